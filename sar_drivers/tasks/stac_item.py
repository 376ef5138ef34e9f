"""A STAC Item whose assets are a product's VRTs."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from rasterio.crs import CRS

from sar_drivers.errors import SarError
from sar_drivers.geometry import SPEED_OF_LIGHT, unwrap_longitude
from sar_drivers.model import Grid, MapGrid, Product
from sar_drivers.model.footprints import geojson_polygon
from sar_drivers.outputs.manifest import ViewFile
from sar_drivers.planning.catalogue import LayerGroup, ProductViews
from sar_drivers.planning.images import range_runs_down
from sar_drivers.planning.plan import Resolved

try:
    import pystac
    from pystac.extensions import sar, sat, view
except ImportError as error:
    raise SarError("stac needs pystac: install sar-drivers with its 'stac' extra") from error

# The upper edge of each band, in GHz.
_BANDS = ((1, "P"), (2, "L"), (4, "S"), (8, "C"), (12.5, "X"), (18, "Ku"), (26.5, "K"), (np.inf, "Ka"))
_POLARISATIONS = ("HH", "HV", "VH", "VV")
# The one version that has both `proj:epsg`, which stackstac reads, and `proj:code`, which replaces it.
_PROJECTION_SCHEMA = "https://stac-extensions.github.io/projection/v1.2.0/schema.json"
# Clients load an asset only if it has an image's media type, and then leave the format to GDAL.
_FOR_CLIENTS = "image/tiff"
_NOT_FOR_CLIENTS = "application/xml"


class ItemBuilder:
    def __init__(self, product: Product) -> None:
        """Raises SarError for a product that can have no Item."""
        self._item = _described(product)
        self._groups = {group.name: group for group in ProductViews(product, find_terrain=_never_read).groups}
        first = next(iter(self._groups.values()))
        _add_sar(self._item, product, first)
        _add_orbit_and_view(self._item, product, self._groups.values())
        self._item.stac_extensions.append(_PROJECTION_SCHEMA)
        self._item.properties |= _projection(first.grid, first.rows, first.cols)

    def add_map(self, path: Path, resolved: Resolved) -> None:
        assert resolved.plan
        frame, group = resolved.plan.frame, resolved.group
        asset = _asset(path, group, resolved.view)
        asset.title = f"{asset.title} map"
        asset.extra_fields |= _projection(frame.grid, frame.rows, frame.cols)
        asset.media_type = _FOR_CLIENTS
        self._item.add_asset(f"{group.name}_{resolved.view}_map", asset)

    def add_views(self, directory: Path, outputs: Iterable[ViewFile], *, are_for_clients: bool) -> None:
        """Clients put all that they load on one grid, so beside maps they are offered no views."""
        for output in outputs:
            group = self._groups[output.layer]
            asset = _asset(directory / output.file, group, output.view)
            asset.extra_fields |= _projection(group.grid, group.rows, group.cols)
            is_one_map = isinstance(group.grid, MapGrid) and len(group.layers) == 1 and not group.is_preview
            if are_for_clients and is_one_map and output.view != "complex":
                asset.media_type = _FOR_CLIENTS
            self._item.add_asset(f"{group.name}_{output.view}", asset)

    def item(self) -> dict[str, Any]:
        return dict(self._item.to_dict(include_self_link=False))


def _described(product: Product) -> pystac.Item:
    if product.start is None:
        raise SarError(f"{product.main_file}: tells no acquisition time, which a STAC Item needs")
    ring = product.ring(steps=4)
    start, stop = product.start, product.stop or product.start
    item = pystac.Item(
        id=product.name,
        geometry=None if ring is None else geojson_polygon(ring),
        bbox=None if ring is None else _bbox(ring),
        datetime=(start + (stop - start) / 2).to_datetime(),
        start_datetime=start.to_datetime(),
        end_datetime=stop.to_datetime(),
        properties={"constellation": product.mission.lower()},
    )
    item.common_metadata.platform = product.satellite and product.satellite.lower()
    return item


def _add_orbit_and_view(item: pystac.Item, product: Product, groups: Iterable[LayerGroup]) -> None:
    if product.orbit_direction or product.orbit_number:
        orbit = sat.SatExtension.ext(item, add_if_missing=True)
        orbit.orbit_state = product.orbit_direction and sat.OrbitState(product.orbit_direction)
        orbit.absolute_orbit = product.orbit_number or None
    angles = [lut.values for group in groups if (lut := group.bands[0].luts.get("incidence"))]
    if angles:
        middle = (min(values.min() for values in angles) + max(values.max() for values in angles)) / 2
        view.ViewExtension.ext(item, add_if_missing=True).incidence_angle = round(float(middle), 3)


def _asset(path: Path, group: LayerGroup, view_name: str) -> pystac.Asset:
    doubt = group.unverified.get(view_name)
    asset = pystac.Asset(
        href=str(path),
        title=f"{group.name} {view_name}",
        description=doubt and f"Unverified: {doubt}",
        media_type=_NOT_FOR_CLIENTS,
        roles=["data"],
    )
    if names := [layer.polarisation for layer in group.layers if layer.polarisation in _POLARISATIONS]:
        asset.extra_fields["sar:polarizations"] = names
    return asset


def _never_read(group: LayerGroup) -> NoReturn:
    """A folder may hold terrain layers. Listing them takes their names and sizes, and no DEM."""
    raise AssertionError(group.name)


def _bbox(ring: Any) -> list[float]:
    """Across 180 degrees, west is greater than east."""
    (west, south), (east, north) = ring.min(axis=0), ring.max(axis=0)
    if abs(ring[-1, 0] - ring[0, 0]) > 180:  # around a pole
        west, south, east, north = (-180, south, 180, 90) if south > 0 else (-180, -90, 180, north)
    else:
        west, east = unwrap_longitude([west, east], 0)
    return [round(float(edge), 7) for edge in (west, south, east, north)]


def _add_sar(item: pystac.Item, product: Product, group: LayerGroup) -> None:
    radar, layer = sar.SarExtension.ext(item, add_if_missing=True), group.layers[0]
    radar.instrument_mode = product.mode or "unknown"
    radar.product_type = product.product_type
    if names := [
        name for name in _POLARISATIONS if any(each.polarisation == name for each in product.layers)
    ]:
        radar.polarizations = [sar.Polarization(name) for name in names]
    if product.wavelength_m:
        gigahertz = SPEED_OF_LIGHT / product.wavelength_m / 1e9
        radar.center_frequency = round(gigahertz, 6)
        radar.frequency_band = sar.FrequencyBand(next(name for edge, name in _BANDS if gigahertz < edge))
    radar.observation_direction = product.look_side and sar.ObservationDirection(product.look_side)
    if not isinstance(group.grid, MapGrid):
        spacings = [layer.pixel_spacing_m, layer.line_spacing_m]
        radar.pixel_spacing_range, radar.pixel_spacing_azimuth = spacings[
            :: -1 if range_runs_down(group.bands[0]) else 1
        ]
    # The extension demands these, and a product of geometry alone has no polarisation.
    if not {"sar:polarizations", "sar:frequency_band", "sar:product_type"} <= item.properties.keys():
        sar.SarExtension.remove_from(item)


def _projection(grid: Grid, rows: int, cols: int) -> dict[str, object]:
    fields: dict[str, object] = {"proj:code": None, "proj:epsg": None, "proj:shape": [rows, cols]}
    if not isinstance(grid, MapGrid):
        return fields
    x, dx, rx, y, ry, dy = map(float, grid.geotransform)
    fields["proj:transform"] = [dx, rx, x, ry, dy, y]
    if grid.crs.startswith("EPSG:"):
        return fields | {"proj:code": grid.crs, "proj:epsg": int(grid.crs.removeprefix("EPSG:"))}
    return fields | {"proj:wkt2": CRS.from_user_input(grid.crs).to_wkt(version="WKT2_2019")}
