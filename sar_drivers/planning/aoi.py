"""The polygons that `--aoi` names, and the pixels of a map that lie in them."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sar_drivers.errors import ArgumentError, SarError
from sar_drivers.files import locate
from sar_drivers.geometry import METRES_A_DEGREE, Floats, unwrap_longitude
from sar_drivers.geometry.footprints import signed_area
from sar_drivers.raster.crs import WGS84, crs_text, reproject, unit_m
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.window import Window

Ring = tuple[tuple[float, float], ...]
_WKT = re.compile(r"(?:SRID=(\d+);)?\s*(MULTI)?POLYGON\s*(?:Z|M|ZM)?\s*(\(.*\))", re.IGNORECASE | re.DOTALL)
_GEOMETRY_TEXT = re.compile(r"\{|(SRID=\d+;)?[A-Za-z ]+\(.*\)$", re.DOTALL)
_WKT_POINT = re.compile(r"[^\s(),][^(),]*")
#: An edge is straight in the CRS that it was given in. Over this much of it, so it is in any other.
_STEP_M = 200.0
_ACCEPTED = "polygons, as GeoJSON or WKT in a file or as text"


@dataclass(frozen=True)
class Aoi:
    #: Each is its outer ring and its holes, in longitudes that run on across 180 degrees, and latitudes.
    polygons: tuple[tuple[Ring, ...], ...]

    @classmethod
    def of(cls, given: Any) -> "Aoi":
        """From a file's name, text, a mapping, or anything with `__geo_interface__`."""
        name, geometry = _geometry(given)
        try:
            crs = crs_text(getattr(given, "crs", None) or _declared_crs(geometry))
            polygons = [[_in_degrees(ring, crs, name) for ring in rings] for rings in _polygons(geometry)]
        except (AttributeError, KeyError, TypeError, ValueError, IndexError):
            raise SarError(f"{name}: is no valid GeoJSON or WKT; --aoi takes {_ACCEPTED}") from None
        if not (polygons := [rings for rings in polygons if rings and np.ptp(rings[0], axis=0).all()]):
            raise SarError(f"{name}: holds no polygon; buffer points and lines first")
        first_lon = polygons[0][0][:, 0].mean()
        return cls(tuple(tuple(_as_ring(ring, first_lon) for ring in rings) for rings in polygons))

    @property
    def bbox(self) -> tuple[float, float, float, float]:
        points = np.vstack([rings[0] for rings in self.polygons])
        west, south, east, north = map(float, (*points.min(axis=0), *points.max(axis=0)))
        return west, south, east, north

    def on(self, geobox: GeoBox, extent: Window) -> "Outline":
        """It holds within `extent`. Far from there, the map's CRS may not reach."""
        around = geobox.cropped(extent.grown(2)).outline
        slack = np.ptp(around, axis=0) / 4 + 4 * _STEP_M / METRES_A_DEGREE
        low = np.maximum(around.min(axis=0) - slack, (-np.inf, -90))
        high = np.minimum(around.max(axis=0) + slack, (np.inf, 90))
        shapes = []
        for turn in (-360, 0, 360):
            for rings in self.polygons:
                near = [_drawn_in(np.add(ring, (turn, 0)), low, high) for ring in rings]
                if len(near[0]) > 3 and signed_area(near[0]):
                    placed = [geobox.to_xy(*geobox.to_pixels(*ring.T)) for ring in near if len(ring) > 3]
                    shapes.append(
                        {"type": "Polygon", "coordinates": [np.transpose(xy).tolist() for xy in placed]}
                    )
        return Outline(shapes)


@dataclass(frozen=True, eq=False)
class Outline:
    """Polygons in the CRS of a map."""

    shapes: list[dict[str, Any]]

    def holds(self, geobox: GeoBox) -> NDArray[np.bool_]:
        """For each pixel of the map, or of a part or an overview of it, whether its centre lies inside."""
        from rasterio import Affine, features

        if not self.shapes:
            return np.zeros(geobox.shape, bool)
        transform = Affine.from_gdal(*geobox.geotransform)
        return np.asarray(features.geometry_mask(self.shapes, geobox.shape, transform, invert=True))


def _geometry(given: Any) -> tuple[str, Any]:
    """What to call it, and its GeoJSON."""
    name = "the area of interest"
    given = getattr(given, "__geo_interface__", given)
    if isinstance(given, Mapping):
        return name, given
    if not isinstance(given, str | os.PathLike) or not (text := os.fsdecode(given).strip()):
        raise ArgumentError(f"--aoi takes {_ACCEPTED}, not {given!r:.80}")
    if os.path.exists(text) or not _GEOMETRY_TEXT.match(text):
        if not (file := locate(text)).is_file():
            raise SarError(f"{file}: no such file; --aoi takes {_ACCEPTED}")
        name, text = str(file), file.read_annotation().decode("utf-8-sig", "replace").strip()
    try:
        return name, _from_wkt(wkt) if (wkt := _WKT.fullmatch(text)) else json.loads(text)
    except (ValueError, RecursionError):
        raise SarError(
            f"{name}: holds no polygon in GeoJSON or WKT; `ogr2ogr -f GeoJSON` converts others"
        ) from None


def _from_wkt(wkt: re.Match[str]) -> dict[str, Any]:
    lists = _WKT_POINT.sub(lambda point: str(list(map(float, point[0].split()))), wkt[3])
    return {
        "type": "MultiPolygon" if wkt[2] else "Polygon",
        "coordinates": json.loads(lists.replace("(", "[").replace(")", "]")),
        "crs": {"properties": {"name": f"EPSG:{wkt[1] or 4326}"}},
    }


def _declared_crs(geometry: Mapping[str, Any]) -> str:
    """QGIS and ogr2ogr still write this member, which GeoJSON has dropped."""
    return str((geometry.get("crs") or {}).get("properties", {}).get("name", WGS84))


def _polygons(geometry: Any) -> Iterator[Any]:
    kind = geometry["type"] if geometry else None
    if kind == "Polygon":
        yield geometry["coordinates"]
    elif kind == "MultiPolygon":
        yield from geometry["coordinates"]
    elif kind == "Feature":
        yield from _polygons(geometry["geometry"])
    elif kind in ("FeatureCollection", "GeometryCollection"):
        for member in geometry["features" if kind == "FeatureCollection" else "geometries"]:
            yield from _polygons(member)


def _in_degrees(points: Any, crs: str, name: str) -> Floats:
    ring = np.array([point[:2] for point in (*points, points[0])], np.float64)
    if unit_m(crs) != METRES_A_DEGREE:
        ring = _in_steps(ring, _STEP_M / unit_m(crs))
    lon, lat = reproject(crs, WGS84, *ring.T)
    if not ((np.abs(lon) <= 360) & (np.abs(lat) <= 90)).all():
        raise SarError(
            f"{name}: is not in longitude and latitude, and names no other CRS; save it as EPSG:4326"
        )
    # An edge that leaps from 179 to -179 degrees crosses the line between them. One round the Earth does not.
    return np.column_stack([lon if np.ptp(lon) == 360 else np.unwrap(lon, period=360), lat])


def _as_ring(ring: Floats, near_lon: float) -> Ring:
    middle = ring[:, 0].mean()
    turn = 360 * np.round((unwrap_longitude(middle, near_lon) - middle) / 360)
    return tuple((lon + float(turn), lat) for lon, lat in ring.tolist())


def _in_steps(ring: Floats, longest: float) -> Floats:
    counts = np.ceil(np.abs(np.diff(ring, axis=0)).max(axis=1) / longest).clip(1)
    corners = np.append(0, counts.cumsum())
    return np.column_stack([np.interp(np.arange(corners[-1] + 1), corners, axis) for axis in ring.T])


def _drawn_in(ring: Floats, low: Floats, high: Floats) -> Floats:
    """With its far parts moved onto the sides of a box, which changes nothing inside that."""
    if (ring.max(axis=0) < low).any() or (ring.min(axis=0) > high).any():
        return ring[:0]
    near = _in_steps(ring, _STEP_M / METRES_A_DEGREE).clip(low, high)
    return np.asarray(near[np.append(True, np.diff(near, axis=0).any(axis=1))])
