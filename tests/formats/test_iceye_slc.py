"""ICEYE's legacy SLC."""

import json
from dataclasses import replace

import h5py
import numpy as np
import pytest
import rasterio
from helpers.checks import (
    assert_calibrated,
    assert_located,
    assert_refused,
    assert_same_on_every_gdal,
    convert,
    read,
    tags,
)
from rasterio.rpc import RPC
from rasterio.transform import RPCTransformer

from sar_drivers import SarError, SarWarning, read_product, write_vrts
from sar_drivers.model import Instant
from sar_drivers.simulate import iceye
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene

PLAIN = Acquisition()
LEFT = Acquisition(side="left", ascending=False)
TINY = Acquisition(rows=60, cols=40)
CALIBRATED = {"beta0", "sigma0", "gamma0", "sigma0_db"}


def edit(path, **fields):
    """Replace each dataset by a value, or by a function of its old value; None deletes it."""
    with h5py.File(path, "r+") as file:
        for key, value in fields.items():
            value = value(file[key][()]) if callable(value) else value
            del file[key]
            if value is not None:
                file[key] = value


def views(path, directory, **options):
    return {view: vrt for (_, view), vrt in convert(path, directory / "vrt", **options).items()}


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("acquisition", "options"),
    [
        (PLAIN, {}),
        (LEFT, {"rpc": True}),
        (Acquisition(scene=Scene(lon=180, lat=-16.8, hills_m=60), ascending=False), {"rpc": True}),
        (Acquisition(scene=Scene(lat=78), side="left"), {"dtype": ">i2"}),
        (replace(PLAIN, centre_time=Instant.parse("2016-12-31T23:59:60.03")), {}),
        (PLAIN, {"shadows_down": True}),
        (LEFT, {"shadows_down": True}),
        (LEFT, {"shadows_down": True, "rpc": True}),
    ],
)
def test_pixels_position_and_calibration(tmp_path, acquisition, options):
    made = iceye.write(tmp_path, acquisition, **options)
    vrts = views(made.path, tmp_path)
    assert set(vrts) == {"complex", "amplitude", "incidence", *CALIBRATED}
    np.testing.assert_array_equal(read(vrts["complex"]), made.samples["VV"])
    assert_located(vrts["amplitude"], acquisition.scene)
    assert_calibrated(vrts["sigma0"], acquisition.scene)
    angles = acquisition.pixel_incidence_deg(acquisition.rows // 2, np.arange(acquisition.cols))
    found = read(vrts["incidence"])
    np.testing.assert_allclose(found[:, 9] if options.get("shadows_down") else found[9], angles, atol=1e-4)


@pytest.mark.sweep
@pytest.mark.parametrize(
    "storage", [{}, {"chunks": (16, 16), "compression": "gzip"}, {"compression": "gzip", "shuffle": True}]
)
@pytest.mark.parametrize("dtype", ["int16", "float32"])
def test_each_storage_and_nan_as_nodata(tmp_path, dtype, storage):
    made = iceye.write(tmp_path, TINY, dtype=dtype, storage=storage)
    vrts, samples = views(made.path, tmp_path), made.samples["VV"]
    np.testing.assert_array_equal(np.nan_to_num(read(vrts["complex"])), samples)
    np.testing.assert_allclose(read(vrts["beta0"]), 2.5e-5 * np.abs(samples) ** 2, rtol=1e-5)
    for view in ("sigma0", "sigma0_db"):
        np.testing.assert_array_equal(read(vrts[view], masked=True).mask, samples == 0)
    assert dtype == "int16" or (samples[:3] == 0).all()
    assert_same_on_every_gdal(vrts["complex"], vrts["sigma0_db"])


@pytest.mark.parametrize("acquisition", [PLAIN, LEFT])
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_sarpy_sees_the_same_pixels_and_place(tmp_path, acquisition):
    from sarpy.io.complex.converter import open_complex

    made = iceye.write(tmp_path, acquisition)
    with open_complex(str(made.path)) as reader:
        pixels, sicd = reader[:, :].T, reader.sicd_meta
    ours = read(views(made.path, tmp_path)["complex"])
    np.testing.assert_array_equal(pixels[::-1] if acquisition.side == "left" else pixels, ours)
    lat, lon, _ = sicd.GeoData.SCP.LLH.get_array()
    assert np.hypot(*acquisition.scene.to_local(lon, lat)) < 4


def test_metadata(tmp_path):
    vrt = views(iceye.write(tmp_path, LEFT).path, tmp_path, views=["complex"])["complex"]
    expected = {
        "SATELLITE_IDENTIFIER": "ICEYE-X9",
        "PRODUCT_TYPE": "SLC",
        "BEAM_MODE": "STRIPMAP",
        "ORBIT_DIRECTION": "DESCENDING",
        "ORBIT_NUMBER": "9915",
        "ANTENNA_POINTING": "LEFT",
        "PIXEL_SPACING": "1.7",
    }
    assert expected.items() <= tags(vrt).items()
    details = read_product(tmp_path).layers[0].details
    assert details["TIMING"]["first_line_time"] == LEFT.centre_time + -0.104
    assert details["DOPPLER"]["reference_range_time_s"] == pytest.approx(LEFT.centre_range_m / 149896229)


def test_real_header_against_the_vendors_rpc_and_angles(samples, tmp_path):
    folder = samples / "iceye-slc-1"
    path = folder / "delivery" / json.loads((folder / "expected.json").read_text())["product"]
    vrts = views(path, tmp_path)
    with h5py.File(path) as file:
        theirs = RPC(**{key.lower(): value[()].tolist() for key, value in file["RPC"].items()})
        lat, lon = np.array([file[key][2:] for key in file if key.startswith("coord_")]).T
        angles = file["local_incidence_angle"][()]
    with rasterio.open(vrts["complex"]) as vrt, RPCTransformer(vrt.rpcs) as a, RPCTransformer(theirs) as b:
        found, wanted = (model.rowcol(lon, lat, zs=[111] * 5, op=np.positive) for model in (a, b))
    np.testing.assert_allclose(found, wanted, atol=0.75)  # theirs is float32
    np.testing.assert_allclose(read(vrts["incidence"], window=((0, 1), (0, 7424)))[0], angles, atol=1e-3)


def test_either_file_leads_to_the_image_under_any_name(tmp_path):
    made = iceye.write(tmp_path, TINY)
    xml = made.path.with_suffix(".xml")
    assert read_product(xml).main_file.name == made.path.name
    made.path.rename(tmp_path / "image.H5")
    xml = xml.rename(tmp_path / "notes.XML")
    assert read_product(xml).name == read_product(tmp_path).name == "image"
    (tmp_path / "image.H5").unlink()
    assert_refused(xml, tmp_path / "vrt", made.path.name, "missing")


def test_strings_in_any_form_and_only_the_needed_fields(tmp_path):
    path = iceye.write(tmp_path, PLAIN).path
    needed = ("s_", "pos", "vel", "state_", "number_", "slant_", "first_", "avg_", "calib", "azimuth_time")
    with h5py.File(path) as file:
        spare = [key for key in file if not key.startswith(needed)]
    edit(
        path,
        **dict.fromkeys(spare)
        | {
            "look_side": np.bytes_("RIGHT  "),
            "polarization": np.array([b" vv"]),
            "zerodoppler_start_utc": lambda time: time.decode().replace("T", " ") + "000Z",
            "state_vector_time_utc": np.ravel,
        },
    )
    vrts = views(path, tmp_path)
    assert_located(vrts["amplitude"], PLAIN.scene)
    assert_calibrated(vrts["sigma0"], PLAIN.scene)


def test_a_zero_factor_leaves_no_calibrated_view(tmp_path):
    path = iceye.write(tmp_path, TINY).path
    edit(path, calibration_factor=0.0)
    assert set(views(path, tmp_path)) == {"complex", "amplitude", "incidence"}
    with pytest.raises(SarError, match="calibration factor is zero"):
        write_vrts(path, tmp_path / "other", views=["sigma0"])


def test_an_unsigned_doppler_rate_gets_its_sign(tmp_path):
    path = iceye.write(tmp_path, TINY).path
    signed = read_product(path).layers[0].details["DOPPLER"]["rate_polynomial_hz_s"]
    edit(path, doppler_rate_coeffs=np.negative)
    assert signed[0] < 0
    np.testing.assert_array_equal(
        read_product(path).layers[0].details["DOPPLER"]["rate_polynomial_hz_s"], signed
    )


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("fields", "phrase"),
    [
        ({"calibration_factor": None}, "'calibration_factor' is missing"),
        ({"calibration_factor": -1.0}, "negative"),
        ({"calibration_factor": np.nan}, "finite"),
        ({"s_q": None}, "'s_q' is missing"),
        ({"s_q": lambda q: q[1:]}, "'s_q' has (59, 40)"),
        ({"s_i": "text"}, "is no image"),
        ({"posY": None}, "'posY' is missing"),
        ({"first_pixel_time": None}, "'first_pixel_time' is missing"),
        ({"azimuth_time_interval": 0.0}, "above zero"),
        ({"number_of_range_samples": 41}, "describes 60 x 41"),
        ({"look_side": "up"}, "'look_side'"),
        ({"data_orientation": "north_up"}, "'data_orientation'"),
        ({"polarization": "../VV"}, "no name of a polarisation"),
        ({"state_vector_time_utc": np.zeros((30_000, 1), "S26")}, "state vectors exceed"),
        ({"s_i": h5py.ExternalLink("other.h5", "s_i")}, "another file"),
    ],
)
def test_damage_is_refused(tmp_path, fields, phrase):
    path = iceye.write(tmp_path, TINY).path
    edit(path, **fields)
    assert_refused(path, tmp_path / "vrt", path.name, phrase)


@pytest.mark.parametrize("named", [".h5", ".xml"])
def test_failed_downloads_are_refused(tmp_path, named):
    path = iceye.write(tmp_path, TINY).path
    path.write_bytes(path.read_bytes()[:-500])
    assert_refused(path.with_suffix(named), tmp_path / "vrt", path.name, "truncated")
    path.write_text("<!DOCTYPE html><html>Sign in</html>")
    assert_refused(path.with_suffix(named), tmp_path / "vrt", path.name, "download")


STATES = ("state_vector_time_utc", "posX", "posY", "posZ", "velX", "velY", "velZ")
BAD_ORBITS = [
    ({"posX": lambda x: x * np.nan}, "not finite"),
    (dict.fromkeys(STATES, lambda values: values[:3]), "too short"),
]


@pytest.mark.parametrize(("fields", "phrase"), [*BAD_ORBITS, ({"velZ": None}, "'velZ' is missing")])
def test_the_vendors_rpc_stands_in_for_a_bad_orbit(tmp_path, fields, phrase):
    path = iceye.write(tmp_path, PLAIN, rpc=True).path
    edit(path, **fields)
    with pytest.warns(SarWarning, match=f"{phrase}.*placed by the vendor's RPC"):
        vrts = views(path, tmp_path, views=["amplitude"])
    assert_located(vrts["amplitude"], PLAIN.scene, within_px=0.2)


@pytest.mark.parametrize(("fields", "phrase"), BAD_ORBITS)
def test_without_an_rpc_a_bad_orbit_costs_only_the_position(tmp_path, fields, phrase):
    path = iceye.write(tmp_path, TINY).path
    edit(path, **fields)
    with pytest.warns(SarWarning, match=f"{phrase}.*without a position"):
        vrts = views(path, tmp_path)
    assert set(vrts) >= CALIBRATED
    assert not tags(vrts["sigma0"], "RPC")


def late(time):
    return str(Instant.parse(time.decode()) + 0.01)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("options", "fields", "phrase"),
    [
        ({}, dict.fromkeys(STATES, np.flipud), "sorted"),
        ({}, {"local_incidence_angle": np.zeros(500)}, "taken from the geometry"),
        ({}, {"local_incidence_angle": np.full(7, 35.0)}, "taken from the geometry"),
        ({}, {"dc_estimate_time_utc": "never"}, "Doppler is left out"),
        ({}, {"orbit_direction": "sideways"}, "left out of the metadata"),
        ({}, {"coord_last_far": lambda c: np.add(c, (0, 0, 0.01, 0))}, "corners disagree.*by the orbit"),
        ({"rpc": True}, {"RPC/LAT_OFF": None}, "RPC is not used"),
        ({"rpc": True}, {"RPC/LAT_SCALE": 0.0}, "RPC is not used"),
        ({"rpc": True}, {"zerodoppler_start_utc": late}, r"RPC disagree by \d\d\.\d m.*by the RPC"),
    ],
)
def test_an_unusable_part_is_warned_of_and_the_rest_stays_right(tmp_path, options, fields, phrase):
    path = iceye.write(tmp_path, PLAIN, **options).path
    edit(path, **fields)
    with pytest.warns(SarWarning, match=phrase):
        sigma0 = views(path, tmp_path, views=["sigma0"])["sigma0"]
    assert_located(sigma0, PLAIN.scene, within_px=0.2)
    assert_calibrated(sigma0, PLAIN.scene)


def test_the_corners_settle_which_way_a_transposed_image_runs(tmp_path):
    path = iceye.write(tmp_path, LEFT, shadows_down=True).path
    corners = [f"coord_{line}_{sample}" for line in ("first", "last") for sample in ("near", "far")]
    mirrored = dict.fromkeys(corners, lambda c: np.array([LEFT.rows + 1 - c[0], *c[1:]]))
    edit(path, s_i=np.fliplr, s_q=np.fliplr, **mirrored)
    with pytest.warns(SarWarning, match="against the shadows-down convention"):
        assert_located(views(path, tmp_path, views=["amplitude"])["amplitude"], LEFT.scene)
