"""ICEYE's products held against themselves: squint, stale positions, flags and spellings."""

import json
import shutil

import h5py
import numpy as np
import pytest
import rasterio
from helpers.checks import (
    assert_calibrated,
    assert_located,
    assert_same_on_every_gdal,
    convert,
    decibels,
    read,
    tags,
)
from helpers.iceye import properties, rewrite
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC
from rasterio.transform import GCPTransformer, RPCTransformer
from rasterio.windows import Window

from sar_drivers import SarWarning, read_product
from sar_drivers.geometry import to_ecef
from sar_drivers.simulate import iceye
from sar_drivers.simulate.acquisition import Acquisition

PLAIN = Acquisition()
TINY = Acquisition(rows=60, cols=40)
WINDOW = Window(col_off=30, row_off=45, width=470, height=440)
CALIBRATED = ("beta0", "sigma0", "gamma0", "sigma0_db")

pytestmark = pytest.mark.filterwarnings("ignore:.*unverified:sar_drivers.SarWarning")


def views(path, directory, *names):
    return {view: vrt for (_, view), vrt in convert(path, directory / "vrt", views=names).items()}


def grow(item_file, folder, **georeferencing):
    """An empty COG for a real item of schema 0.2, which lists the width first."""
    listed = json.loads(item_file.read_text())["properties"]
    path = folder / listed["iceye:filename"]
    shutil.copyfile(item_file, path.with_suffix(".json"))
    layout = {"count": len(listed["raster:bands"]), "dtype": "uint16", "tiled": True, "sparse_ok": True}
    rpc = RPC(**listed["iceye:rpc"])
    with rasterio.open(
        path, "w", "GTiff", *listed["proj:shape"], rpcs=rpc, **layout, **georeferencing
    ) as tiff:
        tiff.update_tags(ICEYE_PROPERTIES=json.dumps(listed))
    return path


def pixels_by_rpc_and_gcps(vrt, lon, lat, height_m):
    with rasterio.open(vrt) as dataset, RPCTransformer(dataset.rpcs) as by_rpc:
        yield np.array(by_rpc.rowcol(lon, lat, zs=[height_m] * len(lon), op=np.positive))
        with GCPTransformer(dataset.gcps[0]) as by_gcps:
            yield np.array(by_gcps.rowcol(lon, lat, op=np.positive))


@pytest.mark.sweep
@pytest.mark.parametrize("annotated", [True, False])
def test_a_squinted_slc_gives_the_grounds_sigma0(tmp_path, annotated):
    """The simulator scales its speckle by the area of ground in each pixel."""
    path = iceye.write_cog(tmp_path, PLAIN, aperture_time_s=-35.0).path
    with properties(path) as item:
        assert item["iceye:squint_angle"] > 30
        if not annotated:
            del item["iceye:squint_angle"]
    vrts = views(path, tmp_path, "beta0", "sigma0", "gamma0", "incidence")
    assert_calibrated(vrts["sigma0"], PLAIN.scene)
    assert_located(vrts["sigma0"], PLAIN.scene)
    beta0, sigma0, gamma0, angle = (
        read(vrts[view])[250, 260] for view in ("beta0", "sigma0", "gamma0", "incidence")
    )
    assert decibels(sigma0 / beta0 / np.sin(np.radians(angle))) < -0.4
    assert gamma0 == pytest.approx(sigma0 / np.cos(np.radians(angle)), rel=1e-4)
    timing = read_product(path).layers[0].details["TIMING"]
    assert timing["centre_of_aperture_time"] - PLAIN.centre_time == pytest.approx(-35, abs=0.01)


def test_a_squint_that_the_rpc_contradicts_is_warned_of(tmp_path):
    path = iceye.write_cog(tmp_path, TINY).path
    with properties(path) as item:
        item["iceye:squint_angle"] = 30
    with pytest.warns(SarWarning, match="slope that is 3.8 degrees from its RPC's"):
        read_product(path)


@pytest.mark.parametrize("name", ["iceye-cog-1", "iceye-cog-2", "iceye-cog-3"])
def test_real_cogs_have_the_slope_of_the_vendors_sicd(samples, name):
    """SlopeAng and IncidenceAng of the squinted scene's SICD. The other scene is broadside."""
    (layer,) = read_product(samples / name / "delivery").layers
    gains = layer.meaning.calibration.gains
    if "U09WX2" not in layer.files[0].name:
        assert list(gains) == ["beta0"]
        return
    centre = np.array([[layer.rows / 2]]), np.array([[layer.cols / 2]])
    beta0, sigma0, gamma0 = (gains[view](*centre).item() for view in ("beta0", "sigma0", "gamma0"))
    assert sigma0 / beta0 == pytest.approx(np.cos(np.radians(61.3026)), rel=5e-4)
    assert sigma0 / gamma0 == pytest.approx(np.cos(np.radians(30.2487)), rel=5e-4)
    assert layer.meaning.unverified.get("gamma0") == layer.meaning.unverified.get(next(iter(gains)))


@pytest.mark.sweep
@pytest.mark.parametrize("witness", ["both", "GCPs", "footprint"])
def test_a_crop_with_the_frames_rpc_lands_in_its_place(tmp_path, witness):
    whole = iceye.write_cog(tmp_path / "whole", PLAIN, level="GRD").path
    window = Window(300, 280, 150, 160) if witness == "footprint" else WINDOW
    crop = iceye.write_crop(tmp_path / "crop", whole, window)
    if witness == "GCPs":
        crop.with_suffix(".json").unlink()
    if witness == "footprint":
        rewrite(crop, gcps=None)
    with pytest.warns(SarWarning, match="RPC misses its|processed copy") as heard:
        cropped = views(crop, tmp_path / "crop", "incidence")["incidence"]
    assert f"placed by its {witness.replace('both', 'GCPs')}" in str(heard[0].message)
    uncut = views(whole, tmp_path / "whole", "incidence")["incidence"]
    np.testing.assert_allclose(read(cropped), read(uncut, window=window), atol=1e-4)
    lon, lat = (
        read_product(whole).layers[0].grid.model.to_ground([300, 400], [310, 420], PLAIN.scene.height_m)
    )
    wanted = np.array([[300.5, 400.5], [310.5, 420.5]]) - [[window.row_off], [window.col_off]]
    for found in pixels_by_rpc_and_gcps(cropped, lon, lat, PLAIN.scene.height_m):
        np.testing.assert_allclose(found, wanted, atol=0.05)


@pytest.mark.parametrize("write", [iceye.write_cog, iceye.write_grd])
def test_gcps_that_nothing_else_supports_are_not_followed(tmp_path, write):
    path = write(tmp_path, PLAIN).path
    with rasterio.open(path, "r+") as tiff:
        gcps, crs = tiff.gcps
        tiff.gcps = [GroundControlPoint(p.row, p.col, p.x, p.y + 0.01, p.z) for p in gcps], crs
    with pytest.warns(SarWarning, match=r"misses its GCPs by 1,11\d\.\d m; positions are in doubt"):
        assert_located(views(path, tmp_path, "amplitude")["amplitude"], PLAIN.scene)


def test_a_footprint_alone_does_not_move_an_image_whose_rpc_is_its_own(tmp_path):
    path = iceye.write_cog(tmp_path, PLAIN, level="GRD").path
    rewrite(path)
    item = json.loads(path.with_suffix(".json").read_text())
    item["geometry"]["coordinates"] = np.add(item["geometry"]["coordinates"], (0.01, 0)).tolist()
    path.with_suffix(".json").write_text(json.dumps(item))
    with pytest.warns(SarWarning, match="misses its footprint.*in doubt"):
        assert_located(views(path, tmp_path, "amplitude")["amplitude"], PLAIN.scene)


def test_a_legacy_grd_whose_rpc_alone_is_wrong_keeps_its_orbit(tmp_path):
    path = iceye.write_grd(tmp_path, PLAIN, xml=False).path
    with rasterio.open(path, "r+") as tiff:
        tiff.rpcs = RPC(**tiff.rpcs.to_dict() | {"line_off": tiff.rpcs.line_off + 40})
    with pytest.warns(SarWarning, match="RPC disagree.*placed by the orbit"):
        assert_located(views(path, tmp_path, "amplitude")["amplitude"], PLAIN.scene)


def test_a_legacy_crop_with_the_frames_times_and_rpc_follows_its_gcps(tmp_path):
    path = iceye.write_grd(tmp_path, PLAIN, xml=False).path
    with rasterio.open(path) as tiff:
        gcps = [GroundControlPoint(p.row - 45, p.col - 30, p.x, p.y, p.z) for p in tiff.gcps[0]]
    items = tags(path) | {
        "NUMBER_OF_AZIMUTH_SAMPLES": 475,
        "NUMBER_OF_RANGE_SAMPLES": 470,
        "PROCESSING_PRF": 0,
    }
    rewrite(path, items=items, change=lambda bands: bands[:, 45:, 30:], gcps=gcps, crs="EPSG:4326")
    with pytest.warns(SarWarning, match="placed by its GCPs"):
        vrts = views(path, tmp_path, "amplitude", "beta0")
    assert_located(vrts["amplitude"], PLAIN.scene)
    assert "another part of the scene" in tags(vrts["beta0"])["UNVERIFIED"]


def test_the_real_crop_lands_on_its_footprint(field_files, tmp_path):
    item = next(field_files.glob("iceye/*_crop_GRD.json"))
    with pytest.warns(SarWarning, match=r"misses its footprint by 3,\d{3}|processed copy"):
        vrt = views(grow(item, tmp_path), tmp_path, "incidence")["incidence"]
    lon, lat = np.transpose(json.loads(item.read_text())["geometry"]["coordinates"][0][:4])
    for found in pixels_by_rpc_and_gcps(vrt, lon, lat, 4363):
        np.testing.assert_allclose(found, [[0, 0, 512, 512], [0, 1024, 1024, 0]], atol=3)
    assert read(vrt)[256, 512] == pytest.approx(29.033, abs=0.02)  # the crop is at the frame's centre


def test_the_real_right_looking_stripmap(field_files, tmp_path):
    item = next(field_files.glob("iceye/*_SM_SLC.json"))
    product = read_product(grow(item, tmp_path))
    (layer,) = product.layers
    assert (layer.rows, layer.cols, product.look_side) == (18032, 44840, "right")
    assert (layer.details["TIMING"]["azimuth_axis"], layer.details["TIMING"]["latest_first"]) == (
        "columns",
        False,
    )
    corners = layer.grid.model.to_ground([18031, 18031, 0, 0], [0, 44839, 44839, 0], 537)
    footprint = np.transpose(json.loads(item.read_text())["geometry"]["coordinates"][0][:4])
    assert np.linalg.norm(to_ecef(*corners, 537) - to_ecef(*footprint, 537), axis=-1).max() < 2
    angles = layer.meaning.incidence(np.array([0.0, 18031]), np.zeros(1))
    np.testing.assert_allclose(angles, [23.663666, 27.144414], atol=1e-3)


@pytest.mark.parametrize(("level", "encoding"), [("GRD", "uint16"), ("SLC", "power"), ("GRD", "float32")])
def test_an_amplitude_below_zero_is_no_data(tmp_path, level, encoding):
    path = iceye.write_cog(tmp_path, TINY, level=level, encoding=encoding).path
    with rasterio.open(path, "r+") as tiff:
        stored = np.full(tiff.shape, 1006, tiff.dtypes[0])
        stored[:, :20] = 7
        stored[9, 30:32] = 7, 1000  # below zero, and zero
        tiff.write(stored, 1)
        tiff.scales, tiff.offsets = (0.5, *tiff.scales[1:]), (-500.0, *tiff.offsets[1:])
    vrts = views(path, tmp_path, "amplitude", "sigma0_db")
    is_masked = read(vrts["sigma0_db"], masked=True).mask
    assert is_masked[:, :20].all()
    assert is_masked[9, 30:32].tolist() == [True, False]
    np.testing.assert_array_equal(read(vrts["amplitude"])[:, :20], 0)
    np.testing.assert_allclose(
        read(vrts["amplitude"])[10:, 20:], 3**4 / 3 if encoding == "power" else 3, rtol=1e-5
    )
    assert_same_on_every_gdal(*vrts.values())


def test_a_legacy_float_grds_negative_fill_is_no_data(tmp_path):
    made = iceye.write_grd(tmp_path, TINY, dtype="float32")
    with rasterio.open(made.path, "r+") as tiff:
        tiff.write(np.where(made.samples["VV"] == 0, -9999, made.samples["VV"]), 1)
    np.testing.assert_array_equal(
        read(views(made.path, tmp_path, "amplitude")["amplitude"]), made.samples["VV"]
    )


@pytest.mark.sweep
@pytest.mark.parametrize("flag", ["ant_elev_corr_flag", "range_spread_comp_flag"])
@pytest.mark.parametrize("kind", ["SLC", "GRD", "COG"])
def test_a_correction_that_was_not_applied_marks_the_calibrated_views(tmp_path, kind, flag):
    if kind == "SLC":
        with h5py.File(path := iceye.write(tmp_path, TINY).path, "r+") as file:
            file[flag][()] = 0
    elif kind == "GRD":
        xml = (path := iceye.write_grd(tmp_path, TINY).path).with_suffix(".xml")
        xml.write_text(xml.read_text().replace(f"<{flag}>1", f"<{flag}>0"))
    else:
        with properties(path := iceye.write_cog(tmp_path, TINY, aperture_time_s=-20.0).path) as item:
            item[f"iceye:{flag}"] = False
    vrts = views(path, tmp_path, "amplitude", "incidence", *CALIBRATED)
    assert {view for view, vrt in vrts.items() if flag in tags(vrt).get("UNVERIFIED", "")} == set(CALIBRATED)


def test_an_hdf5_slc_of_another_type_than_it_states(tmp_path):
    made = iceye.write(tmp_path, TINY, dtype="float32")
    with h5py.File(made.path, "r+") as file:
        file["sample_precision"][()] = "int16"
    with pytest.warns(SarWarning, match="holds float32 samples, but 'sample_precision' says int16"):
        vrt = views(made.path, tmp_path, "complex")["complex"]
    np.testing.assert_array_equal(np.nan_to_num(read(vrt)), made.samples["VV"])


@pytest.mark.parametrize("kept", ["satellite_name", "product_name", "product_file", "processor_version"])
def test_any_one_field_names_the_vendor(tmp_path, kept):
    path = iceye.write_grd(tmp_path, TINY).path
    items = {key: v if key == kept.upper() else v.replace("ICEYE", "") for key, v in tags(path).items()}
    xml = path.with_suffix(".xml")
    lines = xml.read_text().replace("><", ">\n<").splitlines()
    xml.write_text("\n".join(line if f"<{kept}>" in line else line.replace("ICEYE", "") for line in lines))
    rewrite(path, items=items)
    assert read_product(xml).mission == "ICEYE"
    xml.unlink()
    assert read_product(path).mission == "ICEYE"


def test_a_product_type_under_stacs_newer_key(tmp_path):
    path = iceye.write_cog(tmp_path, TINY).path
    with properties(path) as item:
        item["product:type"] = item.pop("sar:product_type").replace("-", "_").lower()
    assert read_product(tmp_path).product_type == "SLC-COG"


def test_the_damaged_items_of_other_files_do_not_fail_the_folder(tmp_path):
    quicklook = iceye.write_cog(tmp_path, TINY, level="GRD").path
    with properties(quicklook) as item:
        item["sar:product_type"] = "QLK-COG"
    damaged = quicklook.with_suffix(".json").read_text()[:-200]
    for file in (quicklook.with_suffix(".json"), tmp_path / "ICEYE_SICD.json"):
        file.write_text(damaged)
    path = iceye.write_cog(tmp_path, TINY).path
    with pytest.warns(SarWarning, match="damaged JSON"):
        assert read_product(tmp_path).name == path.stem
