"""The VRT of each view, with its overviews."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from sar_drivers.files import Location
from sar_drivers.model import Grid, Layer, Product
from sar_drivers.outputs import metadata
from sar_drivers.outputs.header import Georef, Header, band_label, describe, placement
from sar_drivers.outputs.manifest import SourceRecord
from sar_drivers.outputs.ownership import mark
from sar_drivers.planning.images import Image
from sar_drivers.planning.plans import ImagePlan
from sar_drivers.raster.window import Shape, overview_factors
from sar_drivers.vrt.document import VrtBand, VrtSource, render_vrt
from sar_drivers.vrt.image.bands import lut_file, reduced_band, vrt_band
from sar_drivers.vrt.image.cells import Cells
from sar_drivers.vrt.image.strips import is_large, kept
from sar_drivers.vrt.support import SupportFiles


def overview_file(image: Image, view: str, factor: int) -> str:
    """Among the product's support files."""
    return f"{image.name}_{view}_overview{factor}.vrt"


def _keeping_statistics_here(band: VrtBand, rows: int, cols: int) -> VrtBand:
    """GDAL leaves statistics to a source that a band shows whole, and then stores them beside the product.

    Two sources prevent that. They cost a little speed, so MRF is spared, whose
    statistics stay among our files, and so is COSAR, which stores none.
    """
    source = band.sources[0]
    is_spared = str(source.target).lower().endswith((".mrf", ".cos"))
    if is_spared or band.function or source.scale != 1 or source.window != (0, 0, rows, cols):
        return band
    return replace(band, sources=source.in_two())


class Composer:
    def __init__(
        self,
        product: Product,
        support: SupportFiles,
        sources: Mapping[Location, SourceRecord],
        georef: Georef,
        multilooked: bool,
    ) -> None:
        self._support, self._sources = support, sources
        self._georef, self._multilooked = georef, multilooked
        self._json = metadata.product_json(product)
        self._headers: dict[Image, Header] = {}
        self._placements: dict[tuple[Grid, Shape], Header] = {}

    def vrt(self, plan: ImagePlan, name: str) -> bytes:
        image = plan.image
        if image not in self._headers:
            self._headers[image] = self._header(plan)
        header = self._headers[image].with_items(metadata.view_metadata(plan) | mark("view", Path(name)))
        bands = [vrt_band(self._support, band) for band in image.bands(plan.view)]
        overviews = self._overviews(plan) if plan.recipe.has_overviews else []
        labels = [band_label(layer, plan.view, self._lut_names(layer)) for layer in image.layers]
        bands = [_keeping_statistics_here(band, *image.shape) for band in bands]
        return render_vrt(image.shape, bands, self._support.from_outside, header, labels, overviews)

    def averaged(self, image: Image, view: str, cells: Cells) -> VrtSource:
        """Adds the support files of a view in cells, for a map to be warped from."""
        bands = [reduced_band(self._support, band, cells) for band in image.bands(view)]
        if is_large(image.shape):
            names = (f"{layer.name}_{view}_cells" for layer in image.layers)
            bands = [
                kept(self._support, name, cells.shape, band) for name, band in zip(names, bands, strict=True)
            ]
        file = self._add(f"{image.name}_{view}_cells.vrt", cells.shape, bands)
        # GDAL opens a source anew for each tile of a map, and an overview only once for all.
        blank = [VrtBand(band.dtype, ()) for band in bands]
        holder = self._add(f"{image.name}_{view}_cells_holder.vrt", image.shape, blank, [file])
        return VrtSource(holder, (0, 0, *cells.shape), overview_level="0only")

    def _overviews(self, plan: ImagePlan) -> list[str]:
        """One file for each view and level: GDAL takes an overview's bands for those of its dataset."""
        image, names = plan.image, []
        for factor in overview_factors(image.shape):
            cells = Cells.of_overview(image.shape, factor, self._multilooked)
            bands = [reduced_band(self._support, band, cells) for band in image.bands(plan.view)]
            names.append(self._add(overview_file(image, plan.view, factor), cells.shape, bands))
        return names

    def _add(self, name: str, shape: Shape, bands: list[VrtBand], overviews: Sequence[str] = ()) -> str:
        self._support.files[name] = render_vrt(shape, bands, self._support.from_inside, overviews=overviews)
        return name

    def _lut_names(self, layer: Layer) -> dict[str, str]:
        return {
            key: self._support.from_outside(lut_file(self._support, layer, name)).text
            for name, key in metadata.LUT_KEYS.items()
            if name in layer.tables.luts
        }

    def _header(self, plan: ImagePlan) -> Header:
        image, product = plan.image, plan.product
        if (grid := (image.grid, image.shape)) not in self._placements:
            self._placements[grid] = placement(image, self._georef)
        header = describe(plan, self._placements[grid], self._json)
        files = [
            product.main_file,
            *product.side_files,
            *(file for layer in image.layers for file in layer.files),
        ]
        sources = {}
        for number, file in enumerate(dict.fromkeys(files), 1):
            sources[f"SOURCE_{number}_NAME"] = file.name
            sources[f"SOURCE_{number}_SIZE"] = str(self._sources[file].size)
            sources[f"SOURCE_{number}_FINGERPRINT"] = self._sources[file].fingerprint
        header = header.with_items(self._lut_names(image.layers[0]))
        return replace(header, domains={**header.domains, "SOURCES": sources})
