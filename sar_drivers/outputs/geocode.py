"""A north-up map that holds no pixels."""

import os
from math import nan
from pathlib import Path

from sar_drivers.errors import SarError, warn
from sar_drivers.model import Product
from sar_drivers.outputs.choice import before_resampling, choose
from sar_drivers.outputs.compute import Cut, layout_of
from sar_drivers.outputs.looks import Looks, domain_of
from sar_drivers.outputs.map_plan import MapOptions, MapPlan, plan_map
from sar_drivers.outputs.overviews import write_multilooks
from sar_drivers.outputs.rasters import Block, gdal_session
from sar_drivers.outputs.warping import map_metadata, warped_vrt
from sar_drivers.vrt import metadata
from sar_drivers.vrt.compose import style
from sar_drivers.vrt.document import Band, Header, Label, Name, Source, render_vrt
from sar_drivers.vrt.images import Catalogue, Image
from sar_drivers.vrt.manifest import digest
from sar_drivers.vrt.publish import merge, remove, require_replaceable, staging
from sar_drivers.vrt.views import GAINS
from sar_drivers.vrt.write import Request, write_product


def geocode(
    product: Product,
    path: Path,
    options: MapOptions,
    *,
    view: str | None = None,
    layer: str | None = None,
    height_m: float | None = None,
    overviews: bool = False,
) -> MapPlan:
    """Write the VRT at `path`, and what it stands on into `<name>_support` beside it."""
    path = Path(os.path.realpath(path.parent)) / path.name
    support = path.with_name(f"{path.stem}_support")
    require_replaceable(path)
    image, view = choose(Catalogue(product, height_m), view, layer)
    with gdal_session(product.main_file):
        plan = plan_map(product.main_file, image.grid, image.rows, image.cols, options)
    if is_private := bool(plan.terrain and plan.terrain.holds_secret):
        warn(f"{options.dem}: its signed address is written into {path} and {support}; do not share them")
    request = Request(
        views=(before_resampling(view),), layers=(image.name,), height_m=height_m, overviews=overviews
    )
    is_new = not os.path.lexists(support)
    try:
        with staging(path.parent, path) as stage:
            (radar,) = write_product(product, support, request, write_multilooks)
            files = _files(image, view, plan, path, support, radar.file)
            for target in files:
                (staged := stage / target.relative_to(path.parent)).parent.mkdir(parents=True, exist_ok=True)
                staged.touch(0o600 if is_private else 0o666)
                staged.write_bytes(files[target])
            for target in files:  # the VRT itself is last
                target.parent.mkdir(exist_ok=True)
                merge(stage / target.relative_to(path.parent), target, [])
    except BaseException:
        if is_new:
            remove(support)
        raise
    return plan


def _files(
    image: Image, view: str, plan: MapPlan, path: Path, support: Path, radar: str
) -> dict[Path, bytes]:
    terrain_files = plan.terrain.support_files() if plan.terrain else {}
    # Named after its content, so that the VRT of an earlier run works until it is replaced.
    identity = [plan.grid, plan.heights, plan.rpc and plan.rpc.gdal_metadata(), radar, terrain_files]
    folder = support / f"map-{digest(repr(identity).encode())[:8]}"
    files = {folder / name: content for name, content in terrain_files.items()}
    linear = before_resampling(view)
    layout = layout_of(image, linear, Cut(Block(0, 0, 1, 1), Looks()), support)
    domain = domain_of(image.layers[0], linear)
    dtype = "Float32" if domain == "amplitude" else layout.dtype
    labels = [metadata.band_label(views, view, {}) for views in image.bands]
    domains = {"": map_metadata(metadata.image_metadata(image) | metadata.view_metadata(image, view), plan)}
    qml = path.with_suffix(".qml")
    if view.startswith(GAINS) and (not os.path.lexists(qml) or _is_our_style(qml, image)):
        files[qml] = style(image, view)
    if view == linear:
        source = f"./{support.name}/{radar}"
        return files | {path: warped_vrt(plan, source, folder, dtype, layout.nodata, domain, labels, domains)}
    plain = [Label()] * len(labels)
    files[folder / "linear.vrt"] = warped_vrt(
        plan, f"../{radar}", folder, dtype, layout.nodata, domain, plain, {}
    )
    warped, whole = f"./{support.name}/{folder.name}/linear.vrt", (0, 0, plan.rows, plan.cols)
    bands = [
        Band("Float32", (Source(warped, whole, band, nodata=0),), nan, "dB", arguments={"fact": 10})
        for band in range(1, len(labels) + 1)
    ]
    header = Header(domains, plan.grid)
    return files | {
        path: render_vrt(plan.rows, plan.cols, bands, lambda name: Name(str(name), True), header, labels)
    }


def _is_our_style(qml: Path, image: Image) -> bool:
    try:
        return qml.read_bytes() in (style(image, "sigma0"), style(image, "sigma0_db"))
    except OSError as error:
        raise SarError(f"{qml}: cannot be read: {error.strerror}") from error
