"""Taking in the DEM that a request names, for all the images that need it."""

from collections.abc import Sequence
from dataclasses import replace

from sar_drivers.dem.arcs import RangeArcs
from sar_drivers.dem.copernicus import WORD
from sar_drivers.dem.copernicus.crops import Bounds, dem_crop, geoid_crop
from sar_drivers.dem.heights import Credit
from sar_drivers.dem.source import files_of, open_map, reading
from sar_drivers.dem.window import DemOverview, near_reach, read_window, widest_reach
from sar_drivers.errors import SarError
from sar_drivers.raster.geobox import GeoBox, RpcBox

# Only the images' outlines count here.
_ARCS_A_SIDE = 11


def read_dem(
    address: str, geoid: str | None, images: Sequence[RpcBox], area: GeoBox | None = None
) -> DemOverview:
    """`area` is the only ground that is wanted, and limits what is fetched."""
    arcs = RangeArcs.of(images, _ARCS_A_SIDE)
    found = _fetched(geoid, images, arcs, area) if address == WORD else _read(address, geoid, images, arcs)
    if found is None:
        raise uncovered(address, images)
    if not geoid:
        return found
    with open_map(geoid, "geoid grid") as grid:
        return replace(found, dem=replace(found.dem, files=(*found.dem.files, *files_of(grid))))


def uncovered(name: str, images: Sequence[RpcBox]) -> SarError:
    rpc = images[len(images) // 2].rpc
    place = f"{rpc.long_off:.2f} E, {rpc.lat_off:.2f} N"
    return SarError(f"{name}: the DEM does not cover the scene, which lies around {place}")


def _read(address: str, geoid: str | None, images: Sequence[RpcBox], arcs: RangeArcs) -> DemOverview | None:
    with open_map(address, "DEM") as file, reading(address):
        return read_window(file, geoid, images, arcs)


def _fetched(
    geoid: str | None, images: Sequence[RpcBox], arcs: RangeArcs, area: GeoBox | None
) -> DemOverview | None:
    height_m = images[0].rpc.height_off
    bounds = Bounds.around(*widest_reach(arcs, height_m))
    if area:
        lon, lat = area.outline.T
        bounds = bounds.within(Bounds.around(*near_reach(lon, lat, arcs, height_m))) or bounds
    grid = geoid or geoid_crop(bounds)
    crop = dem_crop(bounds)
    found = _read(crop.path, grid, images, arcs)
    crop.require(Bounds.around(*found.dem.geobox.points(2)) if found else bounds)
    crop.warn_of_doubts()
    if found is None:
        return None
    datum = found.dem.datum if geoid else "above the EGM2008 geoid"
    credit = Credit(crop.title, crop.attribution)
    return replace(found, dem=replace(found.dem, datum=datum, files=(), fetched=credit))
