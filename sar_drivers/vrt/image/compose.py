"""The VRT of each view, with its overviews and its style."""

from collections.abc import Mapping
from dataclasses import replace
from math import ceil
from pathlib import Path

from sar_drivers.files import Location
from sar_drivers.files.staging import mark
from sar_drivers.model import Backscatter, Grid
from sar_drivers.outputs import metadata
from sar_drivers.outputs.gcps import Georef
from sar_drivers.outputs.header import describe, placement
from sar_drivers.outputs.manifest import SourceRecord
from sar_drivers.planning.catalogue import LayerGroup, ProductViews
from sar_drivers.planning.images import LayerViews
from sar_drivers.planning.recipes import is_in_decibels, is_made_from_power
from sar_drivers.vrt.document import Header, VrtBand, render, render_vrt
from sar_drivers.vrt.image.bands import ViewBands, lut_file
from sar_drivers.vrt.support import SupportFiles

_SMALLEST_OVERVIEW = 256
# Calm water to towns. A fixed stretch costs no pass over the pixels, and makes scenes comparable.
_STRETCH_DB = (-25, 3)
_STRETCH_LINEAR = (0, 0.5)


def overview_factors(rows: int, cols: int) -> list[int]:
    return [1 << level for level in range(1, 24) if max(rows, cols) >> level >= _SMALLEST_OVERVIEW]


def stretch_of(view: str) -> tuple[float, float]:
    """The values of a calibrated view that are shown as black and as white."""
    return _STRETCH_DB if is_in_decibels(view) else _STRETCH_LINEAR


def overview_file(group: LayerGroup, view: str, factor: int) -> str:
    """Among the product's support files."""
    return f"{group.name}_{view}_overview{factor}.vrt"


def style(group: LayerGroup, view: str) -> bytes:
    """The QGIS style of a calibrated view."""
    darkest, brightest = stretch_of(view)
    return render("style.qml.j2", rgb=group.rgb, darkest=darkest, brightest=brightest)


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
        product_views: ProductViews,
        support: SupportFiles,
        sources: Mapping[Location, SourceRecord],
        georef: Georef,
        multilooked: bool,
    ) -> None:
        self._product_views, self._support, self._sources = product_views, support, sources
        self._georef, self._multilooked = georef, multilooked
        self._json = metadata.product_json(product_views.product)
        self._headers: dict[LayerGroup, Header] = {}
        self._placements: dict[Grid, Header] = {}

    def vrt(self, group: LayerGroup, view: str, name: str) -> bytes:
        if not group.is_preview:  # it comes unasked with most products, and is marked in its metadata
            group.warn_if_unverified(view)
        if group not in self._headers:
            self._headers[group] = self._header(group)
        header, bands = self._headers[group], self._bands(group, view, 1)
        items = {**header.domains[""], **metadata.view_metadata(group, view), **mark("view", Path(name))}
        header = replace(
            header,
            domains={**header.domains, "": items},
            overviews=[] if bands[0].dtype.startswith("C") else self._overviews(group, view, bands),
        )
        labels = [metadata.band_label(views, view, self._lut_names(views)) for views in group.bands]
        bands = [_keeping_statistics_here(band, group.rows, group.cols) for band in bands]
        return render_vrt(group.rows, group.cols, bands, self._support.from_outside, header, labels)

    def _bands(self, group: LayerGroup, view: str, looks: int) -> list[VrtBand]:
        return [ViewBands(self._support, views, looks).band(view) for views in group.bands]

    def _overviews(self, group: LayerGroup, view: str, bands: list[VrtBand]) -> list[str]:
        """One file for each view and level: GDAL takes an overview's bands for those of its dataset."""
        names = []
        for factor in overview_factors(group.rows, group.cols):
            if (
                self._multilooked
                and is_made_from_power(view)
                and isinstance(group.layers[0].meaning, Backscatter)
            ):
                bands = self._bands(group, view, factor)
            names.append(overview_file(group, view, factor))
            rows, cols = ceil(group.rows / factor), ceil(group.cols / factor)
            self._support.files[names[-1]] = render_vrt(rows, cols, bands, self._support.from_inside)
        return names

    def _lut_names(self, views: LayerViews) -> dict[str, str]:
        return {
            key: self._support.from_outside(lut_file(self._support, views, name)).text
            for name, key in metadata.LUT_KEYS.items()
            if name in views.luts
        }

    def _header(self, group: LayerGroup) -> Header:
        grid, product = group.grid, self._product_views.product
        if grid not in self._placements:
            self._placements[grid] = placement(grid, product.main_file, self._georef)
        header = describe(group, self._placements[grid], self._json)
        files = [
            product.main_file,
            *product.side_files,
            *(file for layer in group.layers for file in layer.files),
        ]
        sources = {}
        for number, file in enumerate(dict.fromkeys(files), 1):
            sources[f"SOURCE_{number}_NAME"] = file.name
            sources[f"SOURCE_{number}_SIZE"] = str(self._sources[file].size)
            sources[f"SOURCE_{number}_FINGERPRINT"] = self._sources[file].fingerprint
        items = {**header.domains[""], **self._lut_names(group.bands[0])}
        return replace(header, domains={**header.domains, "": items, "SOURCES": sources})
