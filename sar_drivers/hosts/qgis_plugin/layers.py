"""A SAR layer is one of QGIS's own raster layers, whose file has a record."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import QgsDataProvider, QgsProject, QgsRasterLayer, QgsUnitTypes

from . import blanks, naming, recipes, records, store
from .recipes import Recipe
from .records import FileRecord

# Saved with the project, so that the layer can be made again where its files are gone.
_RECIPE_PROPERTY = "sar_drivers/recipe"


def home() -> Path:
    """Where the open project's new layers go."""
    return store.home_for(QgsProject.instance().absolutePath())


def file_layers() -> list[Any]:
    """The project's rasters that GDAL reads, as opposed to map services."""
    return list(filter(_is_from_a_file, QgsProject.instance().mapLayers().values()))


def sar_layers() -> list[Any]:
    """It is asked for at each redraw, so the files of other GeoTIFF layers are not looked at."""

    def may_be_ours(layer: Any) -> bool:
        file = Path(layer.source())
        return records.is_vrt(file) or records.is_own(file) or bool(layer.customProperty(_RECIPE_PROPERTY))

    return list(filter(recipe_of, filter(may_be_ours, file_layers())))


def with_ids(layer_ids: Sequence[str]) -> list[Any]:
    """Less those that have left the project."""
    return list(filter(None, map(QgsProject.instance().mapLayer, layer_ids)))


def file_of(layer: Any) -> Path:
    """Also while a blank stands in for it."""
    return Path(blanks.behind(layer.source()))


def is_blank(layer: Any) -> bool:
    return blanks.is_blank(layer.source())


def record_of(layer: Any) -> FileRecord | None:
    if not _is_from_a_file(layer):
        return None
    file = file_of(layer)
    may_be_ours = os.path.isabs(file) and file.suffix.lower() in (".vrt", ".tif", ".tiff")
    return records.record_of(file) if may_be_ours else None


def recipe_of(layer: Any) -> Recipe:
    """Empty for a layer that is not ours.

    The copy on the layer counts only while that is blank, since pasting a style replaces it.
    """
    record = record_of(layer)
    saved = saved_recipe(layer) if _is_from_a_file(layer) and is_blank(layer) else {}
    # A record that stayed in the user's home has not followed the project and its products.
    if not record or (saved and recipes.missing_inputs(record.recipe) and not recipes.missing_inputs(saved)):
        return saved
    return record.recipe


def saved_recipe(layer: Any) -> Recipe:
    return dict(json.loads(layer.customProperty(_RECIPE_PROPERTY, "") or "{}"))


def save_recipe(layer: Any, recipe: Recipe) -> None:
    if not recipe:
        layer.removeCustomProperty(_RECIPE_PROPERTY)
    elif recipe != saved_recipe(layer):
        layer.setCustomProperty(_RECIPE_PROPERTY, json.dumps(recipe))


def free_name(record: FileRecord, part: str | None, layer: Any = None) -> str:
    """One that no other layer has, since the raster calculator tells them apart by name."""
    taken = {other.name() for other in QgsProject.instance().mapLayers().values() if other is not layer}
    return next(name for name in naming.layer_names(record, part) if name not in taken)


def empty(layer: Any) -> None:
    if not is_blank(layer):
        save_recipe(layer, recipe_of(layer) or saved_recipe(layer))
        set_source(layer, blanks.blank_for(file_of(layer), layer.bandCount()))


def set_source(layer: Any, path: Path) -> None:
    """Its name, style and time stay."""
    crs = layer.crs()
    layer.setDataSource(str(path), layer.name(), "gdal", QgsDataProvider.ProviderOptions(), False)
    own = layer.dataProvider().crs()
    layer.setCrs(own if own.isValid() else crs)
    layer.triggerRepaint()


@contextmanager
def leaving_no_change() -> Iterator[None]:
    """For what the plugin does anew in each session, which is no reason to be asked to save."""
    was_dirty = QgsProject.instance().isDirty()
    try:
        yield
    finally:
        QgsProject.instance().setDirty(was_dirty)


def pixel_m(layer: Any) -> float | None:
    if not layer.crs().isValid() or is_blank(layer):
        return None
    unit_m = QgsUnitTypes.fromUnitToUnitFactor(
        layer.crs().mapUnits(), QgsUnitTypes.DistanceUnit.DistanceMeters
    )
    return float(max(layer.rasterUnitsPerPixelX(), layer.rasterUnitsPerPixelY()) * unit_m)


def grid_of(source: str) -> dict[str, Any] | str:
    """For the option `like`. A recipe holds the grid itself, so that it outlives the layer that gave it."""
    with suppress(RuntimeError):
        raster = gdal.Open(source)
        if raster and raster.GetProjection() and raster.GetGeoTransform(can_return_null=True):
            return {
                "crs": raster.GetProjection(),
                "geotransform": list(raster.GetGeoTransform()),
                "rows": raster.RasterYSize,
                "cols": raster.RasterXSize,
            }
    return source  # sar-drivers will say what is wrong with it


def lies_elsewhere(source: str, bbox: Sequence[float] | None) -> bool:
    """Whether a raster is known to miss a box of degrees."""
    with suppress(RuntimeError, KeyError, IndexError, TypeError, ValueError):
        lons, lats = zip(
            *gdal.Info(source, format="json", showMetadata=False)["wgs84Extent"]["coordinates"][0]
        )
        west, south, east, north = bbox or ()
        is_across = any(min(lons) + turn < east and west < max(lons) + turn for turn in (-360, 0, 360))
        return not (is_across and min(lats) < north and south < max(lats))
    return False


def _is_from_a_file(layer: Any) -> bool:
    return isinstance(layer, QgsRasterLayer) and layer.providerType() == "gdal"
