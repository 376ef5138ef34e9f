"""The VRT of each view, with its overviews and its style."""

from collections.abc import Mapping
from dataclasses import replace
from math import ceil

from markupsafe import Markup

from sar_drivers.errors import SarError
from sar_drivers.files import Location
from sar_drivers.geometry import GeometryError
from sar_drivers.model import Backscatter, MapGrid, RadarGrid
from sar_drivers.model.pixels import channels_of
from sar_drivers.vrt import metadata
from sar_drivers.vrt.chain import Chain, lut_file
from sar_drivers.vrt.document import Band, Header, render, render_vrt
from sar_drivers.vrt.georeference import Georef, georeference
from sar_drivers.vrt.images import Catalogue, Image
from sar_drivers.vrt.manifest import SourceRecord
from sar_drivers.vrt.support import Support
from sar_drivers.vrt.views import LayerViews

_SMALLEST_OVERVIEW = 256
# Calm water to towns. A fixed stretch costs no pass over the pixels, and makes scenes comparable.
_STRETCH_DB = {"darkest_db": -25, "brightest_db": 3}


def overview_factors(rows: int, cols: int) -> list[int]:
    return [1 << level for level in range(1, 24) if max(rows, cols) >> level >= _SMALLEST_OVERVIEW]


def is_made_from_power(view: str) -> bool:
    return view not in ("complex", "incidence", "nesz", "data")


def style(image: Image) -> bytes:
    """The QGIS style of `sigma0_db`."""
    return render("style.qml.j2", rgb=image.rgb, **_STRETCH_DB)


class Composer:
    def __init__(
        self,
        catalogue: Catalogue,
        support: Support,
        sources: Mapping[Location, SourceRecord],
        georef: Georef,
        multilooked: bool,
    ) -> None:
        self._catalogue, self._support, self._sources = catalogue, support, sources
        self._georef, self._multilooked = georef, multilooked
        self._json = metadata.product_json(catalogue.product)
        self._headers: dict[Image, Header] = {}
        self._placements: dict[RadarGrid, Header] = {}

    def vrt(self, image: Image, view: str) -> bytes:
        image.warn_if_unverified(view)
        if image not in self._headers:
            self._headers[image] = self._header(image)
        header, bands = self._headers[image], self._bands(image, view, 1)
        header = replace(
            header,
            domains={**header.domains, "": {**header.domains[""], **metadata.view_metadata(image, view)}},
            overviews=[] if bands[0].dtype.startswith("C") else self._overviews(image, view, bands),
        )
        labels = [metadata.band_label(views, view, self._lut_names(views)) for views in image.bands]
        return render_vrt(image.rows, image.cols, bands, self._support.from_outside, header, labels)

    def _bands(self, image: Image, view: str, looks: int) -> list[Band]:
        return [Chain(self._support, views, looks).band(view) for views in image.bands]

    def _overviews(self, image: Image, view: str, bands: list[Band]) -> list[str]:
        """One file for each view and level: GDAL takes an overview's bands for those of its dataset."""
        names = []
        for factor in overview_factors(image.rows, image.cols):
            if (
                self._multilooked
                and is_made_from_power(view)
                and isinstance(image.layers[0].meaning, Backscatter)
            ):
                bands = self._bands(image, view, factor)
            names.append(f"{image.name}_{view}_overview{factor}.vrt")
            rows, cols = ceil(image.rows / factor), ceil(image.cols / factor)
            self._support.files[names[-1]] = render_vrt(rows, cols, bands, self._support.from_inside)
        return names

    def _lut_names(self, views: LayerViews) -> dict[str, str]:
        return {
            key: self._support.from_outside(lut_file(self._support, views, name)).text
            for name, key in metadata.LUT_KEYS.items()
            if name in views.luts
        }

    def _header(self, image: Image) -> Header:
        grid, product = image.grid, self._catalogue.product
        placement = Header(map_grid=grid if isinstance(grid, MapGrid) else None)
        if isinstance(grid, RadarGrid):
            if grid not in self._placements:
                self._placements[grid] = self._placement(grid)
            placement = self._placements[grid]
        # A stack's dataset items are those of its first band; the other bands' carry their polarisation.
        calibration = metadata.calibration_metadata(image.bands[0])
        for views in image.bands if len(image.bands) > 1 else ():
            prefix = views.layer.polarisation
            calibration |= {f"{prefix}_{k}": v for k, v in metadata.calibration_metadata(views).items()}
        rasters = [channel.raster.file for layer in image.layers for channel in channels_of(layer.pixels)]
        sources = {}
        for number, file in enumerate(dict.fromkeys([product.main_file, *product.side_files, *rasters]), 1):
            record = self._sources[file]
            sources[f"SOURCE_{number}_NAME"] = file.name
            sources[f"SOURCE_{number}_SIZE"] = str(record.size)
            sources[f"SOURCE_{number}_FINGERPRINT"] = record.fingerprint
        items = metadata.image_metadata(image) | self._lut_names(image.bands[0])
        return replace(
            placement,
            domains={
                **placement.domains,
                "": {**items, **placement.domains.get("", {})},
                "CALIBRATION": calibration,
                "JSON": self._json | metadata.as_json(image.layers[0].details),
                "SOURCES": sources,
            },
        )

    def _placement(self, grid: RadarGrid) -> Header:
        file = self._catalogue.file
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
            if self._georef != "gcp":
                # With no DEM, QGIS draws at HEIGHT_OFF and GDAL 3.12 at HEIGHT_DEFAULT.
                domains["RPC"] = fit.rpc.gdal_metadata() | {"HEIGHT_DEFAULT": repr(grid.scene_height_m)}
        if fit and self._georef == "rpc":
            return Header(domains)
        gcps = render("gcps.j2", crs=found.gcp_crs, points=found.gcps.tolist())
        return Header(domains, gcps=Markup(gcps.decode().rstrip()))
