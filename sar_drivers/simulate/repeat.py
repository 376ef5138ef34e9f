"""Repeat passes that interfere, and the demo's series of them."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sar_drivers.geometry import Floats, to_geodetic
from sar_drivers.model import Instant
from sar_drivers.simulate.acquisition import Acquisition, Doppler
from sar_drivers.simulate.landscape import Landscape
from sar_drivers.simulate.scatterers import Bowl, Patch, Scatterers

#: On the second date: two and a half fringes. It is half as deep again on the third.
DEMO_BOWL = Bowl(0.045, radius_m=110.0, east_m=-10.0, north_m=20.0, is_vertical=True)
#: It is driven between the first two dates.
DEMO_TRACK = Patch(((-170, -400), (-130, -290), (-20, -235), (95, -250), (150, -185), (140, -110)), 15.0)
_DEMO_REPEAT_DAYS = 11
_DEMO_BASELINES_M = (110.0, -70.0)


def repeat(
    first: Acquisition,
    *,
    days: int = 11,
    baseline_m: float = 150.0,
    aim_m: tuple[float, float] = (4.3, -3.7),
    centroid_change_hz: float = 0.0,
    timing_error_px: tuple[float, float] = (0.0, 0.0),
    **changes: Any,
) -> Acquisition:
    """A later pass over the first one's scatterers, with `changes` to their fields, such as `bowl`.

    `baseline_m` is perpendicular, and positive where the incidence grows. The image is centred `aim_m` east
    and north of the first, so that their pixels differ. That moves its `scene`: the ground stays that of
    `scatterers.scene`.
    """
    if first.scatterers is None:
        raise ValueError("only a pass over scatterers can be repeated")
    scene = first.scene
    lon, lat, _ = to_geodetic(scene.centre + np.array(aim_m) @ scene.axes[:2])
    return replace(
        first,
        scene=replace(scene, lon=float(lon), lat=float(lat)),
        centre_time=first.centre_time + days * 86400,
        centre_incidence_deg=first.centre_incidence_deg
        + float(np.degrees(baseline_m / first.centre_range_m)),
        doppler=replace(first.doppler, centroid_hz=first.doppler.centroid_hz + centroid_change_hz),
        timing_error_px=timing_error_px,
        scatterers=replace(first.scatterers, date=first.scatterers.date + days, **changes),
    )


def range_change_m(acquisition: Acquisition, lon: ArrayLike, lat: ArrayLike) -> Floats:
    """How much further from the sensor the bowl has put the ground, at closest approach."""
    assert acquisition.scatterers is not None
    scene, bowl = acquisition.scatterers.scene, acquisition.scatterers.bowl
    east, north = scene.to_local(lon, lat)
    sunk_m, height_m = bowl.sunk_m(east, north), scene.elevation_m(east, north)
    if not bowl.is_vertical:
        return sunk_m
    before, after = (acquisition.time_and_range(lon, lat, at)[1] for at in (height_m, height_m - sunk_m))
    return after - before


def demo_pass(date: int) -> Acquisition:
    """The first, second or third date (0, 1 or 2). It looks steeply, so that some slopes lay over."""
    scene = Landscape()
    first = Acquisition(
        scene,
        ascending=False,
        centre_incidence_deg=30.0,
        centre_time=Instant.parse("2024-07-12T05:31:12.25"),
        rows=440,
        cols=420,
        range_spacing_m=1.5,
        scatterers=Scatterers(scene, coherence=0.93),
        doppler=Doppler(centroid_hz=140.0, slope_hz_m=-0.02),
    )
    if not date:
        return first
    return repeat(
        first,
        days=date * _DEMO_REPEAT_DAYS,
        baseline_m=_DEMO_BASELINES_M[date - 1],
        aim_m=(4.3 * date, -3.7 * date),
        centroid_change_hz=-15.0 * date,
        bowl=replace(DEMO_BOWL, depth_m=DEMO_BOWL.depth_m * (1 + date) / 2),
        patches=(DEMO_TRACK,),
    )
