"""What `vrt` writes, `info` and the demo."""

import fnmatch
import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_one_error, cli, run
from helpers.checks import read, tags
from helpers.products import FOUR_MISSIONS, SMALL, simulate

from sar_drivers.simulate import terrasar
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.landscape import FOREST_GAMMA0_DB

REQUIRED_ITEMS = """
    SATELLITE_IDENTIFIER PRODUCT_TYPE BEAM_MODE ACQUISITION_START_TIME ACQUISITION_STOP_TIME ORBIT_DIRECTION
    PIXEL_SPACING LINE_SPACING NEAR_RANGE_INCIDENCE_ANGLE FAR_RANGE_INCIDENCE_ANGLE
    BETA_NOUGHT_LUT SIGMA_NOUGHT_LUT GAMMA_LUT SAR_DRIVERS_FORMAT
"""


@pytest.mark.sweep
@pytest.mark.parametrize("mission", FOUR_MISSIONS)
def test_what_every_vrt_carries(tmp_path, mission):
    import rasterio

    simulated = simulate(mission, tmp_path, SMALL)
    listed = json.loads(cli("vrt", simulated.path, "--json").stdout)
    noise = ["nesz", "sigma0_denoised"] * (mission in ("terrasar", "capella"))
    radar = [entry for entry in listed if entry["polarisation"]]
    assert [entry["view"] for entry in radar] == [
        "complex",
        "amplitude",
        "beta0",
        "sigma0",
        "gamma0",
        "sigma0_db",
        "incidence",
        *noise,
    ]
    for entry in radar:
        path = Path(entry["path"])
        assert path == tmp_path / "{product}_vrt/{product}_{layer}_{view}.vrt".format(**entry)
        assert str(tmp_path) not in path.read_text()
        with rasterio.open(path) as vrt:
            assert set(REQUIRED_ITEMS.split()) <= set(vrt.tags())
            assert ("ORBIT_NUMBER" in vrt.tags()) == (mission != "capella")
            assert vrt.tags(1)["POLARIMETRIC_INTERP"] == vrt.tags(1)["POLARIZATION"] == entry["polarisation"]
            assert all(
                [vrt.descriptions[0], vrt.units[0], vrt.nodata is not None or entry["view"] == "complex"]
            )
            assert float(vrt.tags()["RPC_FIT_ERROR_PX"]) < 1e-3
    details = {key: json.loads(value) for key, value in tags(path, "JSON").items()}
    assert set(details) >= {"ORBIT", "TIMING", "RADAR", "DOPPLER"}
    assert details["RADAR"] == {"wavelength_m": pytest.approx(0.031), "look_side": "right"}
    sources = tags(path, "SOURCES")
    assert int(sources["SOURCE_1_SIZE"]) == next(tmp_path.rglob(sources["SOURCE_1_NAME"])).stat().st_size


def test_info(products):
    shown = cli("info", products["cosmo"].path).stdout
    for pattern in (
        "Mission +COSMO-SkyMed",
        "Start +2024-05-17",
        r"Footprint .*\(11\.2",
        "520 rows x 500 columns",
        r"RPC fit error \d",
        "Views +complex, amp",
        "nesz, sigma0_denoised: the product annotates no noise",
    ):
        assert re.search(pattern, shown)
    layer = json.loads(cli("info", products["cosmo"].path, "--json").stdout)["layers"][0]
    assert (layer["name"], layer["rows"], list(layer["missing_views"])) == (
        "HH",
        520,
        ["nesz", "sigma0_denoised"],
    )


@pytest.mark.slow
def test_wrong_usage_exits_with_2(products):
    for arguments in (["vrt"], ["vrt", products["cosmo"].path, "--view", "sigma"], ["fly"]):
        assert cli(*arguments).returncode == 2


@pytest.mark.slow
def test_many_bursts_are_easy_to_find_ones_way_in(tmp_path):
    path = terrasar.write_scansar(tmp_path, Acquisition(rows=400, cols=200), beams=4, bursts=5).path
    assert len(cli("info", path).stdout.splitlines()) < 35
    listed = json.loads(cli("vrt", path, "--json", "--view", "sigma0").stdout)
    (index,) = tmp_path.glob("*_vrt/support/*/layers.geojson")
    features = json.loads(index.read_text())["features"]
    assert (
        [f["properties"]["sigma0"] for f in features]
        == [Path(e["path"]).name for e in listed]
        == sorted(Path(e["path"]).name for e in listed)
    )
    assert len({str(feature["geometry"]) for feature in features}) == 20
    beam = listed[0]["layer"].rpartition("_")[0] + "_*"
    chosen = json.loads(cli("vrt", path, "--json", "--view", "sigma0", "--layer", beam).stdout)
    assert chosen == [entry for entry in listed if fnmatch.fnmatch(entry["layer"], beam)] == listed[:5]


@pytest.mark.slow
def test_the_demo(tmp_path):
    for _ in range(2):
        done = cli("demo", cwd=tmp_path)
        assert (done.returncode, done.stderr, "simulated" in done.stdout) == (0, "", True)
    rows = re.findall(r"([\d.]+) px +([\d.]+) m +(-[\d.]+) dB", done.stdout)
    assert len(rows) == 4
    for pixels, metres, level in rows:
        assert (float(pixels) < 0.02, float(metres) < 0.5, abs(float(level) + 10) < 0.15) == (
            True,
            True,
            True,
        )
    slopes = np.array(re.findall(r"(?m)^\S+" + r" +(-[\d.]+) dB" * 4 + "$", done.stdout), float)
    facing, away, *flattened = slopes.T
    assert len(slopes) == 4
    assert (facing - away > 5).all()
    np.testing.assert_allclose(flattened, FOREST_GAMMA0_DB, atol=0.2)
    assert read(tmp_path / "sar-demo/demo.png").std() > 30
    assert_one_error(cli("demo", tmp_path), "holds other files")


def test_output_that_cannot_be_written_and_a_malformed_url(products):
    command = sys.executable, "-m", "sar_drivers", "info", products["cosmo"].path
    assert_one_error(run("sh", "-c", 'exec "$@" > /dev/full', "sh", *command), "No space left")
    done = cli("info", "http://me:s3/cr3t@127.0.0.1:9/a.h5")
    assert_one_error(done, "http://127.0.0.1:9/a.h5", "no valid URL")
