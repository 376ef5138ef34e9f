"""Exports against the VRTs and against the simulator's truth."""

import contextlib
import json
import os
import pty
import signal
import subprocess
import sys

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from helpers import assert_one_error, cli, run, tool
from helpers.checks import DARK, assert_calibrated, assert_located, convert, decibels, read, tags
from helpers.plain import GAIN, plain_product
from helpers.products import EVERY_KIND, in_use, simulate, written
from rasterio.transform import RPCTransformer
from rio_cogeo.cogeo import cog_validate

import sar_drivers
from sar_drivers import SarError, SarWarning, export, geocode, read_product
from sar_drivers.model import Instant
from sar_drivers.raster.window import Window
from sar_drivers.simulate import terrasar
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene
from sar_drivers.simulate.terrain import write_dem

SMALL = Acquisition(rows=150, cols=140)


def srcwin(block):
    return block.col, block.row, block.cols, block.rows


def exported(product, path, **options):
    export(product, path, **options)
    assert cog_validate(path, strict=True, quiet=True) == (True, [], [])
    return path


@pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")
@pytest.mark.parametrize("kind", EVERY_KIND)
@pytest.mark.slow
def test_every_view_has_the_numbers_of_its_vrt(tmp_path, kind):
    """The two share their recipes and tables, which tests/vrt/test_views.py holds to closed forms."""
    product = read_product(written(kind, tmp_path / "in").path)
    for (layer, view), path in convert(product, tmp_path / "vrt").items():
        with rasterio.open(path) as vrt:
            window = Window(1, 2, vrt.height - 2, vrt.width - 3)
            with rasterio.open(
                exported(product, tmp_path / "out.tif", view=view, layer=layer, window=srcwin(window))
            ) as tiff:
                expected = vrt.read(window=window.spans)
                floor = {"sigma0_db": 1e-4, "sigma0_denoised": 1e-7}.get(view, 0)
                np.testing.assert_allclose(
                    tiff.read(), expected, rtol=2e-6, atol=floor, err_msg=f"{layer} {view}"
                )
                described = [(d.dtypes, str(d.nodata), d.descriptions, d.units, d.crs) for d in (tiff, vrt)]
                assert described[0] == described[1]


@pytest.fixture(scope="module")
def speckle(tmp_path_factory):
    """A uniform field, with a blank strip along one side."""
    stored = np.random.default_rng(5).normal(0, 100, (2051, 2203, 2)).round().astype("i2")
    stored[:, :6] = 0
    path = tmp_path_factory.mktemp("speckle") / "p.h5"
    return plain_product(path, Acquisition(rows=2051, cols=2203), stored, chunks=(128, 128, 2)), stored


def assert_looks(power, looks, mean=2e4 * GAIN):
    assert abs(decibels(power.mean(dtype="f8") / mean)) < 0.02
    assert power.mean() ** 2 / power.var() == pytest.approx(looks, rel=0.06)


@pytest.mark.sweep
@pytest.mark.parametrize("looks", [(4, 4), (3, 5), (1, 2), (17, 16)])
def test_looks_keep_the_mean_and_reduce_speckle(speckle, tmp_path, looks):
    found = read(exported(speckle[0], tmp_path / "out.tif", view="beta0", looks=looks))
    rows, cols = 2051 // looks[0], 2203 // looks[1]
    power = np.ma.array((speckle[1].astype(float) ** 2).sum(-1)[: rows * looks[0], : cols * looks[1]])
    power[:, :6] = np.ma.masked
    expected = power.reshape(rows, looks[0], cols, looks[1]).mean(axis=(1, 3)).filled(0) * GAIN
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=DARK)
    assert_looks(found[:, 6:], looks[0] * looks[1])


# Along an odd side a cell takes shares s, 1 and 1 - s of three pixels, which makes 2.4 looks on average.
@pytest.mark.parametrize(("rows", "cols", "level", "looks"), [(2048, 2200, 1, 16), (2051, 2203, 0, 2.4**2)])
def test_an_exports_overviews_are_averaged_in_power(speckle, tmp_path, rows, cols, level, looks):
    mean = read(exported(speckle[0], tmp_path / "linear.tif")).mean(dtype="f8", where=np.arange(2203) >= 6)
    path = exported(speckle[0], tmp_path / "out.tif", view="sigma0_db", window=(0, 0, cols, rows))
    with rasterio.open(path, overview_level=level) as overview:
        assert_looks(10 ** (overview.read(1)[:, 4:] / 10), looks, mean)


def test_stored_overviews_are_shared_and_free_of_speckle(speckle, tmp_path):
    product = plain_product(tmp_path / "p.h5", Acquisition(rows=2048, cols=2200), speckle[1][:2048, :2200])
    vrts = {view: path for (_, view), path in convert(product, tmp_path, overviews=True).items()}
    stored = list(tmp_path.rglob("*_power_*.tif"))
    assert len(stored) == 3
    for level, factor in enumerate((2, 4, 8)):
        seen = {
            view: rasterio.open(path, overview_level=level).read(1)[:-1, 3:-1]
            for view, path in vrts.items()
            if view != "complex"
        }
        assert_looks(seen["beta0"], factor**2)
        np.testing.assert_allclose(seen["amplitude"] ** 2 * GAIN, seen["beta0"], rtol=1e-5)
        np.testing.assert_allclose(
            seen["sigma0"], seen["beta0"] * np.sin(np.radians(seen["incidence"])), rtol=1e-4
        )
        np.testing.assert_allclose(seen["sigma0_db"], decibels(seen["sigma0"]), atol=1e-4)
        np.testing.assert_allclose(seen["sigma0_denoised"], seen["sigma0"] - seen["nesz"], atol=1e-6)
    assert_looks(read(vrts["beta0"], out_shape=(250, 270))[:, 2:], 64)
    assert_looks(read(vrts["beta0"])[:, 6:], 1)
    # A later run keeps them, and does not read the pixels again.
    inode = stored[0].stat().st_ino
    convert(product, tmp_path, views=["beta0"], height=500)
    (generation,) = in_use(tmp_path.glob("support/*/*"))
    assert (generation / stored[0].name).stat().st_ino == inode


@pytest.mark.parametrize("mission", ["terrasar", "sicd"])
def test_rpc_gcps_and_metadata_follow_the_window_and_the_looks(products, tmp_path, mission):
    simulated, window = products[mission], Window(31, 17, 451, 460)
    path = exported(simulated.path, tmp_path / "out.tif", window=srcwin(window), looks=(2, 3))
    down, across = (3, 2) if mission == "sicd" else (2, 3)  # a SICD's rows are range
    with rasterio.open(path) as tiff, sar_drivers.open(simulated.path, "incidence") as whole:
        assert tiff.shape == (451 // down, 460 // across)
        x, y, z, col, row = np.array([(p.x, p.y, p.z, p.col, p.row) for p in tiff.gcps[0]]).T
        assert (len(x) >= 25, col.max(), row.max()) == (True, tiff.width, tiff.height)
        for dataset, expected in ((tiff, [row, col]), (whole, [31 + row * down, 17 + col * across])):
            with RPCTransformer(dataset.rpcs) as model:
                np.testing.assert_allclose(model.rowcol(x, y, zs=z, op=np.positive), expected, atol=1e-3)
        assert float(tiff.tags()["PIXEL_SPACING"]) == pytest.approx(
            across * float(whole.tags()["PIXEL_SPACING"])
        )
        assert float(tiff.tags()["LINE_SPACING"]) == pytest.approx(down * float(whole.tags()["LINE_SPACING"]))
        nearest = whole.read(1, window=window.spans).min()
        assert float(tiff.tags()["NEAR_RANGE_INCIDENCE_ANGLE"]) == pytest.approx(nearest, abs=5e-4)
        assert "FORMULA" in tiff.tags(ns="CALIBRATION")
    assert_calibrated(path, simulated.acquisition.scene)
    assert_located(path, simulated.acquisition.scene, within_px=0.35)


def test_timing_follows_too(products, tmp_path):
    acquisition = products["iceye"].acquisition
    path = exported(products["iceye"].path, tmp_path / "out.tif", window=(17, 31, 100, 100), looks=(2, 3))
    timing = json.loads(tags(path, "JSON")["TIMING"])
    assert Instant.parse(timing["first_line_time"]) - acquisition.centre_time == pytest.approx(
        acquisition.line_time_s(31.5), abs=1e-6
    )
    assert timing["near_range_m"] == pytest.approx(acquisition.column_range_m(18), abs=1e-3)


def test_a_map_grid_follows_the_window_and_the_looks(products, tmp_path):
    path = exported(products["opera"].path, tmp_path / "out.tif", window=(7, 11, 700, 380), looks=(1, 2))
    assert_located(path, products["opera"].acquisition.scene, within_px=0.1)


@pytest.mark.sweep
@pytest.mark.parametrize("view", ["sigma0", "sigma0_db", "amplitude"])
def test_a_geocoded_export_has_the_grid_and_the_level_of_the_geocoded_vrt(tmp_path, view):
    scene = Scene(hills_m=90)
    product = read_product(simulate("capella", tmp_path / "in", Acquisition(scene)).path)
    options = {"dem": str(write_dem(tmp_path / "dem.tif", scene))}
    geocode(product, tmp_path / "map.vrt", **options, view=view)
    with (
        rasterio.open(exported(product, tmp_path / "map.tif", view=view, **options)) as tiff,
        rasterio.open(tmp_path / "map.vrt") as vrt,
    ):
        assert (tiff.crs, tiff.transform, tiff.rpcs, tiff.gcps[0]) == (vrt.crs, vrt.transform, None, [])
        ours, gdals = (dataset.read(masked=True) for dataset in (tiff, vrt))
    assert (ours.mask != gdals.mask).mean() < 0.001
    in_power = {"sigma0": np.positive, "sigma0_db": lambda db: 10 ** (db / 10), "amplitude": np.square}[view]
    assert abs(decibels(in_power(ours).mean() / in_power(gdals).mean())) < 0.02
    looked = exported(product, tmp_path / "looked.tif", looks=(2, 2), **options)
    assert_located(looked, scene, within_px=0.25)
    assert_calibrated(looked, scene)


@pytest.mark.sweep
@pytest.mark.parametrize("lon", [11.25, 180])
@pytest.mark.parametrize("flags", [[], ["--geocode"], ["--dem", "dem.tif"]])
def test_a_bounding_box(tmp_path, lon, flags):
    scene = Scene(lon, hills_m=60 * ("--dem" in flags))
    product = simulate("iceye", tmp_path / "in", Acquisition(scene)).path
    write_dem(tmp_path / "dem.tif", scene)
    box = [lon - 0.0052, scene.lat + 0.0005, (lon + 0.0052 + 180) % 360 - 180, scene.lat + 0.003]
    done = cli("export", product, "out.tif", "--bbox", *box, *flags, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert_located(tmp_path / "out.tif", scene, within_px=0.2, reflectors=2)
    values = read(tmp_path / "out.tif")
    assert 26_000 < values.size < 55_000
    assert (values > 0).mean() > 0.93


def test_requests_that_cannot_be_met(products, tmp_path):
    product = read_product(products["iceye"].path)
    for phrase, options in {
        "does not lie within": {"window": (400, 0, 101, 10)},
        "outside the bounding box": {"bbox": (0, 0, 1, 1)},
        "no bounding box": {"bbox": (0, 5, 1, 1)},
        "cannot be averaged": {"view": "complex", "looks": (2, 2)},
        "need more pixels": {"looks": (600, 1)},
        "no nesz view": {"view": "nesz"},
        "no map CRS": {"crs": "EPSG:0"},
    }.items():
        with pytest.raises(SarError, match=phrase):
            export(product, tmp_path / "new" / "out.tif", **options)
    assert not list(tmp_path.iterdir())
    assert cli("export", products["iceye"].path, tmp_path / "out.tif", "--looks", "0x4").returncode == 2


def test_the_product_is_never_the_output(tmp_path):
    path = simulate("capella", tmp_path, SMALL).path
    before = path.read_bytes()
    assert_one_error(cli("export", path, path), "not ours to replace")
    assert path.read_bytes() == before


def test_an_uncalibrated_product_gives_amplitude_and_says_so(tmp_path):
    product = read_product(simulate("terrasar", tmp_path, SMALL, calibrated=False).path)
    with pytest.warns(SarWarning, match="shows amplitude"):
        assert tags(exported(product, tmp_path / "out.tif"))["SAR_VIEW"] == "amplitude"


@pytest.mark.slow
def test_a_full_disk_leaves_nothing(products, tmp_path):
    for blocks in (100, 1800):
        limited = f'ulimit -f {blocks}; exec "$@"'
        done = run(
            "sh",
            "-c",
            limited,
            "sh",
            sys.executable,
            "-m",
            "sar_drivers",
            "export",
            products["iceye"].path,
            tmp_path / "out.tif",
        )
        assert_one_error(done, "out.tif")
        assert not list(tmp_path.iterdir())


@pytest.mark.sweep
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_terminal_shows_progress_and_ctrl_c_leaves_nothing(samples, tmp_path, stop):
    ours, theirs = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "sar_drivers",
        "export",
        samples / "iceye-slc-1/delivery",
        tmp_path / "out.tif",
    ]
    process = subprocess.Popen(
        command,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    os.close(theirs)
    shown = b""
    while b"Computing sigma0" not in shown:
        shown += os.read(ours, 4096)
    process.send_signal(stop)
    with contextlib.suppress(OSError):  # which is how a terminal says that the other end has closed
        while True:
            shown += os.read(ours, 4096)
    assert process.wait() == 130
    assert b"interrupted" in shown
    assert b"Traceback" not in shown
    assert not list(tmp_path.iterdir())


def test_what_a_user_derived_or_added_is_not_replaced(products, tmp_path):
    product = read_product(products["iceye"].path)
    rasterio.shutil.copy(exported(product, tmp_path / "ours.tif"), tmp_path / "mine.tif")
    with pytest.raises(SarError, match="not ours to replace"):
        export(product, tmp_path / "mine.tif")
    (tmp_path / "ours.tif.ovr").touch()
    with pytest.raises(SarError, match=r"ours\.tif\.ovr"):
        export(product, tmp_path / "ours.tif", view="sigma0_db")


def test_an_export_beside_its_product_is_no_second_product(tmp_path):
    path = simulate("iceye", tmp_path, SMALL).path
    exported(path, path.with_suffix(".tif"))
    assert read_product(tmp_path).main_file.local_path == path


def test_one_burst_of_many_is_not_passed_off_as_the_scene(tmp_path):
    with pytest.warns(SarWarning, match="leaves out 3 more"):
        exported(terrasar.write_scansar(tmp_path, SMALL).path, tmp_path / "out.tif")


def test_a_dem_need_only_cover_the_box(tmp_path):
    scene = Scene(hills_m=60)
    product = simulate("iceye", tmp_path / "in", Acquisition(scene)).path
    window = "-projwin", 11.244, 43.5035, 11.256, 43.5
    run(tool("gdal_translate"), *window, write_dem(tmp_path / "whole.tif", scene), tmp_path / "dem.tif")
    options = {"dem": tmp_path / "dem.tif"}
    path = exported(product, tmp_path / "out.tif", bbox=(11.2448, 43.5005, 11.2552, 43.503), **options)
    assert_located(path, scene, within_px=0.2, reflectors=2)
    with pytest.warns(SarWarning, match="covers only [56].% of the box"):
        exported(product, tmp_path / "out.tif", bbox=(11.2448, 43.498, 11.2552, 43.503), **options)
    with pytest.raises(SarError, match="does not cover"):
        exported(product, tmp_path / "out.tif", bbox=(11.2448, 43.497, 11.2552, 43.499), **options)


@pytest.mark.parametrize(("looks", "res"), [((16, 16), 50), ((30, 30), 100), ((1, 1), 40)])
def test_a_box_of_a_coarse_map_is_a_part_of_the_whole(products, tmp_path, looks, res):
    options = {"view": "sigma0_db", "looks": looks, "res": res}
    product, box = products["terrasar"].path, (11.248, 43.4985, 11.252, 43.5015)
    with (
        rasterio.open(exported(product, tmp_path / "part.tif", bbox=box, **options)) as part,
        rasterio.open(exported(product, tmp_path / "whole.tif", **options)) as whole,
    ):
        assert np.isfinite(part.read()).all()
        np.testing.assert_allclose(part.read(), whole.read(window=whole.window(*part.bounds)), atol=0.05)


@pytest.mark.parametrize("lon", [11.25, 180])
def test_a_box_around_the_world_gives_the_whole_map(tmp_path, lon):
    product = simulate("iceye", tmp_path, Acquisition(Scene(lon), rows=150, cols=140)).path
    boxed = exported(product, tmp_path / "a.tif", bbox=(-180, -85, 180, 85), geocode=True)
    np.testing.assert_array_equal(read(boxed), read(exported(product, tmp_path / "b.tif", geocode=True)))


def test_a_users_file_of_the_same_name_in_another_folder_is_not_replaced(products, tmp_path):
    ours = exported(products["iceye"].path, tmp_path / "a" / "out.tif")
    rasterio.shutil.copy(ours, tmp_path / "out.tif")
    with pytest.raises(SarError, match="not ours to replace"):
        exported(products["iceye"].path, tmp_path / "out.tif")
