"""What the images of one Level 1b product share: its times, its orbit and its geo grid."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from sar_drivers import limits
from sar_drivers.errors import SarError, warn
from sar_drivers.files import Location
from sar_drivers.formats.common.documents import Xml
from sar_drivers.formats.common.locating import radar_grid, read_orbit
from sar_drivers.formats.terrasar.caveats import read_caveats
from sar_drivers.formats.terrasar.delivery import find_listed, image_file, listed_path
from sar_drivers.formats.terrasar.geo_points import read_georef
from sar_drivers.formats.terrasar.georef import GeoGrid, Georef, Propagation
from sar_drivers.geometry import Floats, GeometryError, Orbit, Track, ZeroDopplerModel, to_ecef
from sar_drivers.model import RadarGrid, Table, Unlocated

#: From rows and columns to azimuth time after the scene's start and two-way range time, as annotated.
ImageTimes = Callable[[Floats, Floats], tuple[Floats, Floats]]

_WORST_GRID_MISS_M = 0.25  # real products agree with their grid to a centimetre
_MEAN_HEIGHT = "productSpecific/geocodedImageInfo/elevationData/meanHeight"


@dataclass(frozen=True, eq=False, kw_only=True)
class ImageEntry:
    """One `imageData` of the product's components."""

    node: Xml
    file: Location
    polarisation: str
    #: SRA, DRAFore or DRAAft.
    channel: str
    #: The polarisation, with the receive channel where the product has it in several.
    name: str


class Scene:
    def __init__(self, main: Xml) -> None:
        self.main, self.file = main, main.file
        self.info = info = main.node("productInfo/sceneInfo")
        self.variant = main.word("productInfo/productVariantInfo/productVariant")
        self.mode = main.optional(main.word, "productInfo/acquisitionInfo/imagingMode")
        self.side = main.look_side("productInfo/acquisitionInfo/lookDirection")
        self.is_geocoded = self.variant in ("GEC", "EEC")
        self.start, self.stop = info.time("start/timeUTC"), info.time("stop/timeUTC")
        self.duration_s = self.stop - self.start
        self.near_s, self.far_s = info.positive("rangeTime/firstPixel"), info.positive("rangeTime/lastPixel")
        if self.duration_s <= 0:
            raise info.error("stop/timeUTC", "should be later than the start")
        if self.far_s <= self.near_s:
            raise info.error("rangeTime/lastPixel", "should be later than the first pixel")
        self.side_files: list[Location] = []
        self.images = self._images()
        self.georef = self._georef()
        self.propagation = self.georef.propagation if self.georef else Propagation()
        self.caveats = read_caveats(main, self.start)
        self._checked: set[GeoGrid] = set()

    def _images(self) -> list[ImageEntry]:
        self.main.node("productComponents/imageData")
        nodes = self.main.each("productComponents/imageData")
        limits.LAYERS.check(len(nodes), self.file)
        listed = [(node.word("polLayer"), node.optional(node.text, "DRAoffset") or "SRA") for node in nodes]
        names_channels = len(set(listed)) > len({polarisation for polarisation, _ in listed})
        return [
            ImageEntry(
                node=node,
                file=image_file(node, is_only_image=len(nodes) == 1),
                polarisation=polarisation,
                channel=channel,
                name=f"{polarisation}_{channel}" if names_channels else polarisation,
            )
            for node, (polarisation, channel) in zip(nodes, listed, strict=True)
        ]

    def _component(self, group: str, kind: str) -> Xml | None:
        entries = self.main.each(f"productComponents/{group}")
        return next((entry for entry in entries if entry.optional(entry.word, "type") == kind), None)

    def auxiliary(self, kind: str, role: str) -> Location | None:
        """None if the product lists no such raster, and an error if it is listed and missing."""
        entry = self._component("auxRasterFiles", kind)
        if entry is None:
            return None
        return find_listed(entry) or self.file.parent.require(listed_path(entry), role)

    def of_layer(self, path: str, image: ImageEntry, beam: str | None = None) -> Xml | None:
        """The element at `path` that describes an image. `beam` is that of a complex ScanSAR image."""
        nodes = self.of_beams(path, image)
        if beam and self.mode == "SC":
            nodes = agreeing(nodes, "beamID", beam)
        if len(nodes) > 1:
            nodes = agreeing(nodes, "beamID", image.node.raw("beamID"))
        if len(nodes) > 1:
            nodes = _with_index_of(nodes, image)
        return nodes[0] if len(nodes) == 1 else None

    def of_beams(self, path: str, image: ImageEntry) -> list[Xml]:
        """The elements at `path` for an image's polarisation and channel: in a ScanSAR, one for each beam."""
        # Whatever its index, an element that names another polarisation is not this image's.
        nodes = agreeing(self.main.each(path), "polLayer", image.polarisation)
        # In a real ScanSAR each beam's noise has the image's index, but the Doppler's counts the beams.
        beams = {node.optional(node.word, "beamID") for node in nodes}
        if self.mode == "SC" and len(beams) == len(nodes) > 1:
            return nodes
        nodes = _with_index_of(nodes, image)
        return nodes if len(nodes) == 1 else agreeing(nodes, "DRAoffset", image.node.raw("DRAoffset"))

    def _georef(self) -> Georef | None:
        entry = self._component("annotation", "GEOREF")
        file = find_listed(entry) if entry else self.file.parent.find("ANNOTATION/GEOREF.xml")
        consequence = (
            "incidence angles are taken from the orbit instead"
            if self.is_geocoded
            else "the signal's delays are unknown, so positions may be off by 3 to 10 m"
        )
        if file is None:
            warn(f"{self.file}: ANNOTATION/GEOREF.xml is missing: {consequence}")
            return None
        self.side_files.append(file)
        try:
            document, points = read_georef(file)
            propagation = Propagation.read(document)
        except SarError as error:
            warn(f"{error}; {consequence}")
            return None
        grids: dict[str, GeoGrid] = {}
        try:
            document.node("geolocationGrid")
            for node, its_points in zip(document.each("geolocationGrid"), points, strict=True):
                channel = node.optional(node.word, "DRAoffset") or "SRA"
                grid = GeoGrid.read(node, its_points, self.start, with_indices=self.mode == "SC")
                grids.setdefault(channel, grid)
        except SarError as error:
            warn(f"{error}; incidence angles are taken from the orbit instead")
        if not all(map(self._is_covered_by, grids.values())):
            raise SarError(
                f"{file}: its grid does not cover the scene of {self.file.name}; is it from another scene?"
            )
        return Georef(file, propagation, grids)

    def _is_covered_by(self, grid: GeoGrid) -> bool:
        for times, first, last in (
            (grid.time_s, 0, self.duration_s),
            (grid.range_time_s, self.near_s, self.far_s),
        ):
            if max(times.min() - first, last - times.max()) > (last - first) / 4:
                return False
        if not (self.info.has("sceneCenterCoord/lon") and self.info.has("sceneCenterCoord/lat")):
            return True
        centre = to_ecef(
            self.info.number("sceneCenterCoord/lon"), self.info.number("sceneCenterCoord/lat"), 0
        )
        points = to_ecef(grid.lon[[0, -1]][:, [0, -1]], grid.lat[[0, -1]][:, [0, -1]], 0).reshape(-1, 3)
        return bool(np.linalg.norm(points - centre, axis=1).min() <= np.linalg.norm(points[0] - points[-1]))

    def geo_grid(self, channel: str = "SRA") -> GeoGrid | None:
        grids = self.georef.grids if self.georef else {}
        return grids.get(channel.upper()) or next(iter(grids.values()), None)

    @cached_property
    def height_m(self) -> float | None:
        if self.is_geocoded:  # a GEC is geocoded at this height, which can be 130 m from the scene's average
            with suppress(SarError):
                return self.main.number(_MEAN_HEIGHT)
        height = self.info.optional(self.info.number, "sceneAverageHeight")
        if height is None and (grid := self.geo_grid()) and grid.height_m is not None:
            return float(grid.height_m.mean())
        return height

    @cached_property
    def _orbit(self) -> Orbit | str:
        """Or why there is none."""
        vectors = self.main.each("platform/orbit/stateVec")
        limits.STATE_VECTORS.check(len(vectors), self.file)
        try:
            times = [vector.time("timeUTC") - self.start for vector in vectors]
            positions, velocities = (
                [[vector.number(f"{kind}{axis}", finite=False) for axis in "XYZ"] for vector in vectors]
                for kind in ("pos", "vel")
            )
        except SarError as error:
            return f"the orbit is unusable: {str(error).removeprefix(f'{self.file}: ')}"
        return read_orbit(self.file, times, positions, velocities)

    @property
    def orbit(self) -> Orbit | None:
        return None if isinstance(self._orbit, str) else self._orbit

    @cached_property
    def _track(self) -> Track:
        if isinstance(self._orbit, str):
            raise GeometryError(self._orbit)
        return self._orbit.track(0, self.duration_s)

    def _model(self, times: ImageTimes) -> ZeroDopplerModel:
        return ZeroDopplerModel(self._track, self.side, partial(_geometric, self.propagation, times))

    @property
    def _model_of_times(self) -> ZeroDopplerModel:
        return ZeroDopplerModel(self._track, self.side, self.propagation.remove)

    def times_of(self, lon: Floats, lat: Floats, height_m: float) -> tuple[Floats, Floats]:
        """The azimuth time and range time at which the radar saw these places. Raises GeometryError."""
        points = to_ecef(lon, lat, height_m)
        return self.propagation.add(*self._track.closest_approach(points, self.duration_s / 2))

    def locate(self, times: ImageTimes, rows: int, cols: int, channel: str) -> RadarGrid | Unlocated:
        geo_grid = self.geo_grid(channel)
        heights = None if geo_grid is None else geo_grid.height_m
        relief_m = 0.0 if heights is None else float(np.abs(heights - (self.height_m or 0)).max())
        grid = radar_grid(
            self.file,
            lambda: self._model(times),
            rows=rows,
            cols=cols,
            height_m=self.height_m,
            relief_m=relief_m,
        )
        if isinstance(grid, RadarGrid) and geo_grid and geo_grid not in self._checked:
            self._checked.add(geo_grid)
            self._check_orbit_against(geo_grid)
        return grid

    def _check_orbit_against(self, grid: GeoGrid) -> None:
        if grid.height_m is None:
            return
        some = tuple(slice(None, None, max(1, size // 8)) for size in grid.time_s.shape)
        height = grid.height_m[some]
        try:
            found = self._model_of_times.to_ground(grid.time_s[some], grid.range_time_s[some], height)
            apart = to_ecef(*found, height) - to_ecef(grid.lon[some], grid.lat[some], height)
            miss_m = float(np.linalg.norm(apart, axis=-1).max())
        except GeometryError:
            miss_m = np.inf
        if not miss_m <= _WORST_GRID_MISS_M:
            warn(f"{self.file}: the position from the orbit is up to {miss_m:.3g} m from the geo grid's")

    def incidence(self, channel: str) -> Table | None:
        """Over azimuth time and range time: the geo grid's, or else the orbit's at the scene's height."""
        if grid := self.geo_grid(channel):
            return grid.incidence
        times, range_times = np.linspace(0, self.duration_s, 9), np.linspace(self.near_s, self.far_s, 65)
        try:
            angles = self._model_of_times.incidence_deg(times[:, None], range_times, self.height_m or 0)
        except GeometryError as error:
            warn(f"{self.file}: {error}; there is no incidence angle")
            return None
        return Table(times, range_times, angles)


def agreeing(nodes: list[Xml], key: str, wanted: str | None) -> list[Xml]:
    """Those that do not contradict it."""
    if not (wanted := (wanted or "").strip().upper()):
        return nodes
    return [node for node in nodes if node.optional(node.word, key) in (wanted, None)]


def _geometric(
    propagation: Propagation, times: ImageTimes, row: Floats, col: Floats
) -> tuple[Floats, Floats]:
    return propagation.remove(*times(row, col))


def _with_index_of(nodes: list[Xml], image: ImageEntry) -> list[Xml]:
    index = image.node.optional(image.node.text, "@layerIndex")
    if not (index and any(node.has("@layerIndex") for node in nodes)):
        return nodes
    return [node for node in nodes if node.optional(node.text, "@layerIndex") == index]
