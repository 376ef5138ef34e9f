"""Making entries of the cache."""

import json
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from sar_drivers._version import VERSION
from sar_drivers.errors import NotAProductError, SarError, recording
from sar_drivers.files import locate
from sar_drivers.files.cache_folder import absolute, unwritable
from sar_drivers.files.closing import closing_files
from sar_drivers.files.links import split_asset
from sar_drivers.files.staging import put_in_place, remove
from sar_drivers.files.system import file_name
from sar_drivers.formats import Found, find_product
from sar_drivers.hosts.cache.entry import DISPLAY, OWN_LAYER, RECORD_NAME, Entry, is_private, stamp
from sar_drivers.hosts.cache.leases import Lease, is_lent, lease, unless_leased
from sar_drivers.hosts.cache.size import entry_lock, evict
from sar_drivers.hosts.names import DatasetName
from sar_drivers.model import Backscatter, Product
from sar_drivers.outputs.manifest import MANIFEST_NAME, support_folder
from sar_drivers.outputs.output import Output
from sar_drivers.outputs.templates import render
from sar_drivers.planning.catalogue import Catalogue
from sar_drivers.planning.choice import pick_scene, warn_of_left_out
from sar_drivers.planning.images import Image
from sar_drivers.planning.plan import plan_map
from sar_drivers.planning.plans import Selection
from sar_drivers.planning.request import Request
from sar_drivers.vrt.image.conversion import write_product
from sar_drivers.vrt.image.options import Conversion

#: Writes an entry's files, and returns its VRT and the folder of what that stands on.
Writer = Callable[[], tuple[Path, Path]]
_DISPLAYED = ("sigma0_db", "amplitude")
_LOCK_WAIT_S = 900


@closing_files()
def fill(entry: Entry) -> tuple[str, Lease | None]:
    """The entry's VRT, and a lease on it."""
    folder, address = Path(entry.folder), entry.name.path
    # Before anything is read, so that a change while reading leaves the entry stale.
    named = [str(split_asset(address)[0]), *map(absolute, entry.grid.terrain_files if entry.grid else ())]
    stamps = {name: stamp(name) for name in named}
    found = find_product(address)
    try:
        folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with entry_lock(folder, _LOCK_WAIT_S):
            # Another process may have made it while this one waited.
            path = entry.lookup() or _write(entry, found, stamps)
            taken = lease(entry.folder)
        evict(folder)
    except OSError as error:
        raise unwritable(folder.parent, error) from error
    return path, taken


def _write(entry: Entry, found: Found, stamps: dict[str, str]) -> str:
    folder = Path(entry.folder)
    with recording() as heard:
        selection, write = (_map_writer if entry.grid and entry.grid.is_map else _view_writer)(
            entry, found.read()
        )
        # The members of an archive change only with it.
        addresses = {file.container.address for file in selection.inputs}
        stamps = {address: stamp(address) for address in addresses} | stamps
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


def _view_writer(entry: Entry, product: Product) -> tuple[Selection, Writer]:
    folder = Path(entry.folder)
    view, layer, address = entry.name
    catalogue = Catalogue.of(product, Request(height_m=entry.grid.height_m if entry.grid else None))
    if layer == OWN_LAYER:
        layer = _own_layer(catalogue, address)
    image, view = _display(catalogue, layer) if view == DISPLAY else catalogue.pick(view or None, layer)
    selection = catalogue.selection([image])
    if not layer:
        warn_of_left_out(catalogue, selection)

    def write() -> tuple[Path, Path]:
        conversion = Conversion(request=catalogue.request, views=(view,), layers=(image.name,))
        manifest = write_product(product, folder, conversion)
        (output,) = manifest.answer_to(conversion.selection)
        vrt = folder / output.file
        if entry.listing:
            vrt = _with_subdatasets(vrt, catalogue, address)
        return vrt, support_folder(folder, manifest.product) / manifest.generation

    return selection, write


def _map_writer(entry: Entry, product: Product) -> tuple[Selection, Writer]:
    # Imported here, since a view in its own grid needs no rasterio.
    from sar_drivers.vrt.map.files import write_map

    assert entry.grid
    view, layer, _ = entry.name
    request = replace(entry.grid, layer=layer or None)
    if view == DISPLAY:
        views = pick_scene(Catalogue.of(product, request)).views
        view = next((view for view in _DISPLAYED if view in views), views[0])
    plan = plan_map(product, replace(request, view=view or None))

    def write() -> tuple[Path, Path]:
        with Output(Path(entry.folder, "map.vrt"), "map").draft() as draft:
            write_map(plan, draft)
        return draft.path, draft.support

    return plan, write


def _own_layer(catalogue: Catalogue, address: str) -> str:
    """Empty for the default. The file of VV must not open as HH, nor that of a mask as the image."""
    name, product = locate(address).name, catalogue.product
    stored_here = [layer for layer in product.layers if any(file.name == name for file in layer.files)]
    default, _ = catalogue.pick(None, None)
    if all(layer in stored_here for layer in default.layers):
        return ""
    for layer in stored_here:
        if isinstance(layer.meaning, Backscatter) and not layer.is_preview:
            return layer.name
    raise NotAProductError(f"{address}: is a side file of {product.name}")


def _display(catalogue: Catalogue, layer: str) -> tuple[Image, str]:
    for view in _DISPLAYED:
        with suppress(SarError):
            return catalogue.pick(view, layer)
    return catalogue.pick(None, layer)


def _with_subdatasets(vrt: Path, catalogue: Catalogue, address: str) -> Path:
    items = {}
    for number, (image, view) in enumerate(catalogue.select((), ()), 1):
        items[f"SUBDATASET_{number}_NAME"] = str(DatasetName(view, image.name, address))
        items[f"SUBDATASET_{number}_DESC"] = f"{image.name} {view} [{image.shape[0]}x{image.shape[1]}]"
    opening, _, rest = vrt.read_bytes().partition(b">\n")
    listed = vrt.with_name(f"{file_name(catalogue.product.name)}.vrt")
    _replace(listed, b"%s>\n%s%s" % (opening, render("subdatasets.j2", items=items), rest))
    return listed


def _replace(path: Path, content: bytes) -> None:
    partial = path.with_name(".partial")
    partial.touch(mode=0o600)
    partial.write_bytes(content)
    put_in_place(partial, path)
