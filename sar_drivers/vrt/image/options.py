"""What a folder of views is asked to hold, and how it remembers that."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sar_drivers.dem.names import WORDS, tile_files
from sar_drivers.errors import warn
from sar_drivers.files import Location, is_virtual, locate
from sar_drivers.files.relative import relative_address
from sar_drivers.outputs.header import Georef
from sar_drivers.outputs.manifest import digest, source_location
from sar_drivers.planning.request import Request


@dataclass(frozen=True, kw_only=True)
class Conversion:
    #: What all its views share: the height, and the DEM that adds the terrain views and layers.
    request: Request = field(default_factory=Request)
    views: tuple[str, ...] = ()
    layers: tuple[str, ...] = ()
    georef: Georef = "both"
    overviews: bool = False

    @classmethod
    def of_options(cls, options: Mapping[str, Any], directory: Path) -> "Conversion":
        """The inverse of `options`, for all views."""

        def found(name: str) -> str:
            return source_location(name, directory).address if _is_a_file(name) else name

        dem, geoid = options.get("dem") or [], options.get("geoid")
        request = Request(
            height_m=options["height_m"],
            dem=tuple(map(found, [dem] if isinstance(dem, str) else dem)),
            geoid=geoid and found(geoid),
        )
        return cls(request=request, georef=options["georef"], overviews=options["overviews"])

    @property
    def selection(self) -> str:
        return json.dumps({"views": sorted(self.views), "layers": sorted(self.layers)})

    def options(self, directory: Path) -> dict[str, Any]:
        """As a folder records them: with files named from there, so that all can be moved together."""

        def recorded(name: str) -> str:
            return relative_address(locate(name), directory) if _is_a_file(name) else name

        options = folder_options(self.request.height_m, self.overviews, self.georef)
        if dem := list(map(recorded, self.request.dem)):
            options["dem"] = dem if len(dem) > 1 else dem[0]
        if self.request.geoid:
            options["geoid"] = recorded(self.request.geoid)
        # A tile that has joined a folder may fill a void.
        if tiles := [
            file.name for name in self.request.dem if os.path.isdir(name) for file in tile_files(name)
        ]:
            options["dem_tiles"] = digest(os.fsencode("/".join(tiles)))
        return options

    def inheriting(self, earlier: "Conversion", file: Location) -> "Conversion":
        """Adding a view must not move the views that are there, and no run drops what took a pass unasked."""
        request, georef = self.request, self.georef
        if earlier.request.dem and not request.dem:
            named = [name for name in earlier.request.terrain_files if not is_virtual(name)]
            if lost := [name for name in named if not os.path.exists(name)]:
                warn(f"{lost[0]}: is gone, so the terrain views are removed; give --dem to make them again")
            else:
                request = replace(request, dem=earlier.request.dem, geoid=earlier.request.geoid)
        if self.views or self.layers:
            if request.height_m is None:
                request = replace(request, height_m=earlier.request.height_m)
            georef = earlier.georef if georef == "both" else georef
        if (request.height_m, georef) != (self.request.height_m, self.georef):
            warn(
                f"{file}: the --height and --georef of the views already in the folder are kept; "
                "to drop them, convert all views again"
            )
        return replace(self, request=request, georef=georef, overviews=self.overviews or earlier.overviews)


def folder_options(height_m: float | None, overviews: bool, georef: Georef = "both") -> dict[str, Any]:
    return {"georef": georef, "height_m": height_m, "overviews": overviews}


def _is_a_file(name: str) -> bool:
    """As opposed to the words that name a DEM or a geoid, and to GDAL's own virtual names."""
    return name not in WORDS and not name.startswith("/vsi")
