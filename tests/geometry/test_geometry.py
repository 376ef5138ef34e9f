"""Geometry against PROJ, GDAL and the simulator's closed forms, all over the globe."""

import numpy as np
import pytest
import rasterio.rpc
from helpers.plain import sensor_model
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Transformer
from rasterio.transform import RPCTransformer

from sar_drivers.geometry import GeometryError, Orbit, fit_rpc, to_ecef, to_geodetic
from sar_drivers.model import Instant
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene

PROJ = Transformer.from_crs(4979, 4978, always_xy=True)


def acquisitions(most_latitude):
    """Stripmap scenes of about 50 x 30 km."""
    scenes = st.builds(
        Scene, st.floats(-180, 180), st.floats(-most_latitude, most_latitude), st.floats(-400, 6000)
    )
    sides, size = st.sampled_from(["left", "right"]), {"rows": st.just(18000), "cols": st.just(9000)}
    return st.builds(Acquisition, scenes, st.booleans(), sides, st.floats(20, 58), **size)


@given(st.floats(-180, 180), st.floats(-90, 90), st.floats(-1000, 900e3))
def test_the_ellipsoid_agrees_with_proj(lon, lat, height):
    point = PROJ.transform(lon, lat, height)
    np.testing.assert_allclose(to_ecef(lon, lat, height), point, atol=1e-6, rtol=0)
    np.testing.assert_allclose(PROJ.transform(*to_geodetic(point)), point, atol=1e-6, rtol=0)


@given(acquisitions(90), st.floats(0, 18000), st.floats(0, 9000), st.floats(-500, 8800))
def test_a_pixel_comes_back_from_the_ground(acquisition, row, col, height):
    model = sensor_model(acquisition)
    time_s, range_m = acquisition.time_and_range(*model.to_ground(row, col, height), height)
    assert time_s == pytest.approx(acquisition.line_time_s(row), abs=1e-8)
    assert range_m == pytest.approx(acquisition.column_range_m(col), abs=1e-4)
    assert model.incidence_deg(row, col, height) == pytest.approx(
        acquisition.incidence_deg(time_s, range_m, height), abs=1e-6
    )


@pytest.mark.slow
@given(acquisitions(80))
def test_gdal_finds_pixels_through_the_fitted_rpc(acquisition):
    fit = fit_rpc(sensor_model(acquisition), acquisition.rows, acquisition.cols, acquisition.scene.height_m)
    row, col, height = (
        np.random.default_rng(0).uniform((0, 0, fit.heights_m[0]), (18000, 9000, fit.heights_m[1]), (60, 3)).T
    )
    lon, lat = acquisition.pixel_ground(row, col, height)
    with RPCTransformer(rasterio.rpc.RPC.from_gdal(fit.rpc.gdal_metadata())) as gdal:
        miss = np.hypot(
            *(np.array(gdal.rowcol(lon, lat, zs=height, op=np.positive)) - [row + 0.5, col + 0.5])
        )
    assert miss.max() <= 1.2 * fit.worst_error_px + 1e-6 <= 0.01
    assert (
        fit.heights_m[0]
        <= acquisition.scene.height_m - 300
        < acquisition.scene.height_m + 300
        <= fit.heights_m[1]
    )


def test_moving_an_rpcs_height_offset_changes_no_position():
    rpc = fit_rpc(sensor_model(acquisition := Acquisition(rows=9000, cols=9000)), 9000, 9000, 0).rpc
    ground = *acquisition.pixel_ground([0, 8000], [8500, 20], [50, 3000]), [50, 3000]
    np.testing.assert_allclose(rpc.centred_on(2500).to_image(*ground), rpc.to_image(*ground), atol=1e-7)
    assert rpc.incidence_deg(4500, 4500, 120) == pytest.approx(35, abs=1e-3)


@pytest.mark.parametrize("times", [np.arange(-60.0, 61, 10), np.arange(-4, 4, 0.1), np.arange(-15.0, 16, 10)])
def test_tracks_through_sparse_dense_and_few_state_vectors(times):
    acquisition, between = Acquisition(), np.linspace(-3, 3, 7)
    shuffled = np.random.default_rng(0).permutation(times)
    position, velocity = Orbit(shuffled, *acquisition.state(shuffled)).track(-3, 3).state(between)
    np.testing.assert_allclose([position, velocity], acquisition.state(between), atol=1e-4, rtol=0)


@pytest.mark.parametrize(
    ("times", "spoil", "phrase"),
    [
        ([-10, 0, 10], 0, "too short"),
        (range(5, 99, 10), 0, "misses"),
        (range(-60, 61, 10), np.nan, "not finite"),
        (range(-60, 61, 10), 30, "no smooth track"),
    ],
)
def test_orbits_that_will_not_do(times, spoil, phrase):
    times = np.array(times, float)
    positions, velocities = Acquisition().state(times)
    positions[len(times) // 2] += spoil
    with pytest.raises(GeometryError, match=phrase):
        Orbit(times, positions, velocities).track(-3, 3)


@pytest.mark.parametrize(
    "text",
    [
        "2021-03-04T05:06:07.5Z",
        "2021-03-04 05:06:07.500000000000",
        " 2021-03-04t05:06:07,5z ",
        "2021-03-04T00:06:07.50-0500",
    ],
)
def test_ways_of_writing_a_time(text):
    assert str(Instant.parse(text)) == "2021-03-04T05:06:07.500000000Z"


def test_midnight_and_leap_seconds():
    before, during, after = map(
        Instant.parse, ["2016-12-31T23:59:59.5", "2016-12-31T23:59:60.25", "2017-01-01T00:00:00"]
    )
    assert (during - before, after - before) == (0.75, 1.5)
    assert [str(before + seconds)[11:22] for seconds in (0, 1, 2)] == [
        "23:59:59.50",
        "23:59:60.50",
        "00:00:00.50",
    ]
    assert Instant.parse("2018-01-01T00:00:00") - Instant.parse("2017-12-31T23:59:59") == 1
