"""The head of a dataset, as a VRT or as a GeoTIFF: where it lies, and what it and its bands say."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from sar_drivers.model import Category, Layer, MapGrid, Quantity, RadarGrid
from sar_drivers.outputs import metadata
from sar_drivers.outputs.gcps import Gcps, georeference
from sar_drivers.planning.cropping import as_cropped
from sar_drivers.planning.images import Image
from sar_drivers.planning.plans import ImagePlan, Plan, Selection
from sar_drivers.planning.recipes import RECIPES
from sar_drivers.raster.geobox import GeoBox

Georef = Literal["both", "rpc", "gcp"]


@dataclass(frozen=True)
class Label:
    """What a band says about itself."""

    description: str = ""
    unit: str = ""
    metadata: Mapping[str, str] = field(default_factory=dict)
    categories: Sequence[Category] = ()


@dataclass(frozen=True)
class Header:
    """What a dataset says about itself."""

    domains: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    geobox: GeoBox | None = None
    gcps: Gcps | None = None

    @property
    def items(self) -> Mapping[str, str]:
        """Those of the default domain."""
        return self.domains.get("", {})

    def with_items(self, items: Mapping[str, str]) -> "Header":
        return replace(self, domains={**self.domains, "": {**self.items, **items}})


def plan_header(plan: Plan) -> Header:
    """For a result that holds its own pixels."""
    if isinstance(plan, ImagePlan):
        described = as_cropped(plan, plan.subset)
        placed = placement(described.images[0], "both")
        header = describe(described, placed, metadata.product_json(plan.product))
        return header.with_items(metadata.view_metadata(plan))
    described = as_cropped(plan, plan.placements[0].subset)
    items = {**metadata.image_metadata(described), **placement(plan.images[0], "rpc").items}
    return Header({"": metadata.map_metadata(items | metadata.view_metadata(plan), plan)}, plan.geobox)


def placement(image: Image, georef: Georef) -> Header:
    grid = image.grid
    if not isinstance(grid, RadarGrid):
        return Header(geobox=grid.box(*image.shape) if isinstance(grid, MapGrid) else None)
    fit, gcps = georeference(grid, image.file)
    domains: dict[str, dict[str, str]] = {"": {}}
    if fit:
        domains[""]["RPC_SOURCE"] = "vendor" if grid.has_vendor_rpc else "fitted to the sensor model"
        if not grid.has_vendor_rpc:
            domains[""]["RPC_FIT_ERROR_PX"] = f"{fit.worst_error_px:.2g}"
        domains[""]["RPC_HEIGHT_RANGE"] = "{:g} {:g}".format(*fit.heights_m)
        if georef != "gcp":
            # With no DEM, QGIS draws at HEIGHT_OFF and GDAL 3.12 at HEIGHT_DEFAULT.
            domains["RPC"] = fit.rpc.gdal_metadata() | {"HEIGHT_DEFAULT": str(float(grid.scene_height_m))}
    return Header(domains, gcps=None if fit and georef == "rpc" else gcps)


def describe(selection: Selection, placed: Header, product_json: Mapping[str, str]) -> Header:
    layers = selection.layers
    # A stack's items are those of its first band, and then each band's under its polarisation.
    calibration = metadata.calibration_metadata(layers[0])
    for layer in layers if len(layers) > 1 else ():
        own = metadata.calibration_metadata(layer)
        calibration |= {f"{layer.polarisation}_{key}": value for key, value in own.items()}
    domains = {
        **placed.domains,
        "": {**metadata.image_metadata(selection), **placed.items},
        "CALIBRATION": calibration,
        "JSON": {**product_json, **metadata.as_json(layers[0].details)},
    }
    return replace(placed, domains=domains)


def band_labels(selection: Selection) -> list[Label]:
    return [band_label(layer, selection.view, {}) for layer in selection.layers]


def band_label(layer: Layer, view: str, lut_names: Mapping[str, str]) -> Label:
    items = dict(lut_names)
    if layer.polarisation:
        items |= dict.fromkeys(("POLARIMETRIC_INTERP", "POLARIZATION"), layer.polarisation)
    if not isinstance(meaning := layer.meaning, Quantity):
        recipe = RECIPES[view]
        return Label(f"{layer.name} {recipe.description}", recipe.unit, items)
    unused = Category("", (0, 0, 0, 0))
    categories = [
        meaning.categories.get(code, unused) for code in range(max(meaning.categories, default=-1) + 1)
    ]
    return Label(meaning.description, meaning.unit, items, categories)
