"""Some views of one product as VRTs, with the support files that they stand on and the record of both.

A folder of views holds one, and so does the folder of a map.
"""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sar_drivers._version import VERSION
from sar_drivers.errors import warn
from sar_drivers.files import Location
from sar_drivers.files.relative import relative_address
from sar_drivers.files.remote.settings import HEADER_FILE_SETTING
from sar_drivers.files.system import IS_WINDOWS
from sar_drivers.outputs.manifest import Manifest, SourceRecord, ViewFile, digest, support_folder
from sar_drivers.outputs.metadata import FORMAT_VERSION
from sar_drivers.outputs.status import reading_digest
from sar_drivers.planning.images import Image
from sar_drivers.planning.plans import ImagePlan
from sar_drivers.planning.recipes import is_made_from_power
from sar_drivers.raster.window import overview_factors
from sar_drivers.vrt.document import VrtSource
from sar_drivers.vrt.image.bands import multilook_file
from sar_drivers.vrt.image.cells import Cells
from sar_drivers.vrt.image.compose import Composer
from sar_drivers.vrt.support import SupportFiles


class Generation:
    def __init__(
        self,
        plans: Mapping[str, ImagePlan],
        directory: Path,
        name: str,
        options: Mapping[str, Any],
        sources: Mapping[Location, SourceRecord],
        dem_files: Iterable[Location] = (),
    ) -> None:
        """`plans` are by their VRTs' names in `directory`, where the product goes by `name`."""
        self._plans, self._directory, self._name = plans, directory, name
        self._product = next(iter(plans.values())).product
        self._options = dict(options)
        self._sources = list(sources.values())
        self._dem_sources = [SourceRecord.of(file, directory) for file in dem_files if not file.holds_secret]
        records = [(each.path, each.size, each.fingerprint) for each in (*self._sources, *self._dem_sources)]
        #: A new generation stands beside the old one until no VRT names that.
        self.key = digest(json.dumps([VERSION, self._options, records]).encode())[:8]
        #: Relative to `directory`.
        self.folder = f"support/{support_folder(directory, name).name}/{self.key}"
        self.is_private = any(file.holds_secret for file in sources)
        self._support = SupportFiles(directory, self.folder)
        self._composer = Composer(
            self._product, self._support, sources, options["georef"], options["overviews"]
        )
        self.vrts = {file: self._composer.vrt(plan, file) for file, plan in plans.items()}
        self._warn_about_access()

    def averaged(self, image: Image, view: str, cells: Cells) -> VrtSource:
        """Adds the view in these cells to the support files. It is named from `directory`."""
        source = self._composer.averaged(image, view, cells)
        return replace(source, target=f"{self.folder}/{source.target}")

    def write_support(self, folder: Path, reuse: Callable[[list[Path]], bool] = lambda _: False) -> None:
        """`reuse` takes costly files over from an earlier run if it can. Their names tell the DEM."""
        self._support.write(folder)
        windows = {plan.image.grid: plan.subset.window for plan in self._plans.values()}
        cells = {
            folder / name: (cells, windows[grid])
            for name, (cells, grid) in self._support.cells.items()
            if not reuse([folder / name])
        }
        multilooks = {
            tuple(
                folder / multilook_file(band, factor) for factor in overview_factors(plan.image.shape)
            ): band
            for plan in self._plans.values()
            if self._options["overviews"] and is_made_from_power(plan.view)
            for band in plan.image.bands(plan.view)
        }
        if not (cells or multilooks):
            return
        # Imported here, since a plain conversion does without rasterio.
        from sar_drivers.vrt.image.cell_files import write_cells, write_multilooks

        write_cells(cells)
        for targets, band in multilooks.items():
            if targets and not reuse(list(targets)):
                write_multilooks(band, list(targets))

    def manifest(
        self,
        written: Path,
        requests: Mapping[str, list[str]] | None = None,
        styles: Mapping[str, bytes] | None = None,
        warnings: Iterable[str] = (),
    ) -> Manifest:
        """`written` is where `write_support` wrote."""
        return Manifest(
            format=FORMAT_VERSION,
            writer=VERSION,
            product=self._name,
            options=self._options,
            requests=dict(requests or {}),
            outputs=[ViewFile(p.name, p.image.polarisation, p.view, file) for file, p in self._plans.items()],
            generation=self.key,
            support_files={path.name: path.stat().st_size for path in sorted(written.iterdir())},
            styles={name: digest(content) for name, content in (styles or {}).items()},
            sources=self._sources,
            absent_files=[relative_address(file, self._directory) for file in self._product.absent_files],
            reading=reading_digest(self._product),
            warnings=list(dict.fromkeys([*self._product.warnings, *warnings])),
            terrain_sources=self._dem_sources,
        )

    def _warn_about_access(self) -> None:
        product, directory = self._product, self._directory
        if packed := next(
            (file for layer in product.layers for file in layer.files if file.is_compressed), None
        ):
            warn(f"{packed.container}: is compressed, which makes reading pixels slow; unpack it for speed")
        if secret := next((file for file in product.files if file.holds_secret), None):
            # On Windows, files take their rights from their folder.
            readers = (
                "for anyone who can open that folder to read" if IS_WINDOWS else "which only you can read"
            )
            where = f"{directory}, {readers}"
            warn(f"{secret}: its signed address is written into {where}; do not share those files")
        if missing := product.main_file.missing_gdal_settings:
            settings = " ".join(f"{name}={value}" for name, value in missing.items())
            gdal = "GDAL 3.13 or later" if list(missing) == [HEADER_FILE_SETTING] else "GDAL"
            warn(f"{product.main_file}: {gdal} will not reach these pixels until you set {settings}")
