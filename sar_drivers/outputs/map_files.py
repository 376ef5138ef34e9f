"""The VRTs of a map: from the radar image, through the warper, to the view."""

import json
import posixpath
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import ceil
from pathlib import Path

from sar_drivers.outputs.compute import Cut, layout_of
from sar_drivers.outputs.looks import Looks, domain_of
from sar_drivers.outputs.map_plan import MapPlan
from sar_drivers.outputs.rasters import Block
from sar_drivers.outputs.warping import dem_path, map_metadata, warped_vrt
from sar_drivers.vrt import metadata
from sar_drivers.vrt.chain import decibel_band
from sar_drivers.vrt.compose import overview_factors
from sar_drivers.vrt.document import Band, Header, Label, Name, Source, as_given, render_vrt
from sar_drivers.vrt.images import Image
from sar_drivers.vrt.manifest import NEEDS_NAME
from sar_drivers.vrt.publish import mark


def map_files(
    image: Image, view: str, plan: MapPlan, path: Path, folder: Path, radar: str
) -> dict[Path, bytes]:
    """The files for `folder`, then the map itself. `radar` is the VRT of the linear view, beside `folder`."""
    stages, count = _Stages(folder, len(image.layers)), len(image.layers)
    layout = layout_of(
        image, "sigma0" if view == "sigma0_db" else view, Cut(Block(0, 0, 1, 1), Looks()), folder
    )
    source, dtype = f"../{radar}", "Float32" if view == "amplitude" else layout.dtype
    dem = dem_path(plan, folder)
    if plan.terrain and dem:
        stages.files |= plan.terrain.support_files()
        stages.files[NEEDS_NAME] = json.dumps(list(dict.fromkeys([plan.terrain.name, dem]))).encode()
    if dem or view == "amplitude":
        # Without its DEM the warper fills the map with one pixel's value. Reading the DEM first is an error.
        guard = [Source(dem, (0, 0, 1, 1))] if dem else []
        bands = [Band(dtype, (*guard, *part)) for part in stages.halves(source, image.rows, image.cols)]
        if view == "amplitude":
            bands = stages.function("radar", bands, image, lambda s: Band("Float32", (s,), None, "intensity"))
        source = stages.with_overviews("source.vrt", bands, image, as_given)

    labels = [metadata.band_label(views, view, {}) for views in image.bands]
    items = metadata.image_metadata(image) | metadata.view_metadata(image, view) | mark("map", path)
    domains, domain = {"": map_metadata(items, plan)}, domain_of(image.layers[0], view)
    if view not in ("sigma0_db", "amplitude"):
        top = warped_vrt(
            plan, stages.outside(source).text, dem, dtype, layout.nodata, domain, labels, domains
        )
    else:
        stages.files["linear.vrt"] = warped_vrt(plan, source, dem, dtype, 0, domain, [Label()] * count, {})
        bands = [Band(dtype, part) for part in stages.halves("linear.vrt", plan.rows, plan.cols)]
        bands = stages.function("map", bands, plan, _decibels if view == "sigma0_db" else _root)
        name = stages.with_overviews(
            "view.vrt", bands, plan, stages.outside, Header(domains, plan.grid), labels
        )
        top = stages.files.pop(name)
    return {folder / name: content for name, content in stages.files.items()} | {path: top}


def _decibels(power: Source) -> Band:
    return decibel_band(replace(power, nodata=0))


def _root(power: Source) -> Band:
    return Band("Float32", (power,), 0, "sqrt")


class _Stages:
    def __init__(self, folder: Path, bands: int) -> None:
        self._folder, self._numbers = folder, range(1, bands + 1)
        self.files: dict[str, bytes] = {}

    def outside(self, name: object) -> Name:
        # No "./": GDAL 3.12 would let it cancel a later "..".
        return Name(posixpath.normpath(f"{self._folder.parent.name}/{self._folder.name}/{name}"), True)

    def halves(self, name: str, rows: int, cols: int) -> list[tuple[Source, ...]]:
        """A VRT with one source borrows that source's overviews, and GDAL then skips its pixel function:
        zoomed out, a map in decibels would show linear values. Two sources in between hide the overviews."""
        return [Source(name, (0, 0, rows, cols), number).in_two() for number in self._numbers]

    def function(
        self, name: str, bands: list[Band], size: Image | MapPlan, of: Callable[[Source], Band]
    ) -> list[Band]:
        self.files[f"{name}.vrt"] = render_vrt(size.rows, size.cols, bands, as_given)
        return [of(Source(f"{name}.vrt", (0, 0, size.rows, size.cols), number)) for number in self._numbers]

    def with_overviews(
        self,
        name: str,
        bands: list[Band],
        size: Image | MapPlan,
        name_of: Callable[[object], Name],
        header: Header | None = None,
        labels: Sequence[Label] = (),
    ) -> str:
        """Each overview reads the same sources at its own size, and so reaches their overviews."""
        if not bands[0].function:  # placed halves would not shrink with the overview
            bands = self.function("joined", bands, size, lambda source: Band(bands[0].dtype, (source,)))
        factors = {f"overview{factor}_{name}": factor for factor in overview_factors(size.rows, size.cols)}
        for file, factor in factors.items():
            self.files[file] = render_vrt(ceil(size.rows / factor), ceil(size.cols / factor), bands, as_given)
        header = replace(header or Header(), overviews=list(factors))
        self.files[name] = render_vrt(size.rows, size.cols, bands, name_of, header, labels)
        return name
