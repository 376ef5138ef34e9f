"""The head of a dataset: where it lies, and what it says about its product."""

from collections.abc import Mapping
from dataclasses import replace

from markupsafe import Markup

from sar_drivers.errors import SarError
from sar_drivers.files import Location
from sar_drivers.geometry import GeometryError
from sar_drivers.model import Grid, MapGrid, RadarGrid
from sar_drivers.outputs import metadata
from sar_drivers.outputs.gcps import Georef, georeference
from sar_drivers.planning.catalogue import LayerGroup
from sar_drivers.vrt.document import Header, render


def placement(grid: Grid, file: Location, georef: Georef) -> Header:
    if not isinstance(grid, RadarGrid):
        return Header(map_grid=grid if isinstance(grid, MapGrid) else None)
    try:
        found = georeference(grid, file)
    except GeometryError as error:
        raise SarError(f"{file}: {error}") from error
    domains: dict[str, dict[str, str]] = {"": {}}
    if fit := found.fit:
        domains[""]["RPC_SOURCE"] = "vendor" if grid.has_vendor_rpc else "fitted to the sensor model"
        if not grid.has_vendor_rpc:
            domains[""]["RPC_FIT_ERROR_PX"] = f"{fit.worst_error_px:.2g}"
        domains[""]["RPC_HEIGHT_RANGE"] = "{:g} {:g}".format(*fit.heights_m)
        if georef != "gcp":
            # With no DEM, QGIS draws at HEIGHT_OFF and GDAL 3.12 at HEIGHT_DEFAULT.
            domains["RPC"] = fit.rpc.gdal_metadata() | {"HEIGHT_DEFAULT": str(float(grid.scene_height_m))}
    if fit and georef == "rpc":
        return Header(domains)
    gcps = render("gcps.j2", crs=found.gcp_crs, points=found.gcps.tolist())
    return Header(domains, gcps=Markup(gcps.decode().rstrip()))


def describe(group: LayerGroup, placed: Header, product_json: Mapping[str, str]) -> Header:
    # A stack's items are those of its first band, and then each band's under its polarisation.
    calibration = metadata.calibration_metadata(group.bands[0])
    for views in group.bands if len(group.bands) > 1 else ():
        prefix = views.layer.polarisation
        calibration |= {
            f"{prefix}_{key}": value for key, value in metadata.calibration_metadata(views).items()
        }
    domains = {
        **placed.domains,
        "": {**metadata.image_metadata(group), **placed.domains.get("", {})},
        "CALIBRATION": calibration,
        "JSON": {**product_json, **metadata.as_json(group.layers[0].details)},
    }
    return replace(placed, domains=domains)
