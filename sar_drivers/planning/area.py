"""From a bounding box to the pixels that see it."""

import numpy as np
from rasterio.warp import transform

from sar_drivers.dem.ground import Terrain
from sar_drivers.geometry import Floats, unwrap_longitude
from sar_drivers.model import MapGrid
from sar_drivers.planning.plans import LocatedImage
from sar_drivers.raster.geobox import BoundingBox, box_outline
from sar_drivers.raster.subset import Looks
from sar_drivers.raster.window import Window

# More than any terrain displaces a scene.
_NEAR_DEG = 0.5


def near_the_image(ring: Floats, box: BoundingBox) -> BoundingBox | None:
    """The box without its parts far from an outline, which the map's CRS may not reach."""
    lon, lat = box_outline(box)
    middle = ring.mean(axis=0)
    reach = np.ptp(ring, axis=0) + _NEAR_DEG / np.array([np.cos(np.radians(middle[1])), 1])
    is_round_the_world = np.ptp(lon) >= 360
    lon += (middle[0] if is_round_the_world else unwrap_longitude(lon.mean(), middle[0])) - lon.mean()
    west, south = np.maximum([lon.min(), lat.min()], middle - reach).tolist()
    east, north = np.minimum([lon.max(), lat.max()], middle + reach).tolist()
    return (west, south, east, north) if west < east and south < north else None


def window_of_box(
    image: LocatedImage, box: BoundingBox, looks: Looks, terrain: Terrain | None, margin_px: Floats
) -> Window | None:
    """The pixels that see a box, in whole cells that are the same as without it. None if there are none."""
    ground = terrain.hits[:, :2] if terrain else image.outline()
    lon, lat = box_outline(box)
    lon += unwrap_longitude(lon.mean(), ground[:, 0].mean()) - lon.mean()
    slack = 0.01 * np.ptp(ground, axis=0)
    west, south = ground.min(axis=0) - slack
    east, north = ground.max(axis=0) + slack
    if lon.max() < west or lat.max() < south or lon.min() > east or lat.min() > north:
        return None
    # Far from the scene, neither an RPC nor a projection means anything.
    row, col = _pixels_at(image, np.clip(lon, west, east), np.clip(lat, south, north), terrain)
    start = np.floor((np.array([row.min(), col.min()]) - margin_px) / looks) * looks
    stop = np.ceil((np.array([row.max(), col.max()]) + margin_px) / looks) * looks
    (top, left), (bottom, right) = np.clip([start, stop], 0, (image.rows, image.cols)).astype(int).tolist()
    if bottom <= top or right <= left:
        return None
    return Window(top, left, bottom - top, right - left)


def _pixels_at(image: LocatedImage, lon: Floats, lat: Floats, terrain: Terrain | None) -> Floats:
    """Rows and columns from the image's corner: at the scene's height, or at both ends of the relief."""
    if isinstance(image.model, MapGrid):
        affine = np.reshape(image.model.geotransform, (2, 3))
        points = np.array(transform("EPSG:4326", image.model.crs, lon, lat))
        return np.asarray(np.linalg.solve(affine[:, 1:], points - affine[:, :1])[::-1])
    heights = np.array([image.model.height_off])
    if terrain:
        # The relief is known from a sample, and a summit may stand between its points.
        heights = terrain.relief_m + np.ptp(terrain.relief_m) * np.array([-0.25, 0.25])
    return np.array(image.model.to_image(lon, lat, heights[:, None])) + 0.5
