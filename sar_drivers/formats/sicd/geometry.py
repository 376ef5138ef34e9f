"""A SICD's sensor model. sarkit turns a pixel into range and range rate, for every type of grid."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from numpy.typing import ArrayLike
from sarkit.sicd import projection

from sar_drivers.errors import warn
from sar_drivers.formats.common.documents import Xml
from sar_drivers.formats.common.locating import miss_m, radar_grid
from sar_drivers.formats.sicd.corners import scene_height_m
from sar_drivers.formats.sicd.elements import vector
from sar_drivers.formats.sicd.parameters import read_offsets, read_parameters
from sar_drivers.geometry import (
    SPEED_OF_LIGHT,
    Floats,
    GeometryError,
    Look,
    LookSide,
    RangeDopplerModel,
    SensorModel,
    to_ecef,
    to_geodetic,
    up_vector,
)
from sar_drivers.geometry.arrays import broadcast, dot, unit
from sar_drivers.model import RadarGrid, Unlocated


def state_at(path: Floats, time_s: ArrayLike) -> tuple[Floats, Floats]:
    """Position and velocity from a polynomial in time."""
    position, velocity = (np.moveaxis(polyval(np.asarray(time_s), p), 0, -1) for p in (path, polyder(path)))
    return np.asarray(position), np.asarray(velocity)


@dataclass(frozen=True, eq=False)
class SicdModel(SensorModel):
    """What monostatic and bistatic images share. Rows and columns are those of the file, chip or not."""

    parameters: projection.MetadataParams
    offsets: projection.AdjustableParameterOffsets | None

    def metres(self, row: Floats, col: Floats) -> tuple[Floats, Floats]:
        """SICD's xrow and ycol, which count from the scene's centre point."""
        p = self.parameters
        return (row + p.FirstRow - p.SCP_Row) * p.Row_SS, (col + p.FirstCol - p.SCP_Col) * p.Col_SS

    def _contours(self, row: Floats, col: Floats) -> Any:
        """sarkit's projection set."""
        p = self.parameters
        contours = self._unadjusted(np.stack(self.metres(row, col), axis=-1))
        if self.offsets is None:
            return contours
        # sarkit's adjustment does not broadcast, so it is given one point at a time.
        parts = vars(contours)
        points = (replace(contours, **{k: v[at] for k, v in parts.items()}) for at in np.ndindex(row.shape))
        adjusted = [vars(projection.apply_apos(p, point, self.offsets)) for point in points]
        return replace(
            contours, **{k: np.reshape([a[k] for a in adjusted], v.shape) for k, v in parts.items()}
        )

    def _unadjusted(self, places: Floats) -> Any:
        return projection.compute_projection_sets(self.parameters, places)

    def _sight(self, contours: Any, points: Floats) -> tuple[Floats, Floats]:
        """The direction to the antenna, and a second vector of the slant plane."""
        return unit(contours.ARP_COA - points), contours.VARP_COA

    def cosines(self, row: ArrayLike, col: ArrayLike, height_m: ArrayLike) -> tuple[Floats, Floats]:
        """Of the incidence angle, and of the slope of the slant plane against the ground."""
        row, col, height = broadcast(row, col, height_m)
        lon, lat = self.to_ground(row, col, height)
        sight, onward = self._sight(self._contours(row, col), to_ecef(lon, lat, height))
        up = up_vector(lon, lat)
        return dot(sight, up), np.abs(dot(unit(np.cross(sight, onward)), up))


@dataclass(frozen=True, eq=False)
class MonostaticModel(SicdModel, RangeDopplerModel):
    side: LookSide

    def look(self, row: Floats, col: Floats) -> Look:
        contours = self._contours(row, col)
        return Look(contours.ARP_COA, contours.VARP_COA, contours.R_COA, contours.Rdot_COA)


class BistaticModel(SicdModel):
    def _unadjusted(self, places: Floats) -> Any:
        # sarkit 1.8 takes one norm over all the points for the echo's delay, so the antennas are placed here.
        p = self.parameters
        time_s = projection.compute_coa_time(p.cT_COA, places)
        ground = state_at(np.asarray(p.GRP_Poly), time_s)[0]
        found: dict[str, Any] = {}
        for antenna, clock, path, sign in (("Xmt", "tx", p.Xmt_Poly, -1), ("Rcv", "tr", p.Rcv_Poly, 1)):
            path = np.asarray(path)
            delay_s = np.linalg.norm(state_at(path, time_s)[0] - ground, axis=-1) / SPEED_OF_LIGHT
            found[f"{clock}_COA"] = then_s = time_s + sign * delay_s
            found[f"{antenna}_COA"], found[f"V{antenna}_COA"] = state_at(path, then_s)
        antennas = projection.CoaPosVelsBi(GRP_COA=ground, **found)
        range_m, rate = projection.compute_coa_r_rdot(p, places, time_s, antennas)
        return projection.ProjectionSetsBi(t_COA=time_s, R_Avg_COA=range_m, Rdot_Avg_COA=rate, **found)

    def _sight(self, contours: Any, points: Floats) -> tuple[Floats, Floats]:
        antennas = contours.Xmt_COA, contours.VXmt_COA, contours.Rcv_COA, contours.VRcv_COA
        bisector = projection.compute_pt_r_rdot_parameters(self.parameters.LOOK, *antennas, points)
        return unit(bisector.bP_PT), bisector.bPDot_PT

    @np.errstate(all="ignore")
    def to_ground(self, row: ArrayLike, col: ArrayLike, height_m: ArrayLike) -> tuple[Floats, Floats]:
        row, col, height = broadcast(row, col, height_m)
        p, contours = self.parameters, self._contours(row.ravel(), col.ravel())
        try:
            points, _, has_converged = projection.r_rdot_to_constant_hae_surface(
                p.LOOK, p.SCP, contours, height.ravel(), delta_hae_max=1e-3, nlim=10, bistat_delta_gp_gpp=1e-4
            )
        except np.linalg.LinAlgError:
            has_converged = False
        if not has_converged:
            raise GeometryError("the image's bistatic ranges do not meet the ground")
        lon, lat, _ = to_geodetic(points)
        return lon.reshape(row.shape), lat.reshape(row.shape)

    def incidence_deg(self, row: ArrayLike, col: ArrayLike, height_m: ArrayLike) -> Floats:
        """That of the bisector between transmitter and receiver."""
        return np.asarray(np.degrees(np.arccos(self.cosines(row, col, height_m)[0])))

    def to_antenna(self, row: ArrayLike, col: ArrayLike, height_m: ArrayLike) -> Floats:
        """Along the bisector, as far as the harmonic mean of the two ranges, at which it turns."""
        row, col, height = broadcast(row, col, height_m)
        contours = self._contours(row, col)
        points = to_ecef(*self.to_ground(row, col, height), height)
        ranges_m = [np.linalg.norm(end - points, axis=-1) for end in (contours.Xmt_COA, contours.Rcv_COA)]
        mean_m = 2 / (1 / ranges_m[0] + 1 / ranges_m[1])
        return np.asarray(self._sight(contours, points)[0] * mean_m[..., None])


def read_grid(sicd: Xml, rows: int, cols: int) -> RadarGrid | Unlocated:
    def model() -> SicdModel:
        p = read_parameters(sicd)
        if not all(
            np.isfinite(path).all() for path in (p.ARP_Poly, p.Xmt_Poly, p.Rcv_Poly) if path is not None
        ):
            raise GeometryError("the orbit holds numbers that are not finite")
        offsets = read_offsets(sicd, p.is_bistatic())
        if p.is_bistatic():
            return BistaticModel(p, offsets)
        return MonostaticModel(p, offsets, sicd.look_side("SCPCOA/SideOfTrack"))

    height_m = float(to_geodetic(vector(sicd, "GeoData/SCP/ECF"))[2])
    grid = radar_grid(sicd.file, model, rows=rows, cols=cols, height_m=height_m)
    if not (isinstance(grid, RadarGrid) and isinstance(grid.model, SicdModel)):
        return grid
    # The centre and the corners were annotated before any adjustment.
    unadjusted = replace(grid, model=replace(grid.model, offsets=None))
    if not _meets_centre(sicd, unadjusted, grid.model.parameters):
        return grid
    return replace(grid, height_m=scene_height_m(sicd, unadjusted))


def _meets_centre(sicd: Xml, grid: RadarGrid, p: projection.MetadataParams) -> bool:
    miss = miss_m(grid, p.SCP_Row - p.FirstRow, p.SCP_Col - p.FirstCol, (p.SCP_Lon, p.SCP_Lat, p.SCP_HAE))
    if miss <= np.hypot(p.Row_SS, p.Col_SS):
        return True
    warn(f"{sicd.file}: the geometry misses its centre point by {miss:.3g} m; positions are in doubt")
    return False
