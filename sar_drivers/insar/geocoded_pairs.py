"""The interferogram's plan for dates that lie on a map already: coregistered files, and OPERA's granules."""

from collections.abc import Sequence

import numpy as np

from sar_drivers.errors import ArgumentError, SarError, warn
from sar_drivers.insar.coherence import MapPair
from sar_drivers.insar.dates import shared_polarisations
from sar_drivers.insar.folder import MASK_NAME, StoredDate, stored_raster
from sar_drivers.insar.looks import Grain, default_side_m
from sar_drivers.insar.pairs import PairPlan, looks_item, pair_items
from sar_drivers.insar.viewing import Point, Sight, no_pair, require_alike, require_shared_spectrum
from sar_drivers.model import Layer, MapGrid, Product
from sar_drivers.pixels.power import read_complex, read_samples
from sar_drivers.pixels.stored import OpenFiles
from sar_drivers.planning.area import asked_area, outside
from sar_drivers.planning.choice import choose
from sar_drivers.planning.doubts import warn_of_view
from sar_drivers.planning.plans import Selection
from sar_drivers.planning.request import Request
from sar_drivers.progress import note
from sar_drivers.raster.crs import is_same, project_scene, unit_m
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.raster import Raster

_MASK = "layover_shadow_mask"
_OF_THE_FOLDER = ("DEM", "DEM_HEIGHTS", "DEM_ATTRIBUTION", "GEOCODED_AT_HEIGHT", "UNVERIFIED")


def plan_files(first: StoredDate, second: StoredDate, request: Request, files: OpenFiles) -> PairPlan:
    if (first.heights_id, first.geobox) != (second.heights_id, second.geobox):
        cause = "they lie on other heights, which would show as motion; coregister both into one folder"
        raise no_pair(second.path, first.path.name, cause)
    (polarisation,) = shared_polarisations(
        second.path, first.path.name, [first.polarisation], [second.polarisation]
    )
    require_shared_spectrum(second.path, first.path.name, first.viewing, second.viewing)
    mask = None
    if (mask_file := first.path.parent / MASK_NAME).is_file():
        mask = stored_raster(mask_file, first.geobox, "Byte", files)
    else:
        warn(f"{mask_file}: is missing, so layover and shadow are not masked")
    grains = [first.grain, second.grain]
    geobox = _cells([first.geobox], grains, request, first.path)
    items = {key: date.items[key] for date in (first, second) for key in _OF_THE_FOLDER if key in date.items}
    names, starts, sights = zip(
        *((date.product, date.start, date.viewing.sight) for date in (first, second)), strict=True
    )
    items |= pair_items(names, starts, sights) | looks_item(grains, geobox, first.geobox)
    for key in ("AZIMUTH_SHIFT_PX", "RANGE_SHIFT_PX"):
        items[key] = f"{float(second.items[key]) - float(first.items[key]):.3f}"
    maps = {polarisation: [MapPair(first.geobox, first.raster(files), second.raster(files), mask)]}
    return PairPlan(geobox=geobox, maps=maps, items=items)


def plan_granules(
    firsts: Sequence[Product], seconds: Sequence[Product], request: Request, files: OpenFiles
) -> PairPlan:
    """Bursts see the ground at other Dopplers than their neighbours, so each pairs only with itself."""
    masks = {
        _burst(each): layer for each in (*firsts, *seconds) for layer in each.layers if layer.name == _MASK
    }
    earlier, later = (_by_burst(products, request) for products in (firsts, seconds))
    if not (bursts := sorted(earlier.keys() & later.keys())):
        cause = f"it is of burst {', '.join(later)}, not {', '.join(earlier)}"
        raise no_pair(seconds[0].main_file, firsts[0].main_file.name, cause)
    if alone := sorted(earlier.keys() ^ later.keys()):
        warn(f"only one of the dates has burst {', '.join(alone)}, which is left out")
    if not masks.keys() >= set(bursts):
        note("layover", "is masked only in bursts whose STATIC granule lies in the folder of a date")
    maps: dict[str, list[MapPair]] = {}
    for burst in bursts:
        for polarisation, pair in _of_one_burst(
            earlier[burst], later[burst], masks.get(burst), files
        ).items():
            maps.setdefault(polarisation, []).append(pair)
    first, second = earlier[bursts[len(bursts) // 2]], later[bursts[len(bursts) // 2]]
    grains = [Grain.of(each.images[0]) for each in (first, second)]
    grids = [pair.geobox for pairs in maps.values() for pair in pairs]
    geobox = _cells(grids, grains, request, first.file)
    lon, lat = first.images[0].geolocation.outline.mean(axis=0)
    middle = Point(lon, lat, 0.0)
    products = first.product, second.product
    names, starts, sights = zip(
        *((each.name, each.start, Sight.from_orbit(each, middle)) for each in products), strict=True
    )
    items = pair_items(names, starts, sights) | looks_item(grains, geobox, grids[0])
    return PairPlan(geobox=geobox, maps=maps, items=items | {"BURST_ID": " ".join(bursts)})


def _burst(granule: Product) -> str:
    return granule.metadata.get("BURST_ID", "unknown")


def _by_burst(granules: Sequence[Product], request: Request) -> dict[str, Selection]:
    found: dict[str, Selection] = {}
    for granule in (each for each in granules if "complex" in each.views):
        if other := found.get(_burst(granule)):
            raise SarError(
                f"{granule.main_file}: is of the same burst as {other.file.name}; give each date its own "
                "folder"
            )
        found[_burst(granule)] = selection = choose(granule, Request(view="complex", layer=request.layer))
        warn_of_view(selection)
    if not found:
        raise SarError(f"{granules[0].main_file}: holds no phase")
    return found


def _of_one_burst(
    first: Selection, second: Selection, mask: Layer | None, files: OpenFiles
) -> dict[str, MapPair]:
    require_alike(first.product, second.product)
    earlier, later = ({layer.polarisation or "": layer for layer in each.layers} for each in (first, second))
    shared = shared_polarisations(second.file, first.file.name, list(earlier), list(later))
    grid = _grid(first.layers[0])
    if not _grid(second.layers[0]).shares_pixels_with(grid):
        raise no_pair(second.file, first.file.name, "it lies on another grid, and so on other heights")
    windows = [grid.window_of(_grid(layer)) for layer in (second.layers[0], mask) if layer]
    if not (window := grid.window.intersection(windows[0])):
        raise no_pair(second.file, first.file.name, "they show different ground")

    def cropped(layer: Layer, raster: Raster) -> Raster:
        return raster.cropped(window.relative_to(grid.window_of(_grid(layer))))

    is_masked = mask and window.intersection(windows[1]) == window
    codes = cropped(mask, read_samples(mask, files, "Byte")) if mask and is_masked else None
    pairs = {}
    for name in sorted(shared):
        one, other = (cropped(each[name], read_complex(each[name], files)) for each in (earlier, later))
        pairs[name] = MapPair(grid.cropped(window), one, other, codes)
    return pairs


def _grid(layer: Layer) -> GeoBox:
    assert isinstance(layer.grid, MapGrid)
    return layer.grid.box(*layer.shape)


def _cells(grids: Sequence[GeoBox], grains: list[Grain], request: Request, file: object) -> GeoBox:
    """The interferogram's grid. The samples cannot be moved, so it is in their CRS."""
    crs = grids[0].crs
    if request.dem or request.height_m is not None:
        warn(f"{file}: is geocoded already, so --{'dem' if request.dem else 'height'} changes nothing")
    if not all(is_same(crs, grid.crs) for grid in grids):
        raise SarError(f"{file}: its bursts lie in different CRSs; give those of one")
    if not is_same(crs, request.like.crs if request.like else request.crs or crs):
        raise ArgumentError(
            "these dates keep the CRS that they lie in; reproject the interferogram afterwards"
        )
    area = asked_area(request, grids, file)
    if request.like:
        return request.like
    corners = np.hstack([grid.to_xy(*np.array([[0, 0], grid.shape]).T - 0.5) for grid in grids])
    low, high = corners.min(axis=1), corners.max(axis=1)
    if area:
        box = np.array(project_scene(crs, *area.points(), float(low[0])))
        low, high = np.maximum(low, box.min(axis=1)), np.minimum(high, box.max(axis=1))
    if (high <= low).any():
        raise outside(file)
    return GeoBox.covering(crs, low, high, (request.resolution_m or default_side_m(grains)) / unit_m(crs))
