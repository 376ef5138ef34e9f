"""Writing a folder of coregistered dates: its geometry once, and then each date on its own."""

import hashlib
import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sar_drivers.dem.names import NO_GEOID
from sar_drivers.errors import SarError
from sar_drivers.files import locate
from sar_drivers.files.closing import closing_files
from sar_drivers.files.staging import put_in_place, staging
from sar_drivers.formats import Found
from sar_drivers.geocoding.kept_cells import KeptCells
from sar_drivers.geocoding.slc import kept_samples
from sar_drivers.geocoding.slc_geometry import heights_under
from sar_drivers.insar.dates import CommonGround, Date, choose_cslc
from sar_drivers.insar.folder import (
    GEOMETRY,
    GRAIN_ITEM,
    HEIGHTS_ITEM,
    HEIGHTS_NAME,
    RECORD_ITEM,
    VIEWING_ITEM,
    Folder,
    Record,
    day_of,
)
from sar_drivers.insar.looks import Grain
from sar_drivers.insar.pairs import refining_item, unverified_item
from sar_drivers.insar.viewing import Sight, require_alike
from sar_drivers.insar.writing import write_raster
from sar_drivers.model import Instant, Product
from sar_drivers.model.static_layers import STATIC_LAYERS
from sar_drivers.outputs import metadata
from sar_drivers.outputs.cog import require_room_for_cog, write_cog
from sar_drivers.outputs.header import Header, Label, band_label, band_labels
from sar_drivers.outputs.manifest import digest
from sar_drivers.outputs.output import Output
from sar_drivers.pixels.stored import OpenFiles
from sar_drivers.planning.doubts import warn_of_aliasing
from sar_drivers.planning.plan import plan_selection
from sar_drivers.planning.plans import MapPlan, Selection
from sar_drivers.planning.request import Request
from sar_drivers.planning.variables import variables_beside
from sar_drivers.raster.crs import WGS84
from sar_drivers.raster.gdal import gdal_session
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.geotiff import write_geotiffs
from sar_drivers.raster.pyramid import overviews_to_one_tile, pyramids
from sar_drivers.raster.raster import Raster
from sar_drivers.rendering import inside_outline, render_pyramids


def options_digest(request: Request) -> str:
    """Of all that sets a folder's grid and heights."""
    return digest(os.fsencode(repr(replace(request, layer=None, is_map=False))))


def start_of(product: Product) -> Instant:
    if product.start is None:
        raise SarError(f"{product.main_file}: tells no time of acquisition")
    return product.start


def begin(directory: Path, reference: Product, request: Request) -> Folder:
    """Its geometry appears whole."""
    if os.path.lexists(directory / GEOMETRY):
        raise SarError(f"{directory / GEOMETRY}: exists, and is not ours to replace; write somewhere else")
    plan = _planned(reference, request)
    warn_of_aliasing(plan)
    heights = inside_outline(heights_under(plan), [plan])
    ground = CommonGround.under(plan, heights)
    record = Record(
        reference=day_of(start_of(reference)),
        options=options_digest(request),
        layer=request.layer,
        relief_m=ground.relief_m,
        middle=ground.middle,
    )
    with staging(directory, directory / GEOMETRY) as stage, gdal_session(reference.main_file):
        (stage / GEOMETRY).mkdir()
        require_room_for_cog(stage / HEIGHTS_NAME, plan.shape, len(STATIC_LAYERS) + 1, "Float32")
        _write_heights(stage, plan, heights, record)
        _write_static_layers(stage, plan)
        put_in_place(stage / GEOMETRY, directory / GEOMETRY)
    folder = Folder.read(directory)
    assert folder
    return folder


def _planned(product: Product, request: Request) -> MapPlan:
    with gdal_session(product.main_file):
        plan = plan_selection(choose_cslc(product, request))
    assert isinstance(plan, MapPlan)
    return plan


def _write_heights(stage: Path, plan: MapPlan, heights: Raster, record: Record) -> None:
    single = heights.then(lambda values, _: values.astype(np.float32), dtype="Float32")
    with staging(stage, stage / "heights") as scratch:
        (levels,) = pyramids(single, overviews_to_one_tile(plan.shape), scratch / "heights", "Heights")
        content = hashlib.blake2b(repr(plan.geobox).encode(), digest_size=8)
        for block in levels[0].blocks:
            content.update(levels[0].read(block).tobytes())
        items = metadata.map_metadata({RECORD_ITEM: str(record), HEIGHTS_ITEM: content.hexdigest()}, plan)
        label = Label("height above the ellipsoid", "m")
        write_cog(stage / HEIGHTS_NAME, [levels], Header({"": items}, plan.geobox), [label])


def _write_static_layers(stage: Path, plan: MapPlan) -> None:
    layers = variables_beside(plan if plan.dem else _on_level_ground(plan, stage / "level.tif"))
    for name in STATIC_LAYERS:
        items = metadata.map_metadata({"SAR_VIEW": "data", "SAR_LAYER": name}, plan)
        header, labels = Header({"": items}, plan.geobox), band_labels(layers[name])
        with staging(stage, stage / name) as scratch:
            levels = render_pyramids([layers[name]], scratch / name)
            write_cog(stage / GEOMETRY / f"{name}.tif", levels, header, labels)


def _on_level_ground(plan: MapPlan, path: Path) -> MapPlan:
    """The static layers need a DEM."""
    west, south = plan.images[0].geolocation.outline.min(axis=0) - 0.5
    posts = GeoBox(WGS84, (west, 0.002, 0, min(90, south + 2), 0, -0.002), 1000, 1000)
    level = Raster(posts.shape, lambda window: np.full((1, *window.shape), plan.level_height_m, np.float32))
    write_geotiffs({path: level}, "Heights", geobox=posts)
    request = replace(plan.request, dem=(str(path),), geoid=NO_GEOID, like=plan.geobox, bbox=None)
    return _planned(plan.product, request)


def write_reference(folder: Folder, reference: Product, others: Sequence[Product]) -> list[Path]:
    """Its sign is settled first, by the nearest date that can tell."""
    with closing(OpenFiles()) as files, gdal_session(reference.main_file):
        selection = folder.selection_of(reference)
        kept, ground = kept_samples(selection.layers[0]), folder.ground(files)
        date = Date.of(selection, ground)
        for other in others:
            try:
                require_alike(reference, other)
                second = Date.of(folder.selection_of(other), ground)
                _, match = second.matched(date.as_first(files, kept), True, files, kept)
            except SarError:  # it is refused when its own turn comes
                continue
            if match.is_found:
                date = date.with_other_sign() if match.are_conjugate else date
                break
        items = _against(date, date.viewing.sight, start_of(reference)) | {"SHIFT": "reference"}
        return _write_date(folder, selection, date, items, files, kept)


@dataclass(frozen=True, slots=True)
class DateJob:
    """Plain values, so that it can travel to another machine."""

    format: str
    address: str
    directory: Path
    refine: bool

    @closing_files()
    def run(self) -> list[Path]:
        product, folder = Found(self.format, locate(self.address)).read(), Folder.read(self.directory)
        if folder is None:
            raise SarError(f"{self.directory / HEIGHTS_NAME}: is missing; every worker must see the folder")
        with closing(OpenFiles()) as files, gdal_session(product.main_file):
            selection = folder.selection_of(product)
            kept = kept_samples(selection.layers[0])
            first, first_time = folder.reference(files)
            date, match = Date.of(selection, folder.ground(files)).matched(first, self.refine, files, kept)
            if match.are_conjugate:
                raise SarError(
                    f"{folder.path / first.name}: has a phase of the wrong sign, as its fringes with "
                    f"{product.main_file.name} show; make the folder again, from both products at once"
                )
            date = date.with_other_sign() if date.is_flipped_in(match) else date
            items = _against(date, first.viewing.sight, first_time)
            items |= refining_item(self.refine, match.is_found)
            return _write_date(folder, selection, date, items, files, kept)


def _against(date: Date, sight: Sight, time: Instant) -> dict[str, str]:
    days = {"TEMPORAL_BASELINE_DAYS": f"{(start_of(date.product) - time) / 86400:.3f}"}
    return days | date.viewing.sight.baselines(sight) | date.shift_items


def _write_date(
    folder: Folder, selection: Selection, date: Date, items: dict[str, str], files: OpenFiles, kept: KeptCells
) -> list[Path]:
    """Only the polarisations that are not there yet."""
    day, viewing = day_of(start_of(selection.product)), date.viewing
    described = metadata.image_metadata(selection)
    items = {key: text for key, text in described.items() if not key.endswith("_SPACING")} | items
    items |= {"SAR_VIEW": "cslc", "WAVELENGTH": f"{viewing.sight.wavelength_m:.9g}", **folder.items}
    items |= {VIEWING_ITEM: str(viewing), GRAIN_ITEM: str(Grain.of(selection.images[0]))}
    items |= unverified_item([selection])
    finished = [each.path for each in folder.dates(day)]
    paths = [folder.file_of(day, polarisation) for polarisation in date.slcs]
    for path, (polarisation, slc) in zip(paths, date.slcs.items(), strict=True):
        if path not in finished:
            with Output(path, "date").draft() as draft:
                header = Header({"": items | {"SAR_LAYER": slc.layer.name}}, folder.geobox)
                raster, label = date.raster(polarisation, files, kept), band_label(slc.layer, "cslc", {})
                if not write_raster(draft, raster, header, [label], f"Geocoding {day}"):
                    raise SarError(f"{selection.file}: shows none of the ground of the folder's grid")
    return paths
