"""A read that fails on its way is tried again or is an error. It never gives other pixels."""

import json
import logging
import os
import shutil
import time
from itertools import count
from pathlib import Path

import numpy as np
import pytest
import rasterio
from helpers import assert_one_error, cli, cli_process, run, tool
from helpers.checks import assert_same_on_every_gdal, read
from helpers.gdals import OTHER_PYTHONS, other_gdals, other_python, read_elsewhere, settings_of
from helpers.products import assert_same_samples, simulate, stored
from helpers.web_server import counts, fail, serving
from rasterio.windows import Window

import sar_drivers
from sar_drivers import SarError
from sar_drivers.formats.terrasar import validity
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.terrasar.cosar import Burst, write_cosar

pytestmark = pytest.mark.filterwarnings("ignore:.*(is compressed|without its product's XML)")

SCENE = Acquisition(rows=100, cols=110)
SHUFFLED = {"chunks": (32, 32, 2), "compression": "gzip", "shuffle": True}
#: Every way from a VRT to pixels: a mission, its writer's options, and the archive that holds it.
ROUTES = {
    "cosar": ("terrasar", {}, None),
    "cosar-zip": ("terrasar", {}, "zip"),
    "cosar-gztar": ("terrasar", {}, "gztar"),
    "hdf5-chunks": ("cosmo", {}, None),
    "hdf5-shuffled-pairs": ("cosmo", {"storage": SHUFFLED}, None),
    "hdf5-shuffled-pairs-tar": ("cosmo", {"storage": SHUFFLED}, "tar"),
    "hdf5-shuffled": ("opera", {}, None),
    "tiff": ("capella", {}, None),
    "nitf": ("sicd", {}, None),
}
ONCE = {"status": 503, "times": 1}
FAULTS = [
    ONCE,
    {"status": 503},
    {"status": 403, "times": 1},
    {"status": "cut", "times": 1},
    {"status": "page"},
]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    root = tmp_path_factory.mktemp("site")
    with serving(root) as url:
        yield root, url


@pytest.fixture
def url(site):
    yield site[1]
    fail(site[1])


@pytest.fixture
def publish(site, url, tmp_path):
    """Puts a product on the server under a name that GDAL has not seen, and gives its URL and its truth."""

    def publish(route):
        mission, options, archive = ROUTES[route]
        folder = site[0] / tmp_path.name
        simulated = simulate(mission, folder / "in", SCENE, **options)
        path = (
            Path(shutil.make_archive(folder / "packed", archive, folder / "in"))
            if archive
            else simulated.path
        )
        return f"{url}/unlisted/{path.relative_to(site[0])}", simulated

    return publish


@pytest.mark.slow
@pytest.mark.parametrize("gdal", ["ours", *OTHER_PYTHONS])
@pytest.mark.parametrize("route", ROUTES)
def test_a_vrt_gives_the_right_pixels_or_an_error(publish, url, tmp_path, route, gdal):
    python = other_python(gdal)
    product, simulated = publish(route)
    (vrt,) = sar_drivers.write_vrts(product, tmp_path / "out", views=["complex"])
    np.save(truth := tmp_path / "truth.npy", np.nan_to_num(stored(simulated)))
    script = Path(__file__).parents[1] / "helpers/read_through_faults.py"
    done = run(python, script, url, vrt, truth, json.dumps(FAULTS), env=os.environ | settings_of(gdal))
    assert done.returncode == 0, done.stderr
    once, lasting, *others = json.loads(done.stdout)
    assert not any("wrong" in tally for tally in (once, lasting, *others)), done.stdout
    assert set(once) == {"right"}, done.stdout
    assert "error" in lasting


@pytest.mark.sweep
@pytest.mark.parametrize("route", ["cosar", "hdf5-shuffled-pairs", "hdf5-shuffled", "tiff"])
def test_while_a_server_is_down_every_copy_and_every_read_fails(publish, url, tmp_path, route):
    product, _ = publish(route)
    vrt, amplitude = sar_drivers.write_vrts(product, tmp_path / "out", views=["complex", "amplitude"])
    fail(url, 503)
    assert run(tool("gdal_translate"), vrt, tmp_path / "copy.tif").returncode == 1
    with rasterio.open(amplitude) as dataset:
        for _ in range(2):
            with pytest.raises(rasterio.RasterioIOError):
                dataset.read()


@pytest.mark.parametrize("route", ["cosar", "cosar-zip", "hdf5-shuffled-pairs", "hdf5-shuffled", "tiff"])
@pytest.mark.parametrize("times", [1, 10**9], ids=["once", "lasting"])
@pytest.mark.slow
def test_export_gives_the_right_pixels_or_an_error(publish, url, tmp_path, route, times):
    product, simulated = publish(route)
    suffix = {"cosar": ".cos", "tiff": ".tif"}.get(route, "")
    for after in count():
        output = tmp_path / f"{after}.tif"
        fail(url, 503, after=after, times=times, suffix=suffix)
        try:
            # By another query each time, since GDAL remembers what it has fetched.
            sar_drivers.export(f"{product}?{after}", output, view="complex")
        except SarError:
            assert times > 1
            assert not output.exists()
        else:
            assert_same_samples(read(output), simulated)
        if not fail(url):
            break
    assert after > 1


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
def test_the_lines_of_a_large_remote_cosar_are_masked_as_they_are_read(
    site, url, tmp_path, monkeypatch, version
):
    monkeypatch.setattr(validity, "_READ_WHOLE_BYTES", 0)
    random = np.random.default_rng(version)
    rows, cols = 12, 70_000  # bounds that need all of their 32 bits
    bursts = [
        Burst(
            (random.integers(1, 2000, (rows, cols, 2)) @ [1, 1j]).astype(np.complex64),
            asri=40 * number + np.arange(cols) // 30_000,
            rsfv=[1, 0, 2, 32_767, 32_768, 32_769, 65_535, 65_536, 65_537, 5, cols, 1],
            rslv=[cols, 0, 2, 32_768, 65_535, 65_536, 65_537, cols, cols - 1, 32_767, cols, 1],
        )
        for number in range(2)
    ]
    write_cosar(site[0] / (name := f"IMAGE_VV_SRA_scan_00{version}.cos"), bursts, version=version)
    counts(url)
    vrts = sar_drivers.write_vrts(f"{url}/unlisted/{name}", tmp_path / "out", views=["complex"])
    assert counts(url)[0] < 10
    for number, (vrt, burst) in enumerate(zip(vrts, bursts, strict=True), 1):
        np.testing.assert_array_equal(read(vrt), burst.deskewed)
        np.testing.assert_array_equal(
            read(vrt, window=Window(32_760, 4, 20, 3)), burst.deskewed[4:7, 32_760:32_780]
        )
        layer = f"VV_b00{number}"
        output = sar_drivers.export(
            f"{url}/unlisted/{name}", tmp_path / f"{layer}.tif", view="complex", layer=layer
        )
        np.testing.assert_array_equal(read(output), burst.deskewed)
    assert_same_on_every_gdal(*vrts)


@pytest.mark.slow
def test_any_window_of_a_large_remote_cosar(site, url, tmp_path):
    side = 1500
    samples = np.random.default_rng(0).integers(1, 2000, (side, side, 2)) @ [1, 1j]
    burst = Burst(samples.astype(np.complex64), rsfv=1 + np.arange(side) % 3, rslv=side - np.arange(side) % 2)
    write_cosar(site[0] / "square.cos", [burst])
    (vrt,) = sar_drivers.write_vrts(f"{url}/unlisted/square.cos", tmp_path, views=["complex"])
    edges = [(0, 1), (0, 4), (700, 3), (1000, 2), (side - 2, 2), (side - 1, 1)]
    windows = [(row, col, rows, cols) for row, rows in edges for col, cols in edges]
    found = [[read(vrt, None, window=Window(col, row, cols, rows)) for row, col, rows, cols in windows]]
    found += [read_elsewhere(kind, [{"path": vrt, "window": w} for w in windows]) for kind in other_gdals()]
    truth = burst.deskewed
    for arrays in found:
        for (row, col, rows, cols), array in zip(windows, arrays, strict=True):
            np.testing.assert_array_equal(array[0], truth[row : row + rows, col : col + cols])


@pytest.mark.parametrize("status", [429, 500, 502, "cut"])
def test_a_passing_failure_is_tried_again_in_plain_sight(publish, url, tmp_path, caplog, status):
    product, simulated = publish("hdf5-chunks")
    fail(url, status, times=2)
    with caplog.at_level(logging.WARNING, "sar_drivers"):
        (vrt,) = sar_drivers.write_vrts(product, tmp_path / "out", views=["complex"])
    assert [message.partition(":")[0] for message in caplog.messages] == [
        "retry 1 of 3 in 0.001 s",
        "retry 2 of 3 in 0.002 s",
    ]
    assert_same_samples(read(vrt), simulated)


def test_a_short_wait_that_the_server_asks_for_is_shown_and_kept(publish, url, monkeypatch, caplog):
    product, _ = publish("hdf5-chunks")
    monkeypatch.setattr(time, "sleep", (waits := []).append)
    fail(url, 429, times=1, Retry_After=7)
    assert sar_drivers.read_product(product).layers[0].rows == SCENE.rows
    assert waits == [7]
    assert caplog.messages == [f"retry 1 of 3 in 7 s: {product}: the server answers HTTP 429"]


@pytest.mark.parametrize("until", ["3600", "Fri, 01 Jan 2100 00:00:00 GMT"])
def test_a_long_wait_is_an_error_at_once(url, until):
    fail(url, 503, Retry_After=until)
    assert_one_error(cli("info", f"{url}/unlisted/a.h5"), "HTTP 503", "asks for a wait of", "try again later")
    assert fail(url) == 1


def test_a_lasting_failure_ends_after_three_retries_that_the_command_shows(url):
    fail(url, 503)
    done = cli_process("info", f"{url}/unlisted/a.h5?token=s3cr3t")
    assert [line[:7] for line in done.stderr.splitlines()] == ["retry 1", "retry 2", "retry 3", "error: "]
    assert "s3cr3t" not in done.stderr
    assert (done.returncode, fail(url)) == (1, 4)
