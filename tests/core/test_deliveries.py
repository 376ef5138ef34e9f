"""Files as people really have them, damaged ones, and ones that must not be trusted: for every mission."""

import json
import os
import re
import shutil
import sys
import warnings
import zipfile

import h5py
import numpy as np
import pytest
from helpers import assert_one_error, cli, run
from helpers.checks import assert_refused, assert_same_on_every_gdal, read, tags
from helpers.products import SMALL, WRITERS, assert_same_samples, files_below, simulate
from hypothesis import given, settings
from hypothesis import strategies as st

import sar_drivers
from sar_drivers import SarError, limits
from sar_drivers.integration.summary import summarise
from sar_drivers.simulate import capella, cosmo, iceye, terrasar

KINDS = {
    **{mission: (write, {}) for mission, write in WRITERS.items()},
    "cosmo-tiff": (cosmo.write_ground_range, {"container": "tiff"}),
    "cosmo-gtc": (cosmo.write_geocoded, {"product_type": "GTC_B"}),
    "scansar": (terrasar.write_scansar, {"beams": 1}),
    "mgd": (terrasar.write_mgd, {}),
    "eec": (terrasar.write_geocoded, {}),
    "iceye-grd": (iceye.write_grd, {}),
    "iceye-cog": (iceye.write_cog, {}),
    "pfa": (capella.write_pfa, {}),
    "capella-geo": (capella.write_geocoded, {}),
}
unverified_is_fine = pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")


def written(kind, folder):
    folder.mkdir(parents=True)
    write, options = KINDS[kind]
    return write(folder, SMALL, **options)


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
def test_awkward_folder_names(tmp_path, mission, name):
    simulated = simulate(mission, tmp_path / "in", SMALL)
    folder = (tmp_path / "in").rename(tmp_path / name)
    done = cli("vrt", "--view", "complex", "--json", "--", f"{name}/", cwd=tmp_path)
    if mission == "opera" and '"' in name:  # GDAL's HDF5 driver cannot open such a path
        assert_one_error(done, "double quote")
        return
    assert (done.returncode, done.stderr) == (0, "")
    # rasterio itself opens only names that are UTF-8.
    vrt = folder.rename(tmp_path / "back") / os.path.relpath(json.loads(done.stdout)[0]["path"], folder)
    if name.isprintable():
        vrt = (tmp_path / "back").rename(folder) / vrt.relative_to(tmp_path / "back")
    assert_same_samples(read(vrt), simulated)
    assert_same_on_every_gdal(vrt)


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


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("kept", [0, 0.004, 0.6, 0.97])
def test_an_interrupted_download(tmp_path, kind, kept):
    written(kind, tmp_path / "in")
    image = image_of(tmp_path / "in")
    os.truncate(image, int(kept * image.stat().st_size))
    for name in (tmp_path / "in", image):
        assert_refused(name, tmp_path / "out", image.name)


@pytest.mark.parametrize("mission", WRITERS)
def test_a_login_page_in_place_of_the_image(tmp_path, mission):
    simulate(mission, tmp_path / "in", SMALL)
    (image := image_of(tmp_path / "in")).write_text("<!DOCTYPE html><html><body>Sign in</body></html>")
    assert_one_error(cli("vrt", image), image, "web page")
    assert_refused(tmp_path / "in", tmp_path / "out", image.name)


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


# --- mutation

NUMBER_OR_WORD = re.compile(rb'(?<=[>" ,\[])[-+\w.:]+(?=[<" ,\]\n])')
ODD_TEXTS = [
    b"",
    b"0",
    b"-1",
    b"1e308",
    b"1e-320",
    b"NaN",
    b"99999999999",
    b"x",
    b"null",
    b"[]",
    b"2.5",
    b"../x",
]
ODD_VALUES = [0, -1, 1e308, np.nan, 2**40, "", "x", [], [[1.0, 2.0]], np.zeros(3), np.array([b"a", b"b"])]


def succeeds_or_refuses(folder):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", sar_drivers.SarWarning)
        try:
            product = sar_drivers.read_product(folder / "in")
            json.dumps(summarise(product), allow_nan=False)
            sar_drivers.write_vrts(product, folder / "out")
        except SarError:
            assert not (folder / "out").exists()
    shutil.rmtree(folder / "out", ignore_errors=True)


def mutate_hdf5(path, random):
    with h5py.File(path, "r+") as file:
        nodes = [file]
        file.visititems(lambda _, node: nodes.append(node))
        fields = [(node.attrs, key) for node in nodes for key in node.attrs]
        fields += [(file, node.name) for node in nodes[1:]]
        owner, key = random.choice(fields)
        del owner[key]
        if random.random() < 0.85:
            owner[key] = random.choice(ODD_VALUES)


def mutate_bytes(content, random):
    words = list(NUMBER_OR_WORD.finditer(content))
    if words and random.random() < 0.7:
        word = random.choice(words[: random.choice([150, 600, len(words)])])
        new = random.choice(ODD_TEXTS)
        if content[:1] not in b"<{":  # keep a binary file's offsets
            new = new.ljust(len(word[0]))[: len(word[0])]
        return content[: word.start()] + new + content[word.end() :]
    place = random.randrange(min(len(content), random.choice([64, 1200, 9000])))
    return content[:place] + bytes([random.choice([0, 1, 127, 255])]) + content[place + 1 :]


@pytest.mark.parametrize("kind", KINDS)
def test_mutated_input_gives_success_or_a_sar_error(tmp_path, kind):
    written(kind, tmp_path / "in")
    originals = files_below(tmp_path / "in")

    @settings(max_examples=int(os.environ.get("SAR_DRIVERS_MUTATIONS", 25)))
    @given(st.sampled_from(sorted(originals)), st.randoms(use_true_random=True))
    def mutate(name, random):
        path = tmp_path / "in" / name
        try:
            if path.suffix == ".h5" and random.random() < 0.8:
                mutate_hdf5(path, random)
            else:
                path.write_bytes(mutate_bytes(originals[name], random))
            succeeds_or_refuses(tmp_path)
        finally:
            path.write_bytes(originals[name])

    mutate()


# --- products that are not trusted


def capped(*arguments):
    """The command, with 1.5 GB of address space and 20 s of processor time."""
    return run(
        "sh",
        "-c",
        'ulimit -v 1500000; ulimit -t 20; exec "$@"',
        "sh",
        sys.executable,
        "-m",
        "sar_drivers",
        *arguments,
    )


def main_xml(folder):
    return next(simulate("terrasar", folder, SMALL).path.glob("*.xml"))


@pytest.mark.parametrize(
    "doctype",
    [
        '<!DOCTYPE level1Product [<!ENTITY e SYSTEM "secret.txt">]>',
        '<!DOCTYPE level1Product [<!ENTITY a "aaaaaaaa"><!ENTITY b "&a;&a;&a;&a;"><!ENTITY e "&b;&b;&b;&b;">]>',
        '<!DOCTYPE level1Product SYSTEM "outside.dtd">',
    ],
)
def test_no_entity_is_expanded_and_no_dtd_is_read(tmp_path, doctype):
    xml = main_xml(tmp_path)
    (xml.parent / "secret.txt").write_text("s3cr3t")
    (xml.parent / "outside.dtd").write_text('<!ENTITY e "s3cr3t">')
    xml.write_text(doctype + re.sub("<imagingMode>", "<imagingMode>&e;", xml.read_text()))
    done = cli("info", xml, cwd=xml.parent)
    assert_one_error(done, xml, "entities")
    assert "s3cr3t" not in done.stderr


@pytest.mark.parametrize("outside", ["..", "IMAGEDATA/../..", "{}", "..\\"])
def test_annotation_cannot_lead_outside_the_product(tmp_path, outside):
    xml = main_xml(tmp_path)
    shutil.move(next(xml.parent.rglob("*.cos")), tmp_path)
    xml.write_text(xml.read_text().replace(">IMAGEDATA<", f">{outside.format(tmp_path)}<"))
    assert_refused(xml, tmp_path / "out", "outside the product")


@pytest.mark.parametrize("trick", ["link", "soft link to a link", "storage", "virtual"])
@pytest.mark.parametrize(("mission", "name"), [("cosmo", "S01/SBI"), ("iceye", "s_i"), ("opera", "data/VV")])
def test_hdf5_cannot_lead_outside_the_product(tmp_path, mission, name, trick):
    path = simulate(mission, tmp_path / "in", SMALL).path
    other = str(shutil.copy(path, tmp_path / "other.h5"))
    with h5py.File(path, "r+") as file:
        shape, dtype, attributes = file[name].shape, file[name].dtype, dict(file[name].attrs)
        del file[name]
        if "link" in trick:
            file["elsewhere"] = h5py.ExternalLink(other, "/")
            file[name] = (
                h5py.ExternalLink(other, name) if trick == "link" else h5py.SoftLink(f"/elsewhere/{name}")
            )
        elif trick == "storage":
            file.create_dataset(name, shape, dtype, external=[(other, 0, h5py.h5f.UNLIMITED)]).attrs.update(
                attributes
            )
        else:
            layout = h5py.VirtualLayout(shape, dtype)
            layout[:] = h5py.VirtualSource(other, name, shape)
            file.create_virtual_dataset(name, layout).attrs.update(attributes)
    assert_refused(path, tmp_path / "out", "another file")


def huge_annotation(folder):
    os.truncate(xml := main_xml(folder), 8 << 30)
    return xml


def with_xml(addition):
    def build(folder):
        xml = main_xml(folder)
        xml.write_text(xml.read_text().replace("</level1Product>", f"{addition()}</level1Product>"))
        return xml

    return build


def many_state_vectors(folder):
    xml = main_xml(folder)
    xml.write_text(
        re.sub(
            r"(?s)<stateVec\b.*?</stateVec>",
            lambda m: m[0] * limits.STATE_VECTORS.most,
            xml.read_text(),
            count=1,
        )
    )
    return xml


def with_image(**storage):
    def build(folder):
        path = simulate("cosmo", folder, SMALL).path
        with h5py.File(path, "r+") as file:
            attributes = dict(file["S01/SBI"].attrs)
            del file["S01/SBI"]
            file.create_dataset("S01/SBI", dtype="i2", **storage).attrs.update(attributes)
        return path

    return build


def huge_array(folder):
    path = simulate("iceye", folder, SMALL).path
    with h5py.File(path, "r+") as file:
        del file["posX"]
        file.create_dataset("posX", (1 << 34,), "f8", chunks=(1024,))
    return path


def many_members(folder):
    with zipfile.ZipFile(folder / "many.zip", "w") as archive:
        for number in range(limits.ARCHIVE_MEMBERS.most + 1):
            archive.writestr(str(number), b"")
    return folder / "many.zip"


@pytest.mark.parametrize(
    ("build", "phrase"),
    [
        (huge_annotation, "bytes of annotation"),
        (with_xml(lambda: "<a>" * 100 + "</a>" * 100), "levels of nesting"),
        (with_xml(lambda: "<a/>" * 4_000_000), "elements of annotation"),
        (many_state_vectors, "state vectors"),
        (with_image(shape=(10**6, 10**6, 2), chunks=(1, 1, 2)), "chunks"),
        (with_image(shape=(10**10, 4, 2), chunks=(10**6, 4, 2)), "pixels along one side"),
        (huge_array, ""),
        (many_members, "archive members"),
    ],
)
def test_limits_hold_under_a_cap_on_memory_and_time(tmp_path, build, phrase):
    assert_one_error(capped("vrt", build(tmp_path)), tmp_path, f"{phrase} exceed the limit")
