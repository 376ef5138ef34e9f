"""The tasks that the QGIS plugin can ask for. Their options are the keywords of the public functions."""

import json
from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from lxml import etree

import sar_drivers
from sar_drivers._version import VERSION
from sar_drivers.errors import SarError, point_first
from sar_drivers.files import is_virtual
from sar_drivers.formats import Found, find_product, find_products
from sar_drivers.model import MapGrid, Product, RadarGrid
from sar_drivers.model.static_layers import STATIC_LAYERS
from sar_drivers.model.view_tables import TERRAIN_VIEWS
from sar_drivers.outputs.manifest import NEEDS_NAME
from sar_drivers.planning.bursts import scenes_of
from sar_drivers.planning.catalogue import Catalogue
from sar_drivers.planning.choice import pick_scene
from sar_drivers.planning.images import why_no_terrain, why_not_flattened
from sar_drivers.planning.plans import Selection
from sar_drivers.planning.request import Request
from sar_drivers.progress import tracked
from sar_drivers.raster.crs import crs_text
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.tasks.summary import acquisition_of

T = TypeVar("T")
_COMPILED_LIBRARIES = ("h5py", "numpy", "rasterio", "sarkit.sicd")


class Call(NamedTuple):
    products: list[str]
    output: str
    options: dict[str, Any]
    #: Is told of files: the `sources` that the result stands on, and the `terrain` that it was made from.
    tell: Callable[[str, list[str]], None]

    @property
    def keywords(self) -> dict[str, Any]:
        """The option `like` may be a grid's `crs`, `geotransform`, `rows` and `cols`."""
        like = self.options.get("like")
        if not isinstance(like, dict):
            return self.options

        geobox = GeoBox(crs_text(like["crs"]), tuple(like["geotransform"]), like["rows"], like["cols"])
        return self.options | {"like": geobox}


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
            descriptions.append(_description(item.read(), _lasting_address(item, is_alone=len(items) == 1)))
        except SarError as error:
            errors.append(error)
    if not descriptions:
        raise errors[0]
    return {"products": descriptions, "problems": [point_first(str(error)) for error in errors]}


def vrt(call: Call) -> list[dict[str, Any]]:
    """`is_default` marks the outputs that together show the whole scene once in each view."""
    products = _read_all(call)
    outputs = []
    for product in _counted(products, "Converting"):
        catalogue = Catalogue.of(product, Request(is_map=True))
        written = [
            _output(path, product) for path in sar_drivers.write_vrts(product, call.output, **call.keywords)
        ]
        defaults = {view: _default_layers(catalogue, view) for view in {each["view"] for each in written}}
        for output in written:
            names = defaults[output["view"]]
            outputs.append(output | {"is_default": not names or output["layer"] in names})
    return outputs


def geocode(call: Call) -> list[dict[str, Any]]:
    product = _read_one(call)
    path = sar_drivers.geocode(product, call.output, **call.keywords)
    call.tell("sources", _needs(path))
    return [_output(path, product)]


def export(call: Call) -> list[dict[str, Any]]:
    product = _read_one(call)
    return [_output(sar_drivers.export(product, call.output, **call.keywords), product)]


def stack(call: Call) -> list[dict[str, Any]]:
    products = _read_all(call)
    path = sar_drivers.stack(products, call.output, **call.keywords)
    call.tell("sources", _needs(path))
    acquisitions = sorted(
        (_acquisition(product) for product in products), key=lambda each: each["start"] or ""
    )
    whole = {
        "mission": "+".join(dict.fromkeys(each["mission"] for each in acquisitions)),
        "start": acquisitions[0]["start"],
        "stop": acquisitions[-1]["stop"],
    }
    return [
        {"path": str(path), "layer": call.options.get("layer"), "view": call.options.get("view"), **whole}
    ]


TASKS: dict[str, Callable[[Call], Any]] = {
    task.__name__: task for task in (hello, describe, vrt, geocode, export, stack)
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


def _read_all(call: Call) -> list[Product]:
    found: dict[Found, None] = {}
    for path in call.products:
        for item in find_products(path):
            if isinstance(item, SarError):
                raise item
            found[item] = None
    return [_read(item, call) for item in _counted(list(found), "Reading")]


def _read(found: Found, call: Call) -> Product:
    # The main file is told first, so that a change while it is read leaves the result stale.
    call.tell("sources", _local([found.main_file.container.address]))
    product = found.read()
    addresses = [file.container.address for file in (*product.files, *product.absent_files)]
    terrain = [call.options.get(keyword) for keyword in ("dem", "geoid")]
    call.tell("sources", _local(addresses))
    call.tell("terrain", _local([name for name in terrain if name and Path(name).is_absolute()]))
    return product


def _local(addresses: list[str]) -> list[str]:
    return [address for address in dict.fromkeys(addresses) if not is_virtual(address)]


def _needs(vrt: Path) -> list[str]:
    """The files that a map names by an absolute path, as a very large one does its DEM."""
    lists = vrt.with_name(f"{vrt.stem}_support").rglob(NEEDS_NAME)
    return _local([name for needs in lists for name in json.loads(needs.read_bytes())])


def _lasting_address(found: Found, is_alone: bool) -> str:
    """An archive may be packed again with other folders inside it."""
    return (found.main_file.container if is_alone else found.main_file).address


def _acquisition(product: Product) -> dict[str, Any]:
    return {"product": product.main_file.address, "name": product.name, **acquisition_of(product)}


def _description(product: Product, address: str) -> dict[str, Any]:
    catalogue = Catalogue.of(product, Request(is_map=True))
    default = pick_scene(catalogue)
    scenes = [
        catalogue.selection(bursts, name) for name, bursts in scenes_of(catalogue).items() if len(bursts) > 1
    ]
    singles = [catalogue.selection([image]) for image in catalogue.images]
    choices = [default, *(each for each in (*scenes, *singles) if each.name != default.name)]
    return _acquisition(product) | {"product": address, "layers": list(map(_layer, choices))}


def _layer(selection: Selection) -> dict[str, Any]:
    image = selection.images[0]
    image.warn_of_tables()
    grid = image.grid
    obstacles = dict.fromkeys(TERRAIN_VIEWS, why_not_flattened(image.layers[0]))
    obstacles |= dict.fromkeys(STATIC_LAYERS, why_no_terrain(image.layers[0]))
    missing = {view: reason for view, reason in image.missing.items() if view not in obstacles}
    return {
        "name": selection.name,
        "images": len(selection.images),
        "rows": image.shape[0],
        "cols": image.shape[1],
        "geometry": "radar" if isinstance(grid, RadarGrid) else "map" if isinstance(grid, MapGrid) else None,
        "height_m": grid.height_m if isinstance(grid, RadarGrid) else None,
        "views": selection.views,
        "missing": missing,
        # What a DEM would add.
        "with_dem": [name for name, obstacle in obstacles.items() if not obstacle],
    }


def _output(path: Path, product: Product) -> dict[str, Any]:
    tags = _tags(path)
    return _acquisition(product) | {"path": str(path), "layer": tags["SAR_LAYER"], "view": tags["SAR_VIEW"]}


def _tags(path: Path) -> dict[str, str]:
    if path.suffix.lower() == ".vrt":
        items = etree.fromstring(path.read_bytes()).findall("Metadata/MDI")
        return {item.get("key", ""): item.text or "" for item in items}

    import rasterio

    with rasterio.open(path) as raster:
        return dict(raster.tags())
