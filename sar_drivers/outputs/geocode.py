"""A north-up map that holds no pixels."""

import os
from math import ceil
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
from sar_drivers.vrt.chain import decibel_band
from sar_drivers.vrt.compose import overview_factors, style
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
    return files | _in_decibels(plan, path, folder, labels, domains)


def _in_decibels(
    plan: MapPlan, path: Path, folder: Path, labels: list[Label], domains: dict[str, dict[str, str]]
) -> dict[Path, bytes]:
    """The VRTs that turn `linear.vrt` into decibels."""
    rows, cols, numbers = plan.rows, plan.cols, range(1, len(labels) + 1)

    def inside(name: object) -> Name:
        return Name(str(name), True)

    def outside(name: object) -> Name:
        return Name(f"./{folder.parent.name}/{folder.name}/{name}", True)

    # A VRT with one source takes over that source's overviews, and GDAL 3.6 then skips the pixel function:
    # zoomed out, the map would show linear values. Two sources in between hide the warper's overviews.
    hiding = [Band("Float32", Source("linear.vrt", (0, 0, rows, cols), band).in_two()) for band in numbers]
    files = {folder / "plain.vrt": render_vrt(rows, cols, hiding, inside)}
    bands = [decibel_band(Source("plain.vrt", (0, 0, rows, cols), band, nodata=0)) for band in numbers]
    overviews = {f"overview{factor}.vrt": factor for factor in overview_factors(rows, cols)}
    for name, factor in overviews.items():
        files[folder / name] = render_vrt(ceil(rows / factor), ceil(cols / factor), bands, inside)
    header = Header(domains, plan.grid, overviews=list(overviews))
    return files | {path: render_vrt(rows, cols, bands, outside, header, labels)}


def _is_our_style(qml: Path, image: Image) -> bool:
    try:
        return qml.read_bytes() in (style(image, "sigma0"), style(image, "sigma0_db"))
    except OSError as error:
        raise SarError(f"{qml}: cannot be read: {error.strerror}") from error
