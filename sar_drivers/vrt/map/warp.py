"""One warped VRT."""

from dataclasses import dataclass, replace
from math import sqrt
from typing import NamedTuple

from sar_drivers.dem.heights import Dem
from sar_drivers.outputs.header import Label
from sar_drivers.outputs.templates import render
from sar_drivers.planning.recipes import Recipe
from sar_drivers.raster.crs import WGS84, is_geographic, unit_m
from sar_drivers.raster.geobox import GeoBox, Geolocation, RpcBox
from sar_drivers.raster.window import Shape, Window, power_of_two, reduced_shape

#: The largest scale at which every GDAL averages all that lies under a pixel of the map.
WIDENED_SCALE = 0.5
_UNWIDENED_SCALE = 0.75
#: A screen shows few blocks of an overview, so what they reach beyond it counts.
OVERVIEW_BLOCK = 128
# Speckle changes so fast that a hundredth of a pixel shows as 0.6 dB. Its means change slowly.
_ERROR_PX = 2e-5
_REDUCED_ERROR_PX = 1e-3


@dataclass(frozen=True, eq=False)
class Warp:
    """From an image, or a level of it, to some pixels of a map, or of a level of it."""

    source: Geolocation
    geobox: GeoBox
    dem: Dem | None
    #: Pixels of the map to one of the source, along the source's rows and columns.
    scales: tuple[float, float]
    #: The side of the warper's blocks, where memory allows.
    largest_block: int = 256
    is_overview: bool = False
    #: How far out of place an interpolated projection may put a pixel of the map.
    error_px: float = _ERROR_PX

    @property
    def block(self) -> int:
        """GDAL holds in memory all the source pixels under one block."""
        return power_of_two(2048 * sqrt(self.scales[0] * self.scales[1]), 32, self.largest_block)

    def cropped(self, window: Window) -> "Warp":
        return replace(self, geobox=self.geobox.cropped(window))

    def reduced(self, factor: int, source_shape: Shape) -> "Warp":
        """For a level of the map, and for the image in cells."""
        is_whole = factor == 1 and source_shape == self.source.shape
        down, across = self.source.rows / source_shape[0], self.source.cols / source_shape[1]
        return replace(
            self,
            source=self.source.cropped(self.source.window, source_shape),
            geobox=self.geobox.cropped(self.geobox.window, reduced_shape(self.geobox.shape, factor)),
            scales=(self.scales[0] * down / factor, self.scales[1] * across / factor),
            is_overview=factor > 1,
            error_px=_ERROR_PX if is_whole else _REDUCED_ERROR_PX,
        )


class GeolocationArrays(NamedTuple):
    """A table of the source's pixels and lines, which takes the place of the RPC and the DEM."""

    #: Beside the source.
    file: str
    #: As in `PositionTable`.
    geobox: GeoBox | None

    @property
    def metadata(self) -> dict[str, object]:
        west, east_step, _, north, _, north_step = (
            self.geobox.geotransform if self.geobox else (-1, 1, 0, -1, 0, 1)
        )
        return {
            "X_DATASET": self.file,
            "X_DATASET_RELATIVE_TO_SOURCE": "YES",
            "X_BAND": 1,
            "Y_DATASET": self.file,
            "Y_DATASET_RELATIVE_TO_SOURCE": "YES",
            "Y_BAND": 2,
            "PIXEL_OFFSET": west + east_step / 2,
            "PIXEL_STEP": east_step,
            "LINE_OFFSET": north + north_step / 2,
            "LINE_STEP": north_step,
            "GEOREFERENCING_CONVENTION": "TOP_LEFT_CORNER",
            # Without a CRS, GDAL would take the values for longitudes, and wrap them.
            "SRS": 'LOCAL_CS["image"]',
        }


def warped_vrt(
    warp: Warp, source: str, recipe: Recipe, bands: int, terrain: str | GeolocationArrays | None
) -> bytes:
    """`source` is relative to the VRT, and holds the view of `recipe`. `terrain` may be the path of a DEM."""
    nodata = recipe.nodata
    options: dict[str, object] = {"INIT_DEST": 0 if nodata is None else "NO_DATA", "UNIFIED_SRC_NODATA": "NO"}
    # GDAL would guess the width of its kernel anew for each block, and the blocks would show.
    options |= dict(zip(("YSCALE", "XSCALE"), _kernel_scales(warp.scales), strict=True))
    if warp.dem:
        # A summit inside a block needs source pixels that the block's edges do not.
        options |= {"SAMPLE_GRID": "YES", "SAMPLE_STEPS": max(32, warp.block // 8) + 1}
        options["SOURCE_EXTRA"] = 8 if warp.is_overview and warp.block <= OVERVIEW_BLOCK else 16
    arrays = terrain if isinstance(terrain, GeolocationArrays) else None
    source_crs = _source_crs(warp, arrays)
    error_m = warp.error_px * min(warp.geobox.pixel_m)
    return render(
        "warped.vrt.j2",
        warp=warp,
        source=source,
        rpc=warp.source.rpc if isinstance(warp.source, RpcBox) else None,
        dem=None if arrays else terrain,
        arrays=arrays,
        source_crs=source_crs,
        source_error=f"{error_m / unit_m(source_crs):.1e}",
        map_error=f"{error_m / unit_m(warp.geobox.crs):.1e}",
        dtype=recipe.dtype,
        nodata=nodata,
        resampling="NearestNeighbour" if recipe.resampling == "nearest" else "Bilinear",
        options=options,
        labels=[Label()] * bands,
    )


def _kernel_scales(scales: tuple[float, float]) -> list[float]:
    """The nearest at which every GDAL has the same kernel.

    Up to 3.12 it is widened unless both scales reach 0.95, and from 3.13 only if one is 0.5 or less.
    """
    least = min(scales)
    if least >= _UNWIDENED_SCALE:
        return [1, 1]
    return [float(f"{min(scale, WIDENED_SCALE if scale == least else 1):.3g}") for scale in scales]


def _source_crs(warp: Warp, arrays: GeolocationArrays | None) -> str:
    if warp.dem and (middle := _wrapped_around(warp.dem.geobox)):
        return f"+proj=longlat +datum=WGS84 +lon_wrap={middle:.3f}"
    if arrays and arrays.geobox:
        return arrays.geobox.crs
    return warp.source.crs if isinstance(warp.source, GeoBox) else WGS84


def _wrapped_around(posts: GeoBox) -> float | None:
    """The middle longitude of a geographic DEM that runs past 180 degrees."""
    middle = posts.middle_x
    runs_past = abs(middle) + abs(middle - posts.origin[0]) > 180
    return middle if runs_past and is_geographic(posts.crs) else None
