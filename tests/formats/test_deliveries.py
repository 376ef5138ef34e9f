"""Files as people really have them, and damaged ones, for every mission."""

import json
import os
import shutil

import h5py
import numpy as np
import pytest
from helpers import assert_one_error, cli, complaints
from helpers.checks import assert_refused, assert_same_on_every_gdal, read, tags
from helpers.gdals import OTHER_PYTHONS, read_elsewhere
from helpers.products import KINDS, SMALL, WRITERS, assert_same_samples, files_below, simulate, written

import sar_drivers
from sar_drivers.simulate.acquisition import Acquisition

unverified_is_fine = pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")


def outcome(product, directory):
    vrt = sar_drivers.write_vrts(product, directory, views=["sigma0"])[0]
    return np.nan_to_num(read(vrt)).tobytes(), tags(vrt, "RPC"), tags(vrt, "JSON")


def image_of(folder):
    images = (
        p
        for p in folder.rglob("*")
        if p.suffix in (".h5", ".cos", ".tif", ".ntf") and "preview" not in p.name
    )
    return max(images, key=lambda path: (path.parent.name == "IMAGEDATA", path.stat().st_size))


@pytest.mark.parametrize("mission", WRITERS)
@pytest.mark.parametrize(
    "name", ["Città & Co's: <1> 50%", 'say "cheese"', os.fsdecode(b"caf\xe9"), "-x {1} [a]*?#"]
)
@pytest.mark.slow
def test_awkward_folder_names(tmp_path, mission, name):
    simulated = simulate(mission, tmp_path / "in", SMALL)
    folder = (tmp_path / "in").rename(tmp_path / name)
    done = cli("vrt", "--view", "complex", "--json", "--", f"{name}/", cwd=tmp_path)
    if mission == "opera" and '"' in name:  # GDAL's HDF5 driver cannot open such a path
        assert_one_error(done, "double quote")
        return
    assert (done.returncode, complaints(done.stderr.splitlines())) == (0, [])
    # rasterio itself opens only names that are UTF-8.
    vrt = folder.rename(tmp_path / "back") / os.path.relpath(json.loads(done.stdout)[0]["path"], folder)
    if name.isprintable():
        vrt = (tmp_path / "back").rename(folder) / vrt.relative_to(tmp_path / "back")
    assert_same_samples(read(vrt), simulated)
    assert_same_on_every_gdal(vrt)


@pytest.mark.sweep
@unverified_is_fine
@pytest.mark.parametrize("kind", KINDS)
def test_wrappers_paperwork_upper_case_and_links(tmp_path, kind):
    written(kind, tmp_path / "clean")
    expected = outcome(tmp_path / "clean", tmp_path / "a")
    inner = shutil.copytree(tmp_path / "clean", tmp_path / "order" / "x" / "y")
    for path in sorted(inner.rglob("*"), reverse=True):
        path.with_name(f"._{path.name}").write_bytes(b"\0\5\26\7" + bytes(80))
        path.rename(path.with_suffix(path.suffix.upper()) if path.is_file() else path)
    shutil.copytree(inner, tmp_path / "order" / "__MACOSX")
    for name, content in {
        "sheet.xml": b"<?x?>\n<?xml <a",
        "order.json": b"{",
        "readme.html": b"<html>",
        "empty.txt": b"",
    }.items():
        (inner / name).write_bytes(content)
    (inner / "loop").symlink_to(tmp_path / "order")
    (inner / "dangling").symlink_to("nowhere")
    os.mkfifo(inner / "pipe")
    (tmp_path / "link").symlink_to(tmp_path / "order")
    assert outcome(tmp_path / "link", tmp_path / "b") == expected
    linked = shutil.copytree(tmp_path / "clean", tmp_path / "linked", copy_function=os.symlink)
    (tmp_path / "deep" / "er").mkdir(parents=True)
    (tmp_path / "shortcut").symlink_to(tmp_path / "deep" / "er")
    assert outcome(linked, tmp_path / "shortcut" / "c") == expected


@unverified_is_fine
@pytest.mark.parametrize("kind", ["terrasar", "eec", "capella", "cosmo-tiff", "iceye-grd", "iceye-cog"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
@pytest.mark.slow
def test_side_files_in_other_encodings(tmp_path, kind, encoding):
    written(kind, tmp_path / "in")
    expected = outcome(tmp_path / "in", tmp_path / "a")
    warned = sar_drivers.read_product(tmp_path / "in").warnings
    for path in (path for path in (tmp_path / "in").rglob("*") if path.suffix in (".xml", ".json")):
        text = path.read_text().rstrip()
        text = f"{text}\n<!-- città -->" if path.suffix == ".xml" else f'{text[:-1]},\n"note": "città"}}'
        path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert outcome(tmp_path / "in", tmp_path / "b") == expected
    assert sar_drivers.read_product(tmp_path / "in").warnings == warned


@pytest.mark.parametrize("mission", ["cosmo", "iceye", "opera"])
def test_an_hdf5_file_is_read_without_a_lock(tmp_path, mission):
    import fcntl

    path = simulate(mission, tmp_path, SMALL).path
    with path.open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert sar_drivers.write_vrts(path, tmp_path / "out")


@pytest.mark.sweep
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("kept", [0, 0.004, 0.6, 0.97])
def test_an_interrupted_download(tmp_path, kind, kept):
    written(kind, tmp_path / "in")
    image = image_of(tmp_path / "in")
    os.truncate(image, int(kept * image.stat().st_size))
    for name in (tmp_path / "in", image):
        assert_refused(name, tmp_path / "out", image.name)


@pytest.mark.sweep
@pytest.mark.parametrize("mission", WRITERS)
def test_a_login_page_in_place_of_the_image(tmp_path, mission):
    simulate(mission, tmp_path / "in", SMALL)
    (image := image_of(tmp_path / "in")).write_text("<!DOCTYPE html><html><body>Sign in</body></html>")
    assert_one_error(cli("vrt", image), image, "web page")
    assert_refused(tmp_path / "in", tmp_path / "out", image.name)


@pytest.mark.slow
def test_what_is_no_product(tmp_path):
    (tmp_path / "notes.txt").write_text("hello")
    with h5py.File(tmp_path / "other.h5", "w") as other:
        other["a"] = [1]
    before = files_below(tmp_path)
    for name, phrase in {
        "notes.txt": "is no SAR product",
        "other.h5": "is no SAR product",
        "absent": "no such",
        ".": "holds no",
    }.items():
        assert_one_error(cli("vrt", name, cwd=tmp_path), name.strip(".") or tmp_path, phrase)
    assert files_below(tmp_path) == before


def test_names_cannot_drive_the_terminal(tmp_path):
    path = simulate("cosmo", tmp_path, SMALL).path
    with h5py.File(path, "r+") as file:
        file.attrs["Satellite ID"] = "\x1b]0;owned\x07[bold]"
    shown = cli("info", path).stdout + cli("vrt", path.rename(tmp_path / "a\x1b[2J\nb.h5")).stderr
    assert "\\x1b]0;owned\\x07[bold]".casefold() in shown.casefold()
    assert "a\\x1b[2J\\nb.h5" in shown
    assert "\x1b" not in shown


@pytest.mark.parametrize("gdal", OTHER_PYTHONS)
def test_zooming_out_over_cosar_lines_with_no_valid_sample(tmp_path, gdal):
    simulated = simulate("terrasar", tmp_path, Acquisition(rows=600, cols=300), ragged=True)
    (vrt,) = sar_drivers.write_vrts(simulated.path, tmp_path / "out", views=["amplitude"])
    shapes = [(600 // factor + extra, 300 // factor) for factor in (2, 3, 4, 7, 16) for extra in (0, 1)]
    there = read_elsewhere(gdal, [{"path": vrt, "shape": shape} for shape in shapes])
    # An overview is the root of a mean power, so it lies between single samples and large cells.
    samples = read(vrt).astype(float)
    cells = np.sqrt((samples**2).reshape(30, 20, 15, 20).mean(axis=(1, 3)))
    for found in (*there, *(read(vrt, out_shape=shape) for shape in shapes)):
        assert 0.9 * np.median(samples) < np.median(found) < 1.1 * np.median(cells)


@pytest.mark.parametrize("mission", WRITERS)
@pytest.mark.slow
def test_an_output_folder_or_a_cache_behind_a_link(products, tmp_path, monkeypatch, mission):
    (tmp_path / "deep" / "er").mkdir(parents=True)
    (link := tmp_path / "link").symlink_to(tmp_path / "deep" / "er")
    monkeypatch.setenv("SAR_DRIVERS_CACHE", str(link / "cache"))
    path = products[mission].path
    written = sar_drivers.write_vrts(path, link / "a", views=["sigma0"])
    printed = cli("vrt", path, "-o", link / "b", "--view", "sigma0").stdout.strip()
    assert_same_on_every_gdal(*written, printed, sar_drivers.open(path, "sigma0").name)
