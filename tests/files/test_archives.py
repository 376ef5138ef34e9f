"""Deliveries in zip, tar and tar.gz archives open in place."""

import gzip
import io
import tarfile
import warnings
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from helpers import assert_one_error, cli, complaints
from helpers.checks import assert_refused, assert_same_on_every_gdal, convert, read
from helpers.products import SMALL, WRITERS, assert_same_samples, files_below, simulate
from hypothesis import given
from hypothesis import strategies as st

import sar_drivers
from sar_drivers import SarError, SarWarning, limits
from sar_drivers.files import enter, locate
from sar_drivers.files.streams import Inflater
from sar_drivers.simulate.acquisition import Acquisition

KINDS = {"stored.zip": False, "deflated.zip": True, "plain.tar": False, "packed.tar.gz": True}
PAPERWORK = {
    "order/sheet.xml": b"<?x?>\n<?xml <broken",
    "readme.html": b"<html>",
    "__MACOSX/._a.h5": b"\0\5\26\7",
}


def pack(path, members):
    if path.suffix == ".zip":
        with zipfile.ZipFile(
            path, "w", zipfile.ZIP_STORED if "stored" in path.name else zipfile.ZIP_DEFLATED
        ) as archive:
            for name, content in members.items():
                archive.writestr(name, content)
    else:
        with tarfile.open(path, "w:gz" if path.suffix in (".gz", ".tgz") else "w") as archive:
            for name, content in members.items():
                (member := tarfile.TarInfo(name)).size = len(content)
                archive.addfile(member, io.BytesIO(content))
    return path


def delivery(simulated):
    """Deep down, and with names too long for the plain tar format."""
    files = files_below(simulated.path.parent)
    return PAPERWORK | {f"./order 7/città/{name.as_posix()}": content for name, content in files.items()}


def complex_vrt(path, directory):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", SarWarning)
        vrt = sar_drivers.write_vrts(path, directory, views=["complex"])[0]
    return vrt, [str(warning.message) for warning in heard if warning.category is SarWarning]


@pytest.mark.parametrize("mission", WRITERS)
@pytest.mark.slow
def test_each_mission_in_each_archive(products, tmp_path, mission):
    vrts = []
    for name, is_slow in KINDS.items():
        vrt, heard = complex_vrt(pack(tmp_path / name, delivery(products[mission])), tmp_path / f"{name}_out")
        assert_same_samples(read(vrt), products[mission])
        assert ["slow" in warning for warning in complaints(heard)] == [True] * is_slow
        vrts.append(vrt)
    assert_same_on_every_gdal(*vrts)
    # Nothing is unpacked. GDAL itself notes a gzip file's size beside it.
    assert len([path for path in tmp_path.iterdir() if path.suffix != ".properties"]) == 2 * len(KINDS)


@pytest.mark.sweep
@pytest.mark.parametrize("mission", ["cosmo", "terrasar", "opera"])
def test_an_export_leaves_nothing_beside_a_compressed_archive(products, tmp_path, mission):
    (tmp_path / "in").mkdir()
    archive = pack(tmp_path / "in" / "order.tar.gz", delivery(products[mission]))
    assert cli("export", archive, tmp_path / "out.tif", "--view", "complex").returncode == 0
    assert_same_samples(read(tmp_path / "out.tif"), products[mission])
    assert list(archive.parent.iterdir()) == [archive]


@pytest.mark.parametrize("name", KINDS)
def test_shuffled_hdf5_in_an_archive(tmp_path, name):
    simulated = simulate(
        "cosmo",
        tmp_path / "in",
        SMALL,
        storage={"chunks": (16, 16, 2), "compression": "gzip", "shuffle": True},
    )
    vrt, _ = complex_vrt(pack(tmp_path / name, delivery(simulated)), tmp_path / "out")
    assert_same_samples(read(vrt), simulated)
    assert_same_on_every_gdal(vrt)


@pytest.mark.parametrize(("outer", "inner"), [("deflated.zip", "a.tgz"), ("plain.tar", "deflated.zip")])
def test_an_archive_in_an_archive(products, tmp_path, outer, inner):
    packed = pack(tmp_path / inner, delivery(products["cosmo"])).read_bytes()
    vrt, _ = complex_vrt(pack(tmp_path / f"outer {outer}", {f"x/{inner}": packed}), tmp_path / "out")
    assert_same_samples(read(vrt), products["cosmo"])


@pytest.mark.sweep
@pytest.mark.parametrize(
    "form", ["{0}/{1}", "/vsizip/{0}/{1}", "/vsizip/{{{0}}}/{1}", "zip://{0}!{1}", "{2}"]
)
def test_ways_of_naming_a_member(products, tmp_path, form):
    simulated = products["capella"]
    archive = pack(tmp_path / "stored.zip", {f"a/{simulated.path.name}": simulated.path.read_bytes()})
    (renamed := tmp_path / "download").write_bytes(archive.read_bytes())
    with sar_drivers.open(form.format(archive, f"a/{simulated.path.name}", renamed)) as dataset:
        assert_same_samples(dataset.read(1), simulated)


def test_vrts_go_beside_the_archive_and_its_unpacked_twin_is_no_second_product(tmp_path):
    simulated = simulate("iceye", tmp_path / "in", SMALL)
    archive = pack(tmp_path / "in" / "plain.tar", delivery(simulated))
    assert sar_drivers.read_product(tmp_path / "in").main_file.local_path == simulated.path
    assert cli("vrt", archive).returncode == 0
    assert cli("check", tmp_path / "in" / f"{simulated.path.stem}_vrt").returncode == 0


@pytest.mark.sweep
@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize("kept", [0.001, 0.5, 0.98])
def test_an_interrupted_download(products, tmp_path, name, kept):
    archive = pack(tmp_path / name, delivery(products["terrasar"]))
    archive.write_bytes(archive.read_bytes()[: int(kept * archive.stat().st_size)])
    assert_refused(archive, tmp_path / "out", name, "truncated or damaged archive")


def test_a_damaged_archive_on_the_command_line(products, tmp_path):
    archive = pack(tmp_path / "packed.tar.gz", delivery(products["iceye"]))
    content = bytearray(archive.read_bytes())
    content[len(content) // 2] ^= 0xFF
    archive.write_bytes(content)
    assert_one_error(cli("vrt", archive), archive, "damaged archive")


@pytest.mark.parametrize("name", ["../{}", "/{}", "a/../../{}"])
@pytest.mark.parametrize("kind", ["stored.zip", "plain.tar"])
def test_members_that_lead_outside_are_not_read(tmp_path, kind, name):
    simulated = simulate("iceye", tmp_path / "in", SMALL)
    archive = pack(tmp_path / kind, {name.format(simulated.path.name): simulated.path.read_bytes()})
    assert_refused(archive, tmp_path / "out", "holds no SAR product")


def test_a_link_in_a_tar_is_not_followed(products, tmp_path):
    with tarfile.open(tmp_path / "links.tar", "w") as archive:
        link = tarfile.TarInfo("product.h5")
        link.type, link.linkname = tarfile.SYMTYPE, str(products["cosmo"].path)
        archive.addfile(link)
    assert_refused(tmp_path / "links.tar", tmp_path / "out", "holds no SAR product")


def test_a_method_that_gdal_lacks_is_refused(products, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_BZIP2) as archive:
        archive.write(products["iceye"].path, "a.h5")
    with pytest.raises(SarError, match=r"a\.h5: is compressed by another method.*unpack it"):
        convert(tmp_path / "a.zip", tmp_path / "out")


PLAIN = np.random.default_rng(0).integers(0, 7, 3_000_000, np.uint8).tobytes()
_deflate = zlib.compressobj(1, wbits=-15)
PACKED = {
    False: _deflate.compress(PLAIN) + _deflate.flush(),
    True: gzip.compress(PLAIN[:999], 1) + gzip.compress(PLAIN[999:], 1),
}


class EagerInflater(Inflater):
    _CHECKPOINT_EVERY = 200_000


@given(st.booleans(), st.lists(st.tuples(st.integers(0, 3_100_000), st.integers(1, 300_000)), max_size=8))
def test_random_access_to_a_compressed_stream(is_gzip, reads):
    inflater = EagerInflater(lambda offset, count: PACKED[is_gzip][offset : offset + count], gzip=is_gzip)
    for offset, count in reads:
        assert inflater.read(offset, count) == PLAIN[offset : offset + count]


def flipped(archive, member, offset):
    content = bytearray(archive.read_bytes())
    content[content.index(member) + offset] ^= 1
    archive.write_bytes(content)
    return archive


@pytest.mark.parametrize("command", [["export", "out.tif"], ["vrt", "--overviews"]])
def test_a_flipped_bit_in_a_zip_stops_what_reads_every_pixel(tmp_path, command):
    image = simulate("iceye", tmp_path / "in", Acquisition(rows=520, cols=200)).path
    with h5py.File(image) as file:
        line = file["s_i"][100].tobytes()
    archive = flipped(pack(tmp_path / "stored.zip", {image.name: image.read_bytes()}), line, 1)
    assert_one_error(cli(command[0], archive, *command[1:], cwd=tmp_path), image.name, "fails its checksum")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "stored.zip"]


def test_a_flipped_bit_in_a_zips_annotation_is_refused(products, tmp_path):
    archive = flipped(pack(tmp_path / "stored.zip", delivery(products["terrasar"])), b"<calFactor>", 13)
    assert_refused(archive, tmp_path / "out", "fails its checksum")


def test_a_file_of_many_layers_is_checked_once(tmp_path, monkeypatch):
    archive = pack(tmp_path / "stored.zip", {"bursts.cos": bytes(1000)})
    member, summed = enter(locate(archive)).child("bursts.cos"), []
    monkeypatch.setattr(
        zlib, "crc32", lambda piece, so_far, crc32=zlib.crc32: summed.append(piece) or crc32(piece, so_far)
    )
    for _ in range(3):
        member.verify()
    assert summed == [bytes(1000)]


def nested(folder, members, depth, copies=1):
    for level in range(depth):
        archive = pack(folder / f"{level}-{'stored' if level % 2 else 'deflated'}.zip", members)
        members = {f"{copy}-{archive.name}": archive.read_bytes() for copy in range(copies)}
    return archive


@pytest.mark.filterwarnings("ignore:.*is compressed")
def test_a_product_in_four_nested_zips(tmp_path):
    simulated = simulate("cosmo", tmp_path / "in", SMALL)
    archive = nested(tmp_path, {simulated.path.name: simulated.path.read_bytes()}, depth=4)
    (tmp_path / "downloads").mkdir()
    archive.rename(tmp_path / "downloads" / archive.name)
    (vrt,) = sar_drivers.write_vrts(tmp_path / "downloads", tmp_path / "out", views=["complex"])
    assert_same_samples(read(vrt), simulated)
    assert_same_on_every_gdal(vrt)


def test_archives_that_nest_without_end_are_refused(tmp_path, monkeypatch):
    assert_refused(nested(tmp_path, {"a.txt": b"a"}, depth=10), tmp_path / "out", "exceed the limit of 8")
    monkeypatch.setattr(limits, "INNER_ARCHIVES", limits.INNER_ARCHIVES._replace(most=20))
    wide = nested(tmp_path, {"a.txt": b"a"}, depth=4, copies=3)
    assert_refused(wide, tmp_path / "out", "archives in one archive exceed the limit of 20")
