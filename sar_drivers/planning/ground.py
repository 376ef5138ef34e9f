"""The ground that a request asks of some images, and the terrain under them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sar_drivers.dem.ground import Terrain, read_shared_terrain
from sar_drivers.errors import OutsideError, SarError
from sar_drivers.geometry import Floats, GeometryError, Rpc, unwrap_longitude
from sar_drivers.model import Grid
from sar_drivers.planning.area import near_the_image
from sar_drivers.planning.catalogue import LayerGroup
from sar_drivers.planning.cropping import make_subset, stored_looks
from sar_drivers.planning.plans import LocatedImage
from sar_drivers.planning.request import Request
from sar_drivers.raster.geobox import BoundingBox, box_outline


class Terrains:
    """Finds the terrain under an image. The bursts of a mosaic share one, which is read once."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self._shared: dict[Grid, Terrain] = {}

    def __call__(self, group: LayerGroup) -> Terrain:
        return self._shared.get(group.grid) or self._read([group])

    def share(self, groups: Sequence[LayerGroup]) -> None:
        terrain = self._read(groups)
        for group, hits in zip(groups, np.split(terrain.hits, len(groups)), strict=True):
            self._shared[group.grid] = replace(terrain, hits=hits, images=1)

    def _read(self, groups: Sequence[LayerGroup]) -> Terrain:
        request = self.request
        assert request.dem
        images = [asked_part(LocatedImage.of(group), group, request) for group in groups]
        box = asked_box(images, request)
        radar_images = []
        for image in images:
            if not isinstance(image.model, Rpc):
                raise SarError(f"{image.file}: is geocoded already, so a DEM cannot be applied")
            radar_images.append((image.model, image.rows, image.cols))
        try:
            return read_shared_terrain(request.dem, request.geoid, radar_images, box and box_outline(box))
        except GeometryError as error:
            raise SarError(f"{images[0].file}: {error}") from error


def asked_part(whole: LocatedImage, group: LayerGroup, request: Request) -> LocatedImage:
    return whole.cropped(make_subset(group, request.window, stored_looks(group, *request.looks)).window)


def asked_box(images: Sequence[LocatedImage], request: Request) -> BoundingBox | None:
    """The ground that is asked for, as far as it lies near the images."""
    asked = request.like.bbox if request.like else request.bbox
    if asked is None:
        return None
    if (near := near_the_image(together([image.outline() for image in images]), asked)) is None:
        raise OutsideError(f"{images[0].file}: lies outside the bounding box")
    return near


def together(grounds: Sequence[Floats]) -> Floats:
    """All their rows of longitude and latitude, with longitudes that run on across 180 degrees."""
    first_lon = grounds[0][0, 0]
    turns = [np.round((unwrap_longitude(ground[0, 0], first_lon) - ground[0, 0]) / 360) for ground in grounds]
    return np.vstack(
        [ground + np.array([360 * turn, 0]) for ground, turn in zip(grounds, turns, strict=True)]
    )
