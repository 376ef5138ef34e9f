"""What a conversion is asked for, and how a folder remembers it."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sar_drivers.errors import warn
from sar_drivers.files import Location, locate
from sar_drivers.outputs.gcps import Georef
from sar_drivers.outputs.manifest import source_location
from sar_drivers.vrt.support import relative_address

_MOST_TILES = 100


@dataclass(frozen=True, kw_only=True)
class VrtRequest:
    views: tuple[str, ...] = ()
    layers: tuple[str, ...] = ()
    georef: Georef = "both"
    height_m: float | None = None
    overviews: bool = False
    #: Adds the terrain views and layers.
    dem: str | None = None
    geoid: str | None = None

    @classmethod
    def of_options(cls, options: Mapping[str, Any], directory: Path) -> "VrtRequest":
        """The inverse of `options`, for all views."""
        files = {
            key: source_location(name, directory).address
            for key in ("dem", "geoid")
            if _is_a_file(name := options.get(key, ""))
        }
        return cls(**{**options, **files})

    @property
    def selection(self) -> str:
        return json.dumps({"views": sorted(self.views), "layers": sorted(self.layers)})

    def options(self, directory: Path) -> dict[str, Any]:
        """As a folder records them: with files named from there, so that all can be moved together."""
        options: dict[str, Any] = {
            "georef": self.georef,
            "height_m": self.height_m,
            "overviews": self.overviews,
        }
        for key, name in (("dem", self.dem), ("geoid", self.geoid)):
            if name:
                options[key] = relative_address(locate(name), directory) if _is_a_file(name) else name
        return options

    def terrain_files(self) -> list[Location]:
        """The DEM, its tiles and the geoid, as far as they are files that are there."""
        named = [file for file in self._named_files() if file.is_file()]
        return list(dict.fromkeys([*named, *(tile for file in named for tile in _tiles_of(file))]))

    def inheriting(self, earlier: "VrtRequest", file: Location) -> "VrtRequest":
        """Adding a view must not move the views that are there, and no run drops terrain views unasked."""
        request = self
        if earlier.dem and not self.dem:
            if lost := [each for each in earlier._named_files() if each.local_path and not each.is_file()]:
                warn(f"{lost[0]}: is gone, so the terrain views are removed; give --dem to make them again")
            else:
                request = replace(self, dem=earlier.dem, geoid=earlier.geoid)
        if not (self.views or self.layers):
            return request
        height_m = earlier.height_m if self.height_m is None else self.height_m
        georef = earlier.georef if self.georef == "both" else self.georef
        if (height_m, georef) != (self.height_m, self.georef):
            warn(
                f"{file}: the --height and --georef of the views already in the folder are kept; "
                "to drop them, convert all views again"
            )
        return replace(request, height_m=height_m, georef=georef)

    def _named_files(self) -> list[Location]:
        return [locate(name) for name in (self.dem, self.geoid) if name and _is_a_file(name)]


def _tiles_of(file: Location) -> list[Location]:
    """The local files of a mosaic, unless they are so many that looking at them would slow every run."""
    if not (file.local_path and file.name.lower().endswith(".vrt")):
        return []
    import rasterio

    try:
        with rasterio.open(file.local_path) as mosaic:
            names = [name for name in mosaic.files if not name.endswith((".aux.xml", ".ovr"))]
    except rasterio.RasterioIOError:  # reading the DEM tells what is wrong with it
        return []
    return [locate(name) for name in names if os.path.isfile(name)] if len(names) <= _MOST_TILES else []


def _is_a_file(name: str) -> bool:
    """As opposed to the word that fetches a DEM, and to GDAL's own virtual names."""
    return bool(name) and name != "copernicus" and not name.startswith("/vsi")
