"""The warped VRT of a map plan."""

from collections.abc import Mapping
from typing import NamedTuple

from sar_drivers.model import MapGrid
from sar_drivers.planning.plans import MapPlan
from sar_drivers.planning.recipes import Domain
from sar_drivers.vrt.document import Label, render


class Geolocation(NamedTuple):
    """A table of the source's pixels and lines, which takes the place of the RPC and the DEM."""

    #: Beside the source.
    file: str
    #: As in `PositionTable`.
    grid: MapGrid | None

    @property
    def metadata(self) -> dict[str, object]:
        west, east_step, _, north, _, north_step = (
            self.grid.geotransform if self.grid else (-1, 1, 0, -1, 0, 1)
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
    plan: MapPlan,
    source: str,
    dem: str | None,
    dtype: str,
    nodata: float | None,
    domain: Domain,
    bands: int,
    geolocation: Geolocation | None = None,
) -> bytes:
    """`source` is relative to the VRT, and terrain takes either `dem`, from `dem_path`, or `geolocation`."""
    options: dict[str, object] = {"INIT_DEST": 0 if nodata is None else "NO_DATA", "UNIFIED_SRC_NODATA": "NO"}
    # GDAL would guess the width of its kernel anew for each block, and the blocks would show.
    options |= {"YSCALE": f"{min(1, plan.scales[0]):.3g}", "XSCALE": f"{min(1, plan.scales[1]):.3g}"}
    if plan.terrain:
        # A summit inside a block needs source pixels that the block's edges do not.
        options |= {"SAMPLE_GRID": "YES", "SAMPLE_STEPS": max(32, plan.block // 8) + 1, "SOURCE_EXTRA": 16}
    source_crs = plan.source_crs
    if geolocation and geolocation.grid and not (plan.terrain and plan.terrain.wrapped_around):
        source_crs = geolocation.grid.crs
    return render(
        "warped.vrt.j2",
        plan=plan,
        source=source,
        dem=dem,
        geolocation=geolocation,
        source_crs=source_crs,
        dtype=dtype,
        nodata=nodata,
        resampling="NearestNeighbour" if domain in ("none", "phase") else "Bilinear",
        options=options,
        labels=[Label()] * bands,
    )


def map_metadata(items: Mapping[str, str], plan: MapPlan) -> dict[str, str]:
    """An image's metadata without what holds only on its own grid."""
    kept = {key: value for key, value in items.items() if not key.endswith(("_LUT", "_SPACING"))}
    down, across = plan.frame.pixel_m
    return kept | {"PIXEL_SPACING": f"{across:g}", "LINE_SPACING": f"{down:g}"} | plan.heights
