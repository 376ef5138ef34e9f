"""Rational polynomial coefficients, in GDAL's convention: RPC00B term order, pixel centres from 0."""

from dataclasses import dataclass, fields, replace
from math import comb

import numpy as np
from numpy.typing import ArrayLike

from sar_drivers.geometry.arrays import Floats, GeometryError, broadcast
from sar_drivers.geometry.sensor import SensorModel
from sar_drivers.geometry.wgs84 import unwrap_longitude

# The powers of longitude, latitude and height in each term.
_POWERS = np.array([[int(power) for power in term] for term in (
    "000", "100", "010", "001", "110", "101", "011", "200", "020", "002",
    "111", "300", "120", "102", "210", "030", "012", "201", "021", "003",
)])  # fmt: skip


def terms(lon: Floats, lat: Floats, height: Floats) -> Floats:
    """The 20 monomials of normalised coordinates, along a new last axis."""
    x, y, z = lon, lat, height
    xy, xx, yy, zz = x * y, x * x, y * y, z * z
    quadratic = np.ones_like(x), x, y, z, xy, x * z, y * z, xx, yy, zz
    cubic = xy * z, xx * x, x * yy, x * zz, xx * y, yy * y, y * zz, xx * z, yy * z, zz * z
    return np.moveaxis(np.array([*quadratic, *cubic]), 0, -1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Rpc(SensorModel):
    """The field names are GDAL's keys, in lower case."""

    line_off: float
    samp_off: float
    lat_off: float
    long_off: float
    height_off: float
    line_scale: float
    samp_scale: float
    lat_scale: float
    long_scale: float
    height_scale: float
    line_num_coeff: Floats
    line_den_coeff: Floats
    samp_num_coeff: Floats
    samp_den_coeff: Floats

    def terms_at(self, lon: ArrayLike, lat: ArrayLike, height_m: ArrayLike) -> Floats:
        lon, lat, height = broadcast(lon, lat, height_m)
        return terms(
            (unwrap_longitude(lon, self.long_off) - self.long_off) / self.long_scale,
            (lat - self.lat_off) / self.lat_scale,
            (height - self.height_off) / self.height_scale,
        )

    def to_image(self, lon: ArrayLike, lat: ArrayLike, height_m: ArrayLike) -> tuple[Floats, Floats]:
        """Row and column."""
        t = self.terms_at(lon, lat, height_m)
        return (
            self.line_off + self.line_scale * (t @ self.line_num_coeff) / (t @ self.line_den_coeff),
            self.samp_off + self.samp_scale * (t @ self.samp_num_coeff) / (t @ self.samp_den_coeff),
        )

    @np.errstate(all="ignore")
    def to_ground(self, row: ArrayLike, col: ArrayLike, height_m: ArrayLike) -> tuple[Floats, Floats]:
        row, col, height = broadcast(row, col, height_m)
        lon, lat = np.full(row.shape, self.long_off), np.full(row.shape, self.lat_off)
        east, north = self.long_scale * 1e-4, self.lat_scale * 1e-4
        for _ in range(30):
            here = np.array(self.to_image(lon, lat, height))
            miss_row, miss_col = row - here[0], col - here[1]
            if (np.hypot(miss_row, miss_col) < 1e-6).all():
                return lon, lat
            a, c = (np.array(self.to_image(lon + east, lat, height)) - here) / east
            b, d = (np.array(self.to_image(lon, lat + north, height)) - here) / north
            lon = lon + (d * miss_row - b * miss_col) / (a * d - b * c)
            lat = lat + (a * miss_col - c * miss_row) / (a * d - b * c)
        raise GeometryError("the RPC has no ground position for part of the image")

    def centred_on(self, height_m: float) -> "Rpc":
        """The same mapping with `height_off` moved: QGIS draws a scene at that height."""
        shift = (height_m - self.height_off) / self.height_scale
        if shift == 0:
            return self
        # Substituting z + shift for z in a cubic is linear in its coefficients.
        change = np.zeros((20, 20))
        for old, (x, y, z) in enumerate(_POWERS):
            for new in np.flatnonzero((_POWERS[:, :2] == (x, y)).all(axis=1) & (_POWERS[:, 2] <= z)):
                lower = _POWERS[new, 2]
                change[new, old] = comb(z, lower) * shift ** (z - lower)
        moved = {f.name: change @ getattr(self, f.name) for f in fields(self) if f.name.endswith("coeff")}
        return replace(self, height_off=height_m, **moved)

    def cropped(self, row: int, col: int, row_looks: float, col_looks: float) -> "Rpc":
        return replace(
            self,
            line_off=(self.line_off + 0.5 - row) / row_looks - 0.5,
            samp_off=(self.samp_off + 0.5 - col) / col_looks - 0.5,
            line_scale=self.line_scale / row_looks,
            samp_scale=self.samp_scale / col_looks,
        )

    def gdal_metadata(self) -> dict[str, str]:
        """The items of GDAL's RPC domain."""
        values = {f.name.upper(): np.ravel(getattr(self, f.name)) for f in fields(self)}
        return {key: " ".join(repr(float(number)) for number in value) for key, value in values.items()}
