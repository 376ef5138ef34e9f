"""A STAC Item whose assets are a product's VRTs."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.crs import CRS

from sar_drivers.dem.names import COPERNICUS
from sar_drivers.errors import SarError
from sar_drivers.geometry import SPEED_OF_LIGHT, unwrap_longitude
from sar_drivers.geometry.footprints import geojson_polygon
from sar_drivers.model import MapGrid, Product
from sar_drivers.outputs.manifest import ViewFile
from sar_drivers.planning.catalogue import Catalogue
from sar_drivers.planning.images import Image
from sar_drivers.planning.plans import MapPlan, Selection
from sar_drivers.planning.request import Request
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.window import Shape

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
_SAR_SCHEMA = "https://stac-extensions.github.io/sar/v1.3.2/schema.json"
_PRODUCT_SCHEMA = "https://stac-extensions.github.io/product/v1.0.0/schema.json"
# Clients load an asset only if it has an image's media type, and then leave the format to GDAL.
_FOR_CLIENTS = "image/tiff"
_NOT_FOR_CLIENTS = "application/xml"


class ItemBuilder:
    def __init__(self, product: Product) -> None:
        """Raises SarError for a product that can have no Item."""
        self._item = _described(product)
        # A folder may hold terrain layers. Listing them takes their names and sizes, and reads no DEM.
        self._images = Catalogue.of(product, Request(dem=(COPERNICUS,))).by_name
        first = next(iter(self._images.values()))
        _add_sar(self._item, product, first)
        _add_orbit_and_view(self._item, product)
        self._item.stac_extensions.append(_PROJECTION_SCHEMA)
        self._item.properties |= _image_projection(first)

    def add_map(self, path: Path, plan: MapPlan) -> None:
        asset = _asset(path, plan, plan.view)
        asset.title = f"{asset.title} map"
        asset.extra_fields |= _projection(plan.shape, plan.geobox)
        asset.media_type = _FOR_CLIENTS
        self._item.add_asset(f"{plan.name}_{plan.view}_map", asset)

    def add_views(self, directory: Path, outputs: Iterable[ViewFile], *, are_for_clients: bool) -> None:
        """Clients put all that they load on one grid, so beside maps they are offered no views."""
        for output in outputs:
            image = self._images[output.layer]
            asset = _asset(directory / output.file, image, output.view)
            asset.extra_fields |= _image_projection(image)
            is_one_map = isinstance(image.grid, MapGrid) and len(image.layers) == 1 and not image.is_preview
            if are_for_clients and is_one_map and output.view != "complex":
                asset.media_type = _FOR_CLIENTS
            self._item.add_asset(f"{image.name}_{output.view}", asset)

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


def _add_orbit_and_view(item: pystac.Item, product: Product) -> None:
    if product.orbit_direction or product.orbit_number:
        orbit = sat.SatExtension.ext(item, add_if_missing=True)
        orbit.orbit_state = product.orbit_direction and sat.OrbitState(product.orbit_direction)
        orbit.absolute_orbit = product.orbit_number or None
    angles = [lut.values for layer in product.layers if (lut := layer.tables.luts.get("incidence"))]
    if angles:
        middle = (min(values.min() for values in angles) + max(values.max() for values in angles)) / 2
        view.ViewExtension.ext(item, add_if_missing=True).incidence_angle = round(float(middle), 3)


def _asset(path: Path, image: Image | Selection, view_name: str) -> pystac.Asset:
    doubt = image.unverified.get(view_name)
    asset = pystac.Asset(
        href=str(path),
        title=f"{image.name} {view_name}",
        description=doubt and f"Unverified: {doubt}",
        media_type=_NOT_FOR_CLIENTS,
        roles=["data"],
    )
    if names := [layer.polarisation for layer in image.layers if layer.polarisation in _POLARISATIONS]:
        asset.extra_fields["sar:polarizations"] = names
    return asset


def _bbox(ring: Any) -> list[float]:
    """Across 180 degrees, west is greater than east."""
    (west, south), (east, north) = ring.min(axis=0), ring.max(axis=0)
    if abs(ring[-1, 0] - ring[0, 0]) > 180:  # around a pole
        west, south, east, north = (-180, south, 180, 90) if south > 0 else (-180, -90, 180, north)
    else:
        west, east = unwrap_longitude([west, east], 0)
    return [round(float(edge), 7) for edge in (west, south, east, north)]


def _add_sar(item: pystac.Item, product: Product, image: Image) -> None:
    item.stac_extensions.append(_SAR_SCHEMA)  # pystac would name an older one
    radar, layer = sar.ItemSarExtension(item), image.layers[0]
    radar.instrument_mode = product.mode or "unknown"
    if product.product_type:
        # STAC has moved this field, and programs that read it in its old place still find it.
        radar.product_type = item.properties["product:type"] = product.product_type
        item.stac_extensions.append(_PRODUCT_SCHEMA)
    if names := [
        name for name in _POLARISATIONS if any(each.polarisation == name for each in product.layers)
    ]:
        radar.polarizations = [sar.Polarization(name) for name in names]
    if product.wavelength_m:
        gigahertz = SPEED_OF_LIGHT / product.wavelength_m / 1e9
        radar.center_frequency = round(gigahertz, 6)
        radar.frequency_band = sar.FrequencyBand(next(name for edge, name in _BANDS if gigahertz < edge))
    radar.observation_direction = product.look_side and sar.ObservationDirection(product.look_side)
    if not isinstance(image.grid, MapGrid):
        spacings = [layer.pixel_spacing_m, layer.line_spacing_m]
        radar.pixel_spacing_range, radar.pixel_spacing_azimuth = spacings[
            :: -1 if image.range_runs_down else 1
        ]


def _image_projection(image: Image) -> dict[str, object]:
    return _projection(image.shape, image.grid.box(*image.shape) if isinstance(image.grid, MapGrid) else None)


def _projection(shape: Shape, grid: GeoBox | None) -> dict[str, object]:
    fields: dict[str, object] = {"proj:code": None, "proj:epsg": None, "proj:shape": list(shape)}
    if grid is None:
        return fields
    x, dx, rx, y, ry, dy = map(float, grid.geotransform)
    fields["proj:transform"] = [dx, rx, x, ry, dy, y]
    if grid.crs.startswith("EPSG:"):
        return fields | {"proj:code": grid.crs, "proj:epsg": int(grid.crs.removeprefix("EPSG:"))}
    return fields | {"proj:wkt2": CRS.from_user_input(grid.crs).to_wkt(version="WKT2_2019")}
