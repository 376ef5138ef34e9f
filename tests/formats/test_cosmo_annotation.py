"""Real COSMO-SkyMed annotation."""

import json
import re
import shutil

import h5py
import numpy as np
import pytest
import rasterio
from helpers.checks import assert_refused, convert, decibels, read, tags
from helpers.cosmo import edit, gain, swap_raster
from rasterio.transform import RPCTransformer

from sar_drivers import read_product
from sar_drivers.model import MapGrid


def corner_miss_px(vrt, points):
    lon, lat, height, pixel, line = np.array(points).T
    with rasterio.open(vrt) as dataset, RPCTransformer(dataset.rpcs) as model:
        row, col = model.rowcol(lon, lat, zs=height, op=np.positive)
    return np.hypot(row - line, col - pixel).max()


@pytest.fixture
def toulouse(samples):
    truth = json.loads((samples / "cosmo-scs-1/expected.json").read_text())
    return samples / "cosmo-scs-1/delivery" / truth["product"], truth


@pytest.mark.slow
def test_real_spotlight_corners_and_calibration(toulouse, tmp_path):
    path, truth = toulouse
    vrt = convert(path, tmp_path / "vrt", views=["sigma0"])["HH", "sigma0"]
    assert corner_miss_px(vrt, truth["points"]) < 0.01
    for probe in truth["layers"][0]["probes"]:
        window = ((probe["row"], probe["row"] + 1), (probe["col"], probe["col"] + 1))
        assert read(vrt, window=window)[0, 0] == pytest.approx(probe["sigma0"], rel=1e-5)
    assert tags(vrt)["SCENE_HEIGHT_IS_KNOWN"] == "NO"


def test_real_spotlight_annotation_printed_with_six_decimals(toulouse, tmp_path):
    path, truth = toulouse
    with h5py.File(path) as file:
        blocks = [
            f"<{tag}>{''.join(printed(*item) for item in file[node].attrs.items())}</{tag}>"
            for tag, node in (("_Root_", "/"), ("S01", "S01"), ("SBI", "S01/SBI"))
        ]
    (tmp_path / "a.attribs.xml").write_text(f"<HDF5Attributes>{''.join(blocks)}</HDF5Attributes>")
    size = {"height": truth["rows"], "width": truth["cols"], "count": 2, "dtype": "int16"}
    rasterio.open(tmp_path / "a.S01.SBI.tif", "w", tiled=True, sparse_ok=True, **size).close()
    vrt = convert(tmp_path / "a.S01.SBI.tif", tmp_path / "vrt", views=["complex"])["HH", "complex"]
    assert corner_miss_px(vrt, truth["points"]) < 0.1


def printed(key, value):
    text = value.decode() if isinstance(value, bytes) else " ".join(f"{n:f}" for n in np.ravel(value))
    return f'<Attribute Name="{key}">{text} </Attribute>'


def test_real_calibration_terms_give_a_plausible_scene(annotation, scs):
    with h5py.File(next(annotation.glob("csk/CSKS2_SCS_B*.h5"))) as real:
        terms = re.compile("Rescaling|Reference (Slant|Incidence)|Compensation")
        edit(scs, "/", {key: value for key, value in real.attrs.items() if terms.search(key)})
        edit(scs, "S01", {"Calibration Constant": real["S01"].attrs["Calibration Constant"]})
        power = (real["S01/B001"].attrs["Image Standard Deviation"] ** 2).sum()
    assert decibels(power * gain(scs)) == pytest.approx(-11.6, abs=0.1)


def test_real_gec_corners_agree_with_their_projection(annotation, gec):
    with h5py.File(annotation / "csk/CSK_GEC.h5") as real:
        edit(gec, "/", dict(real.attrs))
        edit(gec, "S01/SBI", dict(real["S01/SBI"].attrs))
    swap_raster(gec, "S01/SBI", shape=(16716, 18308), dtype="u2", chunks=(128, 128))
    assert read_product(gec).layers[0].grid == MapGrid("EPSG:32633", (275591.25, 2.5, 0, 4998153.75, 0, -2.5))


def test_real_paperwork_is_passed_over(annotation, scs):
    for note in annotation.glob("csk/DFDN*.xml"):
        shutil.copy(note, scs.parent)
    (scs.parent / "DFAS_1_CSK_AccompanyingSheet.xml").write_text(
        '<?xml-stylesheet ?><?xml version="1.0"?><a>'
    )
    assert read_product(scs.parent).main_file.name == scs.name


def test_real_files_without_their_fields_are_refused(annotation, tmp_path):
    assert_refused(annotation / "csk/CSK_DGM.h5", tmp_path / "vrt", "CSK_DGM.h5", "is missing")
    assert_refused(next(annotation.glob("csk/CSKS2*.h5")), tmp_path / "vrt", "CSKS2_", "is missing")
