"""A product cannot reach outside itself, nor use up memory or time."""

import os
import re
import shutil
import sys
import zipfile

import h5py
import pytest
from helpers import assert_one_error, cli, run
from helpers.checks import assert_refused
from helpers.products import SMALL, simulate

from sar_drivers import limits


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
        '<!DOCTYPE level1Product [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;&a;"><!ENTITY e "&b;&b;&b;&b;">]>',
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


@pytest.mark.sweep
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
@pytest.mark.slow
def test_limits_hold_under_a_cap_on_memory_and_time(tmp_path, build, phrase):
    assert_one_error(capped("vrt", build(tmp_path)), tmp_path, f"{phrase} exceed the limit")
