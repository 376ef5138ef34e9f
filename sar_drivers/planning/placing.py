"""Laying a selection on a map's grid. What the map shows follows from that grid alone."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from sar_drivers.errors import OutsideError, SarError, warn
from sar_drivers.geometry import Floats, unwrap_longitude
from sar_drivers.geometry.footprints import is_inside
from sar_drivers.model import MapGrid, Product
from sar_drivers.planning.area import outside, points_near, together, window_seeing
from sar_drivers.planning.cropping import make_subset, stored_looks
from sar_drivers.planning.ground import OnGround
from sar_drivers.planning.images import CELL_M, MARGIN_MAP_PX, Image, with_slack
from sar_drivers.planning.map_grid import scene_bounds
from sar_drivers.planning.plans import MapPlan, Placement
from sar_drivers.raster.crs import is_geographic, unit_m
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.subset import Subset

_LEAST_MARGIN_PX = 8
_SAMPLES_A_SIDE = 33
_POLYGON_SAMPLES_A_SIDE = 128


def place(scene: OnGround, geobox: GeoBox) -> MapPlan:
    """Images beside the map are dropped, and OutsideError is raised if all are."""
    selection = scene.selection
    scene_m = np.ptp(scene_bounds(scene, geobox.crs), axis=0).max() * unit_m(geobox.crs)
    if min(geobox.pixel_m) > scene_m and not selection.request.like:
        raise SarError(f"{selection.file}: at this resolution the whole scene is smaller than one pixel")
    found = (_placement(*each, scene, geobox) for each in zip(selection.images, scene.points, strict=True))
    placements = tuple(filter(None, found))
    _require_data(scene, geobox, placements)
    _warn_if_parted(scene, geobox)
    shown = replace(selection, images=tuple(placement.image for placement in placements))
    plan = MapPlan(**shown.as_arguments(), geobox=geobox, placements=placements)
    _require_polygons_on(plan, scene)
    return with_incidence_on_the_map(plan)


def with_incidence_on_the_map(plan: MapPlan) -> MapPlan:
    """The layer of local incidence is made anew on a map, where layover does not blur it, and not warped.

    It lies on the map's pixels, or on cells of them if they are fine. Other plans stay as they are.
    """
    if plan.images[0].quantity != "local_incidence_angle":
        return plan
    side = max(1, int(CELL_M / max(plan.geobox.pixel_m)))
    cells = plan.geobox.window.in_cells((side, side))
    geobox = plan.geobox.cropped(cells.in_pixels((side, side)), cells.shape)
    grid = MapGrid(geobox.crs, geobox.geotransform)
    layer = replace(plan.images[0].layers[0], name=plan.name, rows=cells.rows, cols=cells.cols, grid=grid)
    terrains = tuple(terrain for image in plan.images for terrain in image.terrains)
    image = Image(file=plan.file, name=plan.name, layers=(layer,), terrains=terrains)
    # Its pixels are the map's or larger, so no kernel must widen.
    placement = Placement(image=image, subset=Subset(image.window), extent=plan.extent, scales=(1.0, 1.0))
    return replace(plan, images=(image,), placements=(placement,))


def _placement(image: Image, ground: Floats, scene: OnGround, geobox: GeoBox) -> Placement | None:
    # The ground is known at some points only, and a summit between them lies elsewhere.
    relief_m = np.ptp(image.terrain.relief_m) if image.terrain else 0
    extent = geobox.window_around(
        ground[:, 0], ground[:, 1], MARGIN_MAP_PX + ceil(relief_m / min(geobox.pixel_m))
    )
    points = extent and points_near(geobox.cropped(extent), ground)
    if extent is None or points is None:
        return None
    heights_m = None
    if image.terrain and scene.heights:
        heights_m = with_slack(np.append(scene.heights.heights_at(*points), image.terrain.relief_m))[:, None]
    scales = image.geolocation.scales_on(geobox)
    looks = stored_looks(image, scene.selection.request)
    margins_px = np.maximum(MARGIN_MAP_PX / np.array(scales), 2 * np.array(looks)).clip(_LEAST_MARGIN_PX)
    row, col = (
        np.array([axis.min() - margin, axis.max() + margin])
        for axis, margin in zip(image.geolocation.to_pixels(*points, heights_m), margins_px, strict=True)
    )
    if (window := window_seeing(image.geolocation, (row, col), looks)) is None:
        return None
    subset = make_subset(image, scene.selection.request, window)
    return Placement(image=image, subset=subset, extent=extent, scales=scales)


def _warn_if_parted(scene: OnGround, geobox: GeoBox) -> None:
    """A grid of the whole Earth has a seam, and an image is placed on one side of it."""
    if not is_geographic(geobox.crs):
        return
    lon, lat = together(scene.points).T
    if (geobox.holds(lon, lat) & ~geobox.window.holds(*geobox.scene_pixels(lon, lat))).any():
        warn(
            f"{scene.selection.file}: lies at both ends of the grid, and is shown only at one; "
            "give a grid whose edge does not cut it"
        )


def _require_data(scene: OnGround, geobox: GeoBox, placements: Sequence[Placement]) -> None:
    """A box can lie within a scene's bounds and yet beside the scene, which lies askew."""
    selection = scene.selection
    shown = [(each.image, *_pixels_shown(scene, geobox, each)) for each in placements]
    if not any(row.size for _, row, _ in shown):
        raise outside(selection.file)
    if scene.area:
        warn_if_blank(selection.product, shown)


def _require_polygons_on(plan: MapPlan, scene: OnGround) -> None:
    """Their box may hold the scene although they lie beside it, or around it."""
    if not (plan.outline and plan.request.aoi):
        return
    shape = np.minimum(plan.extent.shape, _POLYGON_SAMPLES_A_SIDE).tolist()
    sampled = plan.geobox.cropped(plan.extent, shape)
    lon, lat = sampled.to_lon_lat(*np.nonzero(plan.outline.holds(sampled)))
    corners = np.vstack([rings[0] for rings in plan.request.aoi.polygons])
    lon, lat = np.vstack([np.column_stack([lon, lat]), corners[_are_near(sampled, corners)]]).T
    height_m = scene.heights.heights_at(lon, lat) if scene.heights and lon.size else None
    if not any(image.geolocation.holds(lon, lat, height_m).any() for image in plan.images):
        raise OutsideError(f"{plan.file}: lies outside the area of interest")


def _are_near(geobox: GeoBox, points: Floats) -> np.ndarray:
    """Judged in degrees, since the map's CRS may not reach the others."""
    lon = unwrap_longitude(points[:, 0], geobox.outline[0, 0])
    near = np.column_stack([lon, points[:, 1]])
    return np.asarray(
        ((near >= geobox.outline.min(axis=0)) & (near <= geobox.outline.max(axis=0))).all(axis=1)
    )


def warn_if_blank(product: Product, shown: Sequence[tuple[Image, Floats, Floats]]) -> None:
    """`shown` has each image with rows and columns all over the part of it that is asked for."""
    if not any(
        row.size and is_inside(_data_corners(product, image), row, col).any() for image, row, col in shown
    ):
        warn(f"{product.main_file}: the box lies in the blank margin of the image, and may hold no data")


def _pixels_shown(scene: OnGround, geobox: GeoBox, placement: Placement) -> tuple[Floats, Floats]:
    """Where in the image the middles of the map's pixels lie. Of a large map, only a sample counts."""
    image, extent = placement.image.geolocation, placement.extent
    down, across = (
        np.unique(np.linspace(start, stop - 1, _SAMPLES_A_SIDE).round()) for start, stop in extent.spans
    )
    lon, lat = geobox.to_lon_lat(down[:, None], across)
    if max(extent.shape) > _SAMPLES_A_SIDE:  # a corner of the image may reach in between them
        own = scene.points[scene.selection.images.index(placement.image)]
        lon, lat = np.vstack([np.column_stack([lon.ravel(), lat.ravel()]), own[geobox.holds(*own.T)]]).T
    height_m = None
    if scene.heights and placement.image.terrain:
        height_m = scene.heights.heights_at(lon, lat)
    with np.errstate(all="ignore"):
        row, col = image.to_pixels(lon, lat, height_m)
    is_shown = placement.subset.window.holds(row, col)
    return row[is_shown], col[is_shown]


def _data_corners(product: Product, image: Image) -> Floats:
    """Rows and columns around the image's data."""
    if isinstance(image.grid, MapGrid) and product.outline:
        return np.transpose(image.geolocation.to_pixels(*np.transpose(product.outline)))
    return product.data_corners(image.layers[0]) - 0.5
