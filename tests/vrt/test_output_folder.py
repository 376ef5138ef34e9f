"""Nothing is lost: second runs, full disks, kills, and `check`."""

import os
import shutil
import signal
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import assert_one_error, cli, run, tool
from helpers.checks import convert, read, tags
from helpers.products import SMALL, WRITERS, assert_same_samples, files_below, in_use, simulate

from sar_drivers import SarError, SarWarning, write_vrts
from sar_drivers.outputs.folder import OutputFolder

# Runs the command, and dies without any tidying at the nth rename.
KILLED_AT = """
import os, signal, sys
from sar_drivers.cli import main
left, rename = int(sys.argv[1]), os.replace
def replace(*paths):
    global left
    if (left := left - 1) < 0:
        os.kill(os.getpid(), signal.SIGKILL)
    rename(*paths)
os.replace = replace
main(sys.argv[2:])
"""


@pytest.fixture
def product(tmp_path):
    return simulate("cosmo", tmp_path / "in", SMALL)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_a_second_run_changes_nothing(product, out):
    first = write_vrts(product.path, out)
    times = {path: path.stat().st_mtime_ns for path in out.rglob("*")}
    assert write_vrts(product.path, out) == first
    assert {path: path.stat().st_mtime_ns for path in out.rglob("*")} == times


def test_views_add_up_and_take_the_latest_options(product, out):
    (sigma0,) = write_vrts(product.path, out, views=["sigma0"])
    (beta0,) = write_vrts(product.path, out, views="beta0", height=800)
    assert sorted(out.glob("*.vrt")) == [beta0, sigma0]
    assert tags(sigma0)["SCENE_HEIGHT"] == "800.0"
    assert (read(sigma0) < read(beta0)).any()
    assert len(in_use(out.glob("support/*/*"))) == 1


def test_adding_a_view_does_not_move_the_others(product, out):
    (sigma0,) = write_vrts(product.path, out, views=["sigma0"], height=800)
    with pytest.warns(SarWarning, match="are kept"):
        (beta0,) = write_vrts(product.path, out, views=["beta0"])
    assert tags(sigma0)["SCENE_HEIGHT"] == tags(beta0)["SCENE_HEIGHT"] == "800.0"
    write_vrts(product.path, out)
    assert tags(sigma0)["SCENE_HEIGHT"] == "0.0"


def test_the_users_files_are_never_replaced_or_deleted(product, out):
    vrts = convert(product.path, out)
    style = vrts["HH", "sigma0_db"].with_suffix(".qml")
    mine = [style, out / "notes.txt", next(out.glob("support/*/*/")) / "notes.txt"]
    for path in mine:
        path.write_text("mine")
    write_vrts(product.path, out, height=50)
    assert [path.read_text() for path in mine] == ["mine"] * 3
    vrts["HH", "beta0"].write_text("<VRTDataset/>")
    before = files_below(out)
    with pytest.raises(SarError, match=r"beta0\.vrt: exists, and is not ours"):
        write_vrts(product.path, out, height=60)
    assert files_below(out) == before


def test_another_product_of_the_same_name_is_refused(product, out, tmp_path):
    write_vrts(product.path, out)
    with pytest.raises(SarError, match="another product of this name"):
        write_vrts(simulate("cosmo", tmp_path / "other", SMALL, seed=1).path, out)


@pytest.mark.slow
@pytest.mark.parametrize("mission", WRITERS)
def test_statistics_leave_the_product_alone_and_the_vrts_right(tmp_path, out, mission):
    simulated = simulate(mission, tmp_path / "in", SMALL)
    before, vrts = files_below(tmp_path / "in"), write_vrts(simulated.path, out)
    for vrt in vrts:
        pixels = read(vrt)
        assert run(tool("gdalinfo"), "-stats", vrt).returncode == 0
        np.testing.assert_allclose(
            read(vrt), pixels, rtol=1e-5, atol=1e-4 * vrt.stem.endswith(("db", "noised"))
        )
    assert files_below(tmp_path / "in") == before
    assert write_vrts(simulated.path, out, georef="rpc") == vrts


@pytest.mark.sweep
@pytest.mark.parametrize("is_second_run", [False, True])
def test_a_full_disk_changes_nothing(product, out, is_second_run):
    if is_second_run:
        write_vrts(product.path, out)
    before = files_below(out.parent)
    command = (
        sys.executable,
        "-m",
        "sar_drivers",
        "vrt",
        product.path,
        "-o",
        out / "deeper" / "..",
        "--height",
        9,
    )
    assert_one_error(run("sh", "-c", 'ulimit -f 16; exec "$@"', "sh", *command), out, "cannot be written")
    assert files_below(out.parent) == before
    assert out.exists() == is_second_run


@pytest.mark.slow
@pytest.mark.parametrize("renames", [0, 1])
def test_a_killed_first_run_leaves_no_folder(product, out, renames):
    assert (
        run(sys.executable, "-c", KILLED_AT, renames, "vrt", product.path, "-o", out).returncode
        == -signal.SIGKILL
    )
    assert not out.exists()
    write_vrts(product.path, out)
    assert sorted(os.listdir(out.parent)) == ["in", "out"]


@pytest.mark.slow
@pytest.mark.parametrize("renames", [1, 2, 4, 9])
def test_a_killed_second_run_leaves_every_vrt_whole(product, out, renames):
    vrts = write_vrts(product.path, out)
    before = [read(vrt) for vrt in vrts]
    killed = run(sys.executable, "-c", KILLED_AT, renames, "vrt", product.path, "-o", out, "--height", 1)
    assert killed.returncode == -signal.SIGKILL
    for vrt, pixels in zip(vrts, before, strict=True):
        np.testing.assert_allclose(read(vrt), pixels, rtol=1e-4)
    assert "cut short" in cli("check", out).stderr
    # Whichever options come next, no VRT keeps the other run's.
    assert {tags(vrt)["SCENE_HEIGHT"] for vrt in write_vrts(product.path, out)} == {"0.0"}
    assert len(in_use(out.glob("support/*/*"))) == 1
    assert not list(out.glob(".*"))


def test_check_passes_after_a_copy_of_product_and_vrts(product, out, tmp_path_factory):
    write_vrts(product.path, out)
    copy = shutil.copytree(out.parent, tmp_path_factory.mktemp("copy") / "x", copy_function=shutil.copyfile)
    done = cli("check", copy)
    assert (done.returncode, done.stdout.split(), done.stderr) == (0, ["ok", product.path.stem], "")


def repack(path):
    """The same samples, in chunks of another shape."""
    with h5py.File(path, "r+") as file:
        samples, attributes = file["S01/SBI"][()], dict(file["S01/SBI"].attrs)
        del file["S01/SBI"]
        file.create_dataset("S01/SBI", data=samples, chunks=(9, 9, 2)).attrs.update(attributes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("harm", "phrase"),
    [
        (lambda path, out: repack(path), "has changed"),
        (
            lambda path, out: (os.mkdir(path.parent / "new"), path.rename(path.parent / "new" / path.name)),
            "has moved to",
        ),
        (lambda path, out: next(out.rglob("*.idx")).write_bytes(b""), "is missing or damaged"),
        (lambda path, out: next(out.glob("*_complex.vrt")).unlink(), "_complex.vrt"),
    ],
)
def test_check_tells_what_is_wrong_and_its_remedy_works(product, out, harm, phrase):
    vrts = convert(product.path, out, height=70)
    harm(product.path, out)
    done = cli("check", out)
    assert (done.returncode, done.stdout.split()[0], phrase in done.stderr) == (1, "BROKEN", True)
    remedy = run(
        "sh",
        "-c",
        done.stderr.split("`")[1],
        env=os.environ | {"PATH": f"{Path(sys.executable).parent}:/bin"},
    )
    assert remedy.returncode == cli("check", out).returncode == 0
    assert_same_samples(read(vrts["HH", "complex"]), product)
    assert tags(vrts["HH", "complex"])["SCENE_HEIGHT"] == "70.0"


@pytest.mark.slow
def test_check_sees_an_edit_that_the_fingerprint_misses(tmp_path, out):
    path = simulate("iceye", tmp_path / "in", SMALL).path
    with h5py.File(path, "r+") as file:
        file["before"] = np.zeros(5 << 20, "u1")
        file.move("calibration_factor", "unused")
        file["calibration_factor"] = np.full(1, 3e-5)
    with h5py.File(path, "r+") as file:
        file["after"] = np.zeros(3 << 20, "u1")
    fingerprint = tags(write_vrts(path, out)[0], "SOURCES")["SOURCE_1_FINGERPRINT"]
    path.write_bytes(path.read_bytes().replace(np.float64(3e-5).tobytes(), np.float64(6e-5).tobytes()))
    assert "has changed" in cli("check", out).stderr
    assert tags(write_vrts(path, out)[0], "SOURCES")["SOURCE_1_FINGERPRINT"] == fingerprint


@pytest.mark.slow
def test_check_of_a_lost_product_and_of_a_folder_without_vrts(product, out):
    write_vrts(product.path, out)
    product.path.unlink()
    assert "is missing or has moved; put it back" in cli("check", out).stderr
    assert_one_error(cli("check", product.path.parent), "holds no VRTs")


@pytest.mark.sweep
@pytest.mark.parametrize("is_first", [True, False])
def test_a_run_that_another_overtakes_starts_again(product, out, monkeypatch, is_first):
    if not is_first:
        write_vrts(product.path, out, views=["beta0"])
    publish = OutputFolder.publish

    def overtaken(*arguments, **options):
        monkeypatch.setattr(OutputFolder, "publish", publish)
        write_vrts(product.path, out, views=["gamma0"], height=300)
        publish(*arguments, **options)

    monkeypatch.setattr(OutputFolder, "publish", overtaken)
    write_vrts(product.path, out, views=["sigma0"], height=100)
    heights = [float(tags(vrt)["SCENE_HEIGHT"]) for vrt in out.glob("*.vrt")]
    assert heights == [100] * (2 if is_first else 3)
    assert cli("check", out).returncode == 0
