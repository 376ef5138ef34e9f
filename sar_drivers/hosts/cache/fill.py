"""Making entries of the cache."""

import json
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from sar_drivers._version import VERSION
from sar_drivers.errors import NotAProductError, SarError, cause, recording
from sar_drivers.files import locate
from sar_drivers.files.cache_folder import absolute
from sar_drivers.files.closing import closing_files
from sar_drivers.files.staging import put_in_place, remove
from sar_drivers.files.system import file_name
from sar_drivers.formats import Found, find_product
from sar_drivers.hosts.cache.entry import DISPLAY, OWN_LAYER, RECORD_NAME, Entry, is_private, stamp
from sar_drivers.hosts.cache.leases import Lease, is_lent, lease, unless_leased
from sar_drivers.hosts.cache.size import entry_lock, evict
from sar_drivers.hosts.names import DatasetName
from sar_drivers.model import Backscatter, Product
from sar_drivers.outputs.manifest import MANIFEST_NAME, Manifest
from sar_drivers.planning.catalogue import LayerGroup, ProductViews
from sar_drivers.planning.choice import pick_scene, warn_of_left_out
from sar_drivers.vrt.document import render
from sar_drivers.vrt.image.conversion import write_product
from sar_drivers.vrt.image.options import VrtRequest

#: Writes an entry's files, and returns its VRT and the folder of what that stands on.
Writer = Callable[[], tuple[Path, Path]]
_DISPLAYED = ("sigma0_db", "amplitude")
_LOCK_WAIT_S = 900


@closing_files()
def fill(entry: Entry) -> tuple[str, Lease | None]:
    """The entry's VRT, and a lease on it."""
    folder, address = Path(entry.folder), entry.name.path
    # Before anything is read, so that a change while reading leaves the entry stale.
    stamps = {address: stamp(address)}
    found = find_product(address)
    try:
        folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with entry_lock(folder, _LOCK_WAIT_S):
            # Another process may have made it while this one waited.
            path = entry.lookup() or _write(entry, found, stamps)
            taken = lease(entry.folder)
        evict(folder)
    except OSError as error:
        raise SarError(
            f"{folder.parent}: the cache cannot be written: {cause(error)}; "
            "name another folder in SAR_DRIVERS_CACHE"
        ) from error
    return path, taken


def _write(entry: Entry, found: Found, stamps: dict[str, str]) -> str:
    folder = Path(entry.folder)
    with recording() as heard:
        product = found.read()
        # The members of an archive change only with it.
        addresses = {file.container.address for file in (*product.files, *product.absent_files)}
        addresses.update(map(absolute, entry.grid.terrain_files if entry.grid else ()))
        stamps = {address: stamp(address) for address in addresses} | stamps
        write = (
            _map_writer(entry, product) if entry.grid and entry.grid.is_map else _view_writer(entry, product)
        )
        folder.mkdir(mode=0o700, exist_ok=True)
        if not is_private(folder.stat()):
            raise SarError(f"{folder}: other users can write to this part of the cache; remove it")
        try:
            vrt, support = write()
        except SarError:  # what lies there may be damaged, or of another product that had this name
            _clear(folder)
            vrt, support = write()
    record = {
        "writer": VERSION,
        "file": vrt.name,
        "warnings": heard,
        "stamps": stamps,
        "support": support.relative_to(folder).as_posix(),
        "support_files": len(os.listdir(support)),
        "bytes": sum(path.stat().st_size + 2048 for path in folder.rglob("*")),  # half a disk block each
    }
    _replace(folder / RECORD_NAME, json.dumps(record).encode())
    return str(vrt)


def _clear(folder: Path) -> None:
    """Make room for a fresh start, but leave the support files to the datasets that are open."""
    with unless_leased(str(folder)) as is_free:
        if is_free and not is_lent(str(folder)):
            with suppress(PermissionError):  # on Windows, a program that took no lease has a file open
                shutil.rmtree(folder)
                folder.mkdir(mode=0o700)
                return
    for path in (*folder.glob("*.vrt"), *folder.glob(f"support/*/{MANIFEST_NAME}")):
        remove(path)


def _view_writer(entry: Entry, product: Product) -> Writer:
    folder = Path(entry.folder)
    view, layer, address = entry.name
    height_m = entry.grid.height_m if entry.grid else None
    product_views = ProductViews(product, height_m)
    if layer == OWN_LAYER:
        layer = _own_layer(product_views, address)
    group, view = (
        _display(product_views, layer) if view == DISPLAY else product_views.pick(view or None, layer)
    )
    if not layer:
        warn_of_left_out(group)

    def write() -> tuple[Path, Path]:
        request = VrtRequest(views=(view,), layers=(group.name,), height_m=height_m)
        (output,) = write_product(product, folder, request)
        vrt = folder / output.file
        if entry.listing:
            vrt = _with_subdatasets(vrt, product_views, address)
        manifest = Manifest.path(folder, product.name)
        return vrt, manifest.with_name(Manifest.load(manifest).generation)

    return write


def _map_writer(entry: Entry, product: Product) -> Writer:
    # Imported here, since a view in its own grid needs no rasterio.
    from sar_drivers.planning.plan import resolve
    from sar_drivers.raster.geotiff import gdal_session
    from sar_drivers.tasks.geocode import write_map

    assert entry.grid
    view, layer, _ = entry.name
    if view == DISPLAY:
        view = _displayed_view(ProductViews(product), layer)
    with gdal_session(product.main_file):
        resolved = resolve(product, replace(entry.grid, view=view or None, layer=layer or None))
    vrt = Path(entry.folder, "map.vrt")
    return lambda: (vrt, write_map(resolved, vrt))


def _own_layer(product_views: ProductViews, address: str) -> str:
    """Empty for the default. The file of VV must not open as HH, nor that of a mask as the image."""
    name, product = locate(address).name, product_views.product
    stored_here = [layer for layer in product.layers if any(file.name == name for file in layer.files)]
    default, _ = product_views.pick(None, None)
    if all(layer in stored_here for layer in default.layers):
        return ""
    for layer in stored_here:
        if isinstance(layer.meaning, Backscatter) and not layer.is_preview:
            return layer.name
    raise NotAProductError(f"{address}: is a side file of {product.name}")


def _display(product_views: ProductViews, layer: str) -> tuple[LayerGroup, str]:
    for view in _DISPLAYED:
        with suppress(SarError):
            return product_views.pick(view, layer)
    return product_views.pick(None, layer)


def _displayed_view(product_views: ProductViews, layer: str) -> str:
    """For a map, whose layer may be a whole ScanSAR scene."""
    images = pick_scene(product_views, None, layer, joins_bursts=True).images
    shared = (view for view in _DISPLAYED if all(view in image.views for image in images))
    return next(shared, images[0].views[0])


def _with_subdatasets(vrt: Path, product_views: ProductViews, address: str) -> Path:
    items = {}
    for number, (group, view) in enumerate(product_views.select((), ()), 1):
        items[f"SUBDATASET_{number}_NAME"] = str(DatasetName(view, group.name, address))
        items[f"SUBDATASET_{number}_DESC"] = f"{group.name} {view} [{group.rows}x{group.cols}]"
    opening, _, rest = vrt.read_bytes().partition(b">\n")
    listed = vrt.with_name(f"{file_name(product_views.product.name)}.vrt")
    _replace(listed, b"%s>\n%s%s" % (opening, render("subdatasets.j2", items=items), rest))
    return listed


def _replace(path: Path, content: bytes) -> None:
    partial = path.with_name(".partial")
    partial.touch(mode=0o600)
    partial.write_bytes(content)
    put_in_place(partial, path)
