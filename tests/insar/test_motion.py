"""Five millimetres of simulated motion, in every mission and mode. The simulator shares no code with this."""

import warnings

import numpy as np
import pytest
import rasterio
from helpers.pairs import DEPTH_M, KINDS, pair
from helpers.phases import measured_bowl_m, read_bands
from helpers.real_pairs import REAL_KINDS, real_pair

from sar_drivers import SarError, SarWarning, interferogram

pytestmark = pytest.mark.filterwarnings("ignore:.*unverified cslc")
REFUSED = {"iceye-cog-spotlight": "does not document the phase of a spotlight"}


def assert_bowl_comes_back(made, path, is_absolute=True):
    with rasterio.open(path) as raster:
        assert float(raster.tags()["INDEPENDENT_LOOKS"]) >= 25
    coherence, _ = read_bands(path)
    depth_m, offset_m, scatter_m = measured_bowl_m(path, made.range_change_m)
    assert np.nanmedian(coherence) > 0.85
    assert depth_m == pytest.approx(DEPTH_M, abs=2e-4)
    assert abs(offset_m) < 2e-4 or not is_absolute
    assert scatter_m < 3e-4


@pytest.mark.sweep
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in REFUSED])
def test_a_bowl_comes_back_over_hills(kind, tmp_path):
    made = pair(kind, tmp_path)
    path = interferogram(made.first, made.second, tmp_path / "out.tif", dem=made.dem, bbox=made.bbox)
    assert_bowl_comes_back(made, path)


@pytest.mark.slow
@pytest.mark.parametrize("kind", REAL_KINDS)
def test_a_bowl_comes_back_on_real_orbits(kind, tmp_path):
    made = real_pair(kind, tmp_path)
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always", SarWarning)
        path = interferogram(made.first, made.second, tmp_path / "out.tif", dem=made.dem, bbox=made.bbox)
    assert not [
        each for each in told if "followed" in str(each.message) or "orbit alone" in str(each.message)
    ]
    # Capella does not annotate the centre of a polar spectrum, which sets a constant phase.
    assert_bowl_comes_back(made, path, is_absolute=kind != "capella-polar")


@pytest.mark.parametrize("kind", REFUSED)
def test_what_cannot_be_verified_is_refused(kind, tmp_path):
    made = pair(kind, tmp_path)
    with pytest.raises(SarError, match=f"has no cslc view: .*{REFUSED[kind]}"):
        interferogram(made.first, made.second, tmp_path / "out.tif", dem=made.dem)
