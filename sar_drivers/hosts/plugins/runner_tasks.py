"""The tasks that the QGIS plugin can ask for. Their options are the keywords of the public functions."""

import json
from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import sar_drivers
from sar_drivers._version import VERSION
from sar_drivers.dem.names import GEOID_FILES
from sar_drivers.errors import NotAProductError, SarError, point_first
from sar_drivers.files import is_virtual
from sar_drivers.formats import Found, find_product, find_products
from sar_drivers.hosts.plugins.runner_results import description, grid_values, output_of, output_of_dates
from sar_drivers.model import Product
from sar_drivers.outputs.manifest import NEEDS_NAME
from sar_drivers.outputs.ownership import marked_head
from sar_drivers.planning.catalogue import Catalogue
from sar_drivers.planning.choice import pick_scene
from sar_drivers.planning.request import Request
from sar_drivers.progress import note, tracked
from sar_drivers.raster.crs import crs_text
from sar_drivers.raster.geobox import GeoBox

T = TypeVar("T")
_COMPILED_LIBRARIES = ("h5py", "numpy", "rasterio", "sarkit.sicd")


class Call(NamedTuple):
    products: list[str]
    output: str
    options: dict[str, Any]
    #: Where QGIS keeps its geoids, which then need no download.
    proj_folders: list[str]
    #: Is told of files: the `sources` that the result stands on, those of them that are `pinned` because
    #: a VRT can name them only by an absolute path, and the `terrain` that it was made from.
    tell: Callable[[str, list[str]], None]

    @property
    def keywords(self) -> dict[str, Any]:
        """The option `like` may be a grid's `crs`, `geotransform`, `rows` and `cols`."""
        keywords = dict(self.options)
        if isinstance(like := keywords.get("like"), dict):
            keywords["like"] = GeoBox(
                crs_text(like["crs"]), tuple(like["geotransform"]), like["rows"], like["cols"]
            )
        names = GEOID_FILES.get(keywords.get("geoid", ""), ())
        grids = [Path(folder, name) for folder in self.proj_folders for name in names]
        if installed := next(filter(Path.is_file, grids), None):
            keywords["geoid"] = installed
        return keywords


def hello(call: Call) -> dict[str, str]:
    """Fails if the libraries do not load."""
    for name in _COMPILED_LIBRARIES:
        import_module(name)
    return {"version": VERSION}


def describe(call: Call) -> dict[str, Any]:
    """The `products` that can be read, each with its default layer first, and the `problems` of the rest."""
    items = [item for path in call.products for item in find_products(path)]
    descriptions, errors = [], []
    for item in _counted(items, "Reading"):
        try:
            if isinstance(item, SarError):
                raise item
            descriptions.append(description(item.read(), _lasting_address(item, is_alone=len(items) == 1)))
        except SarError as error:
            errors.append(error)
    if not descriptions:
        raise errors[0]
    return {"products": descriptions, "problems": [point_first(str(error)) for error in errors]}


def describe_each(call: Call) -> dict[str, Any]:
    """The first product at each of the paths, by that path."""
    descriptions = {}
    for path in _counted(call.products, "Reading"):
        first = next(iter(find_products(path)))
        if isinstance(first, SarError):
            raise first
        descriptions[path] = description(first.read(), path)
    return descriptions


def vrt(call: Call) -> list[dict[str, Any]]:
    """`is_default` marks the outputs that together show the whole scene once in each view."""
    products = _read_all(call)
    outputs = []
    for product in _counted(products, "Converting"):
        catalogue = Catalogue.of(product, Request(is_map=True))
        written = [
            output_of(path, product) for path in sar_drivers.write_vrts(product, call.output, **call.keywords)
        ]
        defaults = {view: _default_layers(catalogue, view) for view in {each["view"] for each in written}}
        for output in written:
            names = defaults[output["view"]]
            outputs.append(output | {"is_default": not names or output["layer"] in names})
    return outputs


def geocode(call: Call) -> list[dict[str, Any]]:
    product = _read_one(call)
    path = sar_drivers.geocode(product, call.output, **call.keywords)
    _tell_needs(path, call)
    return [output_of(path, product)]


def export(call: Call) -> list[dict[str, Any]]:
    product = _read_one(call)
    return [output_of(sar_drivers.export(product, call.output, **call.keywords), product)]


def stack(call: Call) -> list[dict[str, Any]]:
    products = _read_all(call)
    path = sar_drivers.stack(products, call.output, **call.keywords)
    _tell_needs(path, call)
    return [output_of_dates(path, products) | {"layer": call.options.get("layer")}]


def coregister(call: Call) -> None:
    sar_drivers.coregister(_read_all(call), call.output, **call.keywords)


def interferogram(call: Call) -> list[dict[str, Any]]:
    dates = [_read_date(path, call) for path in call.products]
    first, second = (
        date[0] if len(date) == 1 else path for date, path in zip(dates, call.products, strict=True)
    )
    path = sar_drivers.interferogram(first, second, call.output, **call.keywords)
    products = [*dates[0], *dates[1]]
    return [output_of_dates(path, products) | {"layer": call.options.get("layer")}]


def grids(call: Call) -> dict[str, dict[str, Any]]:
    """The `like` for each product that overlaps others."""
    from sar_drivers.hosts.plugins.runner_grids import shared_grids

    shared = shared_grids(_counted(call.products, "Reading"), call.keywords)
    return {address: grid_values(geobox) for address, geobox in shared.items()}


def sample(call: Call) -> dict[str, Any]:
    """Simulated `products`, as `describe` tells them, and their `dem`."""
    from sar_drivers.hosts.plugins.runner_sample import write_sample

    folders, dem = write_sample(Path(call.output))
    products = [find_product(folder).read() for folder in folders]
    return {"products": [description(each, each.main_file.address) for each in products], "dem": str(dem)}


TASKS: dict[str, Callable[[Call], Any]] = {
    task.__name__: task
    for task in (
        hello,
        describe,
        describe_each,
        vrt,
        geocode,
        export,
        stack,
        coregister,
        interferogram,
        grids,
        sample,
    )
}


def _counted(items: list[T], description: str) -> Iterable[T]:
    """The progress of a single product is that of its own steps."""
    return tracked(items, description, len(items)) if len(items) > 1 else items


def _default_layers(catalogue: Catalogue, view: str) -> set[str]:
    """Empty for a view that only a DEM gives."""
    try:
        return {image.name for image in pick_scene(catalogue, view).images}
    except SarError:
        return set()


def _read_one(call: Call) -> Product:
    return _read(find_product(call.products[0]), call)


def _read_date(path: str, call: Call) -> list[Product]:
    """Several for a folder of OPERA's bursts, and none for a file of a coregistered folder."""
    return [] if marked_head(path) else _read_all(call._replace(products=[path]))


def _read_all(call: Call) -> list[Product]:
    """QGIS's *Add Directory* names each file below a folder, side files and pictures too."""
    found: dict[Found, None] = {}
    others: list[SarError] = []
    for path in call.products:
        for item in find_products(path):
            if isinstance(item, NotAProductError) and _is_beside_others(path, call):
                others.append(item)
            elif isinstance(item, SarError):
                raise item
            else:
                found[item] = None
    if not found:
        raise others[0]
    for other in others:
        note("passed over", point_first(str(other)))
    return [_read(item, call) for item in _counted(list(found), "Reading")]


def _is_beside_others(path: str, call: Call) -> bool:
    return len(call.products) > 1 and Path(path).is_file()


def _read(found: Found, call: Call) -> Product:
    # The main file is told first, so that a change while it is read leaves the result stale.
    call.tell("sources", _local([found.main_file.container.address]))
    product = found.read()
    addresses = [file.container.address for file in (*product.files, *product.absent_files)]
    terrain = [call.options.get(keyword) for keyword in ("dem", "geoid")]
    call.tell("sources", _local(addresses))
    call.tell("pinned", _local([file.container.address for file in product.files if not file.local_path]))
    call.tell("terrain", _local([name for name in terrain if name and Path(name).is_absolute()]))
    return product


def _local(addresses: list[str]) -> list[str]:
    return [address for address in dict.fromkeys(addresses) if not is_virtual(address)]


def _tell_needs(vrt: Path, call: Call) -> None:
    """The files that a map names by an absolute path, as a very large one does its DEM."""
    lists = vrt.with_name(f"{vrt.stem}_support").rglob(NEEDS_NAME)
    names = _local([name for needs in lists for name in json.loads(needs.read_bytes())])
    for event in ("sources", "pinned"):
        call.tell(event, [name for name in names if Path(name).is_absolute()])


def _lasting_address(found: Found, is_alone: bool) -> str:
    """An archive may be packed again with other folders inside it."""
    return (found.main_file.container if is_alone else found.main_file).address
