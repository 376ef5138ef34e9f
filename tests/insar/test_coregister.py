"""A folder of dates: made, added to, interrupted and moved."""

import csv
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
from helpers import cli, run
from helpers.checks import read, tags
from helpers.pairs import DEPTH_M, pair, passes
from helpers.phases import lon_lat, measured_bowl_m, read_bands
from rio_cogeo import cog_validate

from sar_drivers import SarError, SarWarning, coregister, export, interferogram
from sar_drivers.insar import coregistration
from sar_drivers.simulate import iceye
from sar_drivers.simulate.repeat import repeat

NAMES = ["20240517_VV.tif", "20240528_VV.tif", "20240608_VV.tif"]


@pytest.fixture(scope="module")
def dates(tmp_path_factory):
    """The second has the bowl, and the third a timing error."""
    root = tmp_path_factory.mktemp("dates")
    made = pair("iceye-stripmap", root)
    (root / "third").mkdir()
    later = repeat(passes("iceye-stripmap")[0], days=22, baseline_m=-60, timing_error_px=(1.5, 0))
    return made, [made.first, made.second, iceye.write(root / "third", later).path]


def contents(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*.tif")}


def test_a_folder_grows_and_moves_and_its_files_pair(dates, tmp_path):
    made, products = dates
    assert [
        path.name for path in coregister(products[:2], tmp_path / "a", dem=made.dem, bbox=made.bbox, jobs=1)
    ] == NAMES[:2]
    folder = shutil.move(tmp_path / "a", tmp_path / "b")
    before = contents(folder)
    assert cli("coregister", *products[1:], "-o", folder).stdout.split() == [
        str(folder / name) for name in NAMES[1:]
    ]
    assert contents(folder).items() > before.items()
    assert sorted(path.name for path in folder.glob("*.tif")) == NAMES
    with rasterio.open(folder / "dates.vrt") as stack:
        np.testing.assert_array_equal(stack.read(3), read(folder / NAMES[2]))
        for path in contents(folder):
            with rasterio.open(path) as each:
                assert (each.shape, each.transform, cog_validate(path)[0]) == (
                    stack.shape,
                    stack.transform,
                    True,
                )
    assert len(list(folder.glob("geometry/*.tif"))) == 5
    true_m = made.scene.elevation_m(*made.scene.to_local(*lon_lat(folder / NAMES[0])))
    np.testing.assert_allclose(read(folder / "geometry/heights.tif"), true_m, atol=0.02)
    with (folder / "baselines.csv").open() as table:
        rows = list(csv.DictReader(table))
    np.testing.assert_allclose([float(row["perpendicular_baseline"]) for row in rows], [0, -120, 60], atol=5)
    np.testing.assert_allclose([abs(float(row["azimuth_shift_px"])) for row in rows], [0, 0, 1.5], atol=0.02)
    path = interferogram(folder / NAMES[2], folder / NAMES[1], tmp_path / "pair.tif")
    assert float(tags(path)["PERPENDICULAR_BASELINE"]) == pytest.approx(-180, abs=6)
    assert np.nanmedian(read_bands(path)[0]) > 0.85
    assert measured_bowl_m(path, made.range_change_m)[0] == pytest.approx(DEPTH_M, abs=2e-4)


def test_other_heights_are_never_mixed_in(dates, tmp_path):
    made, products = dates
    (first,) = coregister(products[0], tmp_path / "a", dem=made.dem, bbox=made.bbox)
    (level,) = coregister(products[1], tmp_path / "b", like=first, height=120)
    assert np.nanmean(read(tmp_path / "b/geometry/local_incidence_angle.tif")) == pytest.approx(35, abs=0.05)
    exported = export(products[1], tmp_path / "cslc.tif", view="cslc", dem=made.dem, like=first)
    for second, cause in (
        (level, "other heights"),
        (products[1], "other heights"),
        (exported, "heights are not known"),
    ):
        with pytest.raises(SarError, match=cause):
            interferogram(first, second, tmp_path / "pair.tif")
    with pytest.raises(SarError, match="has its grid and its heights already"):
        coregister(products[1], tmp_path / "a", height=120)
    shutil.copy(level, tmp_path / "a")
    with pytest.raises(SarError, match="not ours to replace"):
        coregister(products[1], tmp_path / "a")


def test_an_interrupted_run_keeps_its_dates_and_goes_on(dates, tmp_path, monkeypatch):
    made, products = dates
    options = {"dem": made.dem, "bbox": made.bbox, "reference": "2024-05-28", "jobs": 1}
    write = coregistration.write_raster

    def interrupted(draft, *given):
        done = write(draft, *given)
        if draft.path.name == NAMES[2]:
            raise KeyboardInterrupt
        return done

    with monkeypatch.context() as patches:
        patches.setattr(coregistration, "write_raster", interrupted)
        with pytest.raises(KeyboardInterrupt):
            coregister(products, tmp_path, **options)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        *NAMES[:2],
        "baselines.csv",
        "dates.vrt",
        "geometry",
    ]
    before = contents(tmp_path)
    assert [tags(path)["SHIFT"] for path in coregister(products, tmp_path, **options)] == [
        "found",
        "reference",
        "found",
    ]
    assert contents(tmp_path).items() > before.items()


def test_a_date_that_does_not_fit_costs_no_other(dates, tmp_path):
    made, products = dates
    other = iceye.write(tmp_path, replace(repeat(passes("iceye-stripmap")[0], days=5), ascending=False)).path
    with pytest.raises(SarError, match=f"{other.name}: cannot interfere"):
        coregister([*products[:2], other], tmp_path / "out", dem=made.dem, bbox=made.bbox, jobs=1)
    assert sorted(path.name for path in (tmp_path / "out").glob("*.tif")) == NAMES[:2]
    with pytest.raises(SarError, match="must be one of the dates: 20240517"):
        coregister(products[0], tmp_path / "new", reference="2020-01-01")
    assert not (tmp_path / "new").exists()


def test_the_sign_of_the_reference_is_settled_before_it_is_written(tmp_path):
    made = pair("iceye-stripmap", tmp_path)
    for path in (made.first, made.second):
        with h5py.File(path, "r+") as file:
            file["s_q"][()] = -file["s_q"][()]
    options = {"dem": made.dem, "bbox": made.bbox}
    with pytest.warns(SarWarning, match="mirrored|other sign"):
        files = coregister([made.first, made.second], tmp_path / "both", **options)
    path = interferogram(*files, tmp_path / "pair.tif")
    assert measured_bowl_m(path, made.range_change_m)[0] == pytest.approx(DEPTH_M, abs=2e-4)
    with pytest.warns(SarWarning, match="mirrored"):
        coregister(made.first, tmp_path / "one", **options)
    with pytest.raises(SarError, match="make the folder again, from both products at once"):
        coregister(made.second, tmp_path / "one")


@pytest.mark.slow
def test_dates_run_in_processes_from_a_plain_script_and_on_a_cluster(dates, tmp_path):
    from distributed import LocalCluster

    made, products = dates
    options = f"dem='{made.dem}', bbox={made.bbox}, jobs=2"
    call = f"sar_drivers.coregister({list(map(str, products))}, 'local', {options})"
    (tmp_path / "script.py").write_text(f"import sar_drivers\nprint(len({call}))")
    assert run(sys.executable, "script.py", cwd=tmp_path).stdout == "3\n"
    with LocalCluster(
        n_workers=1, processes=False, host="127.0.0.1", protocol="tcp://", dashboard_address=None
    ) as cluster:
        files = coregister(
            products, tmp_path / "far", dem=made.dem, bbox=made.bbox, scheduler=cluster.scheduler_address
        )
    # With other threads in BLAS, a few samples are interpolated a two-thousandth of a pixel further on.
    for path in files:
        np.testing.assert_allclose(read(path), read(tmp_path / "local" / path.name), atol=2e-3)


def test_a_stored_folder_takes_a_later_date(dates, tmp_path):
    stored = Path(__file__).parents[1] / "stored/format3/dates"
    folder = shutil.copytree(stored, tmp_path / "dates", copy_function=shutil.copyfile)
    coregister([dates[0].second], folder, jobs=1)
    with rasterio.open(folder / "dates.vrt") as stack:
        np.testing.assert_array_equal(stack.read(1), read(stored / NAMES[0]))
    path = interferogram(folder / NAMES[0], folder / NAMES[1], tmp_path / "pair.tif")
    assert np.nanmedian(read_bands(path)[0]) > 0.85
