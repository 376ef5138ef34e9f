"""COSMO-SkyMed products as they really arrive: renamed, rewritten or damaged."""

import shutil

import h5py
import numpy as np
import pytest
import rasterio
import tifffile
from helpers.checks import assert_located, assert_refused, convert, read, tags
from helpers.cosmo import SMALL, edit, gain, swap_raster
from rasterio.warp import transform

from sar_drivers import SarWarning, read_product
from sar_drivers.errors import UnsupportedProductError
from sar_drivers.geometry.projections import to_lon_lat
from sar_drivers.model import Unlocated
from sar_drivers.simulate import cosmo
from sar_drivers.simulate.acquisition import Acquisition

CORNERS = ("Top Left", "Top Right", "Bottom Left", "Bottom Right")


@pytest.mark.parametrize("epsg", [32601, 32633, 32760, 32661, 32761])
def test_projections_agree_with_proj(epsg):
    centre = (2e6, 2e6) if epsg % 100 == 61 else (5e5, 5e6)
    east, north = np.random.default_rng(0).uniform(-1, 1, (2, 200)) * [[4e5], [2e6]] + np.c_[list(centre)]
    back = transform("EPSG:4326", f"EPSG:{epsg}", *to_lon_lat(epsg, east, north))
    np.testing.assert_allclose(back, [east, north], rtol=0, atol=0.005)


def test_strings_in_any_form_under_any_name(scs, tmp_path):
    before = convert(scs, tmp_path / "before", views=["sigma0"])["HH", "sigma0"]
    pixels = read(before)
    for node in ("/", "S01"):
        with h5py.File(scs) as file:
            texts = {key: value for key, value in file[node].attrs.items() if isinstance(value, bytes)}
        edit(scs, node, {key: f" {value.decode().lower()}  " for key, value in texts.items()})
    edit(scs, "/", {"Reference UTC": "2024-05-17T00:00:00Z", "Mission ID": None})
    after = convert(scs.rename(scs.with_name("QLK é & co.HDF")), tmp_path / "after", views=["sigma0"])
    np.testing.assert_array_equal(read(after["HH", "sigma0"]), pixels)
    assert tags(after["HH", "sigma0"], "RPC") == tags(before, "RPC")


def test_reversed_lines_and_columns(tmp_path):
    made = cosmo.write(tmp_path, Acquisition())
    swap_raster(made.path, "S01/SBI", data=lambda data: data[::-1, ::-1])
    with h5py.File(made.path) as file:
        keys = [f"{corner} Geodetic Coordinates" for corner in CORNERS]
        corners = [file["S01/SBI"].attrs[key] for key in keys]
    edit(made.path, "S01/SBI", dict(zip(keys, corners[::-1], strict=True)))
    edit(made.path, "/", {"Lines Order": "LATE-EARLY", "Columns Order": "FAR-NEAR"})
    assert_located(convert(made.path, tmp_path / "vrt")["HH", "amplitude"], made.acquisition.scene)
    assert isinstance(read_product(made.path).layers[-1].grid, Unlocated)  # the quick look was not turned


@pytest.mark.parametrize("unset", [0.0, None])
def test_unset_ground_range_times_are_taken_from_the_corners(tmp_path, unset):
    made = cosmo.write_ground_range(tmp_path, Acquisition())
    edit(made.path, "S01/SBI", {f"Zero Doppler Azimuth {end} Time": unset for end in ("First", "Last")})
    with pytest.warns(SarWarning, match="taken from the corners"):
        vrts = convert(made.path, tmp_path / "vrt", views=["amplitude"])
    assert_located(vrts["HH", "amplitude"], made.acquisition.scene)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("changes", "factor", "doubt"),
    [
        ({"Range Spreading Loss Compensation Geometry": "NONE"}, 780e3**-3, "is NONE"),
        ({"Incidence Angle Compensation Geometry": "NONE"}, 1 / np.sin(np.radians(40)), "is NONE"),
        ({"Calibration Constant Compensation Flag": 1}, 7, ""),
        ({"Calibration Constant Compensation Flag": 77}, 7, "flag is 77"),
    ],
)
def test_flags_drop_their_terms(scs, changes, factor, doubt):
    edit(scs, "S01", {"Calibration Constant": 7.0})
    edit(scs, "/", changes)
    assert gain(scs) == pytest.approx(factor * 780e3**3 * np.sin(np.radians(40)) / 0.8**2 / 7)
    unverified = read_product(scs).layers[0].meaning.unverified
    assert doubt in unverified["sigma0"] if doubt else not unverified


def test_subswaths_with_different_constants_are_doubted(tmp_path):
    path = cosmo.write_ground_range(tmp_path, SMALL, subswaths=3).path
    edit(path, "S03", {"Calibration Constant": lambda constant: 2 * constant})
    with pytest.warns(SarWarning, match=r"differ by 3\.01 dB"):
        convert(path, tmp_path / "vrt")


@pytest.mark.sweep
@pytest.mark.parametrize("constant", [0.0, 1e-300, np.nan, -999999.0])
def test_an_invalid_constant_leaves_the_rest(scs, tmp_path, constant):
    edit(scs, "S01", {"Calibration Constant": constant})
    with pytest.warns(SarWarning, match="'Calibration Constant' holds the invalid value"):
        vrts = convert(scs, tmp_path / "vrt", layers=["HH"])
    assert {view for _, view in vrts} == {"complex", "amplitude", "incidence"}


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("node", "key"),
    [
        ("/", "Product Type"),
        ("/", "Look Side"),
        ("/", "Reference UTC"),
        ("/", "ECEF Satellite Position"),
        ("/", "Rescaling Factor"),
        ("S01", "Polarisation"),
        ("S01", "Calibration Constant"),
        ("S01/SBI", "Line Time Interval"),
        ("S01/SBI", "Zero Doppler Range First Time"),
    ],
)
def test_a_missing_or_malformed_field_is_named(scs, tmp_path, node, key):
    edit(scs, node, {key: "what?"})
    assert_refused(scs, tmp_path / "vrt", scs.name, f"'{key}'")
    edit(scs, node, {key: None})
    assert_refused(scs, tmp_path / "vrt", scs.name, f"'{key}' is missing")


def test_a_geocoded_image_does_without_its_orbit(gec, tmp_path):
    edit(gec, "/", {"ECEF Satellite Velocity": None})
    with pytest.warns(SarWarning, match="the orbit is left out"):
        vrts = convert(gec, tmp_path / "vrt", layers=["HH"])
    assert {view for _, view in vrts} == {"amplitude", "sigma0", "sigma0_db"}


@pytest.mark.parametrize("key", ["Look Side", "Line Time Interval", "Master Zero Doppler Range First Time"])
def test_a_sparse_interferogram_loses_only_its_position(tmp_path, key):
    path = cosmo.write_interferometric(tmp_path, SMALL).path
    edit(path, "/" if key == "Look Side" else "S01/SBI", {key: None})
    with pytest.warns(SarWarning, match="is missing; the image is left without a position"):
        assert isinstance(read_product(path).layers[0].grid, Unlocated)


@pytest.mark.parametrize(("declared", "masked"), [(-9999, [True, False]), (0, [False, False])])
def test_a_declared_fill_is_nodata_but_sea_level_is_not(tmp_path, declared, masked):
    path = cosmo.write_height_model(tmp_path / "in", SMALL).path
    edit(path, "/", {"Invalid Value": np.float32(declared)})
    with h5py.File(path, "r+") as file:
        file["S01/SBI"][0, :2] = -9999, 0
    with rasterio.open(convert(path, tmp_path / "vrt")["height", "data"]) as dataset:
        assert (dataset.read_masks(1)[0, :2] == 0).tolist() == masked


def test_a_malformed_label_is_left_out(scs):
    edit(scs, "/", {"Orbit Number": "many"})
    with pytest.warns(SarWarning, match="'Orbit Number' should be a number"):
        assert read_product(scs).orbit_number is None


ORBIT = ("State Vectors Times", "ECEF Satellite Position", "ECEF Satellite Velocity")


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (dict.fromkeys(ORBIT, lambda values: values[:2]), "too short"),
        (dict.fromkeys(ORBIT, lambda values: values[:5]), "too short"),
        ({"ECEF Satellite Position": lambda values: values * np.nan}, "not finite"),
        ({"State Vectors Times": lambda values: values[:9]}, "differ in number"),
    ],
)
@pytest.mark.parametrize("writer", [cosmo.write, cosmo.write_geocoded])
def test_an_unusable_orbit_leaves_pixels_and_sigma0(tmp_path, writer, changes, cause):
    made = writer(tmp_path, SMALL)
    edit(made.path, "/", changes)
    with pytest.warns(SarWarning, match=cause):
        vrts = convert(made.path, tmp_path / "vrt", layers=["HH"])
    assert {view for _, view in vrts} - {"complex"} == {"amplitude", "sigma0", "sigma0_db"}
    with rasterio.open(vrts["HH", "sigma0"]) as dataset:
        np.testing.assert_allclose(dataset.read(1), np.abs(made.samples["HH"] / 250) ** 2, rtol=1e-5)
        assert (dataset.rpcs, bool(dataset.crs)) == (None, writer is cosmo.write_geocoded)


def test_an_unsorted_orbit_is_sorted(scs, tmp_path):
    before = tags(convert(scs, tmp_path / "before", views=["complex"])["HH", "complex"], "RPC")
    edit(scs, "/", dict.fromkeys(ORBIT, lambda values: np.roll(values, 4, axis=0)))
    with pytest.warns(SarWarning, match="not in order"):
        assert tags(convert(scs, tmp_path / "after", views=["complex"])["HH", "complex"], "RPC") == before


def test_half_a_pixel_between_timing_and_corners_is_told(scs):
    later = {f"Zero Doppler Azimuth {end} Time": lambda time: time + 2e-4 for end in ("First", "Last")}
    edit(scs, "S01/SBI", later)
    with pytest.warns(SarWarning, match=r"corners 1\.4 m from the annotated"):
        read_product(scs)


def test_a_slave_image_is_flagged(tmp_path):
    path = cosmo.write(tmp_path, SMALL, product_type="CRG_A").path
    edit(path, "/", {"CRG Image Flag": "SLAVE"})
    with pytest.warns(SarWarning, match="use the master's RPC"):
        read_product(path)


def test_map_corners_that_are_outer_edges_are_recognised(gec):
    before = read_product(gec).layers[0].grid
    outwards = np.array([[-1, 1], [1, 1], [-1, -1], [1, -1]]) * 1.25
    for corner, shift in zip(CORNERS, outwards, strict=True):
        edit(gec, "S01/SBI", {f"{corner} East-North": shift.__add__, f"{corner} Geodetic Coordinates": None})
    assert read_product(gec).layers[0].grid == before


def test_a_wrong_zone_is_told(gec):
    edit(gec, "/", {"Map Projection Zone": 33, "State Vectors Times": None})
    with pytest.warns(SarWarning, match="in EPSG:32633 the map corners lie"):
        read_product(gec)


def test_geodetic_grids(gec):
    edit(gec, "/", {"Projection ID": "GEODETIC", "State Vectors Times": None})
    places = [(10, 179.5), (10, -179.52), (9.41, 179.5), (9.41, -179.52)]
    corners = {f"{c} Geodetic Coordinates": [*place, 0] for c, place in zip(CORNERS, places, strict=True)}
    edit(gec, "S01/SBI", corners | {"Column Spacing": 0.02, "Line Spacing": 0.01})
    layer = read_product(gec).layers[0]
    assert (layer.grid.crs, layer.pixel_spacing_m) == ("EPSG:4326", None)
    assert layer.grid.geotransform == pytest.approx((179.49, 0.02, 0, 10.005, 0, -0.01))


@pytest.mark.parametrize("writer", [cosmo.write, cosmo.write_ground_range, cosmo.write_geocoded])
def test_sizes_that_disagree(tmp_path, writer):
    path = writer(tmp_path, SMALL).path
    swap_raster(path, "S01/SBI", data=lambda data: data[:40])
    assert_refused(path, tmp_path / "vrt", path.name, "the image has 40 ", "span")


def test_a_ground_range_image_of_another_width(tmp_path):
    path = cosmo.write_ground_range(tmp_path, SMALL).path
    swap_raster(path, "S01/SBI", data=lambda data: data[:, :30])
    assert_refused(path, tmp_path / "vrt", path.name, "the image has 30 columns")


def test_stacked_scansar_bursts_lose_only_their_position(tmp_path):
    path = cosmo.write(tmp_path, SMALL, subswaths=2).path
    swap_raster(path, "S02/SBI", data=lambda data: np.vstack([data, data]))
    with pytest.warns(SarWarning, match="has 114 lines.*left without a position"):
        layers = read_product(path).layers
    assert [isinstance(layer.grid, Unlocated) for layer in layers[:2]] == [False, True]


def test_missing_and_wrong_images(tmp_path):
    path = cosmo.write(tmp_path, SMALL, polarisations=["HH", "VV"]).path
    swap_raster(path, "S02/SBI", data=lambda data: data[..., 0])
    assert_refused(path, tmp_path / "vrt", "'S02/SBI' holds real samples")
    for swath, problem in (("S02", "the image of 'S02' is missing"), ("S01", "the image is missing")):
        with h5py.File(path, "r+") as file:
            del file[f"{swath}/SBI"]
        assert_refused(path, tmp_path / "vrt", path.name, problem)


def test_a_damaged_incidence_mask_leaves_the_image(tmp_path):
    path = cosmo.write_geocoded(tmp_path, SMALL, product_type="GTC_B").path
    swap_raster(path, "GIM", data=lambda data: data[:9])
    with pytest.warns(SarWarning, match="9 x 50 pixels.*'GIM' is left out"):
        assert [layer.name for layer in read_product(path).layers] == ["HH", "quicklook"]


def test_a_gim_factor_below_one_multiplies(tmp_path):
    made = cosmo.write_geocoded(tmp_path, SMALL, product_type="GTC_B")
    edit(made.path, "GIM", {"Incidence Angle Rescaling Factor": 0.01})
    with pytest.warns(SarWarning, match="multiplies or divides"):
        vrts = convert(made.path, tmp_path / "vrt", layers=["local*"])
    assert read(vrts["local_incidence_angle", "data"])[30, 25] == pytest.approx(35, abs=0.01)


def test_a_truncated_file(scs, tmp_path):
    scs.write_bytes(scs.read_bytes()[:-2000])
    assert_refused(scs, tmp_path / "vrt", scs.name, "truncated")


def test_an_image_in_another_file_is_refused(scs, tmp_path):
    other = shutil.copy(scs, tmp_path / "other.h5")
    with h5py.File(scs, "r+") as file:
        del file["S01/SBI"]
        file["S01/SBI"] = h5py.ExternalLink(str(other), "S01/SBI")
    assert_refused(scs, tmp_path / "vrt", "link to another file")


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("changes", "name"), [({"Mission ID": "KMPS"}, "KOMPSAT-5"), ({"Product Type": "DOP"}, "'DOP'")]
)
def test_other_products_in_this_layout_are_refused_by_name(scs, changes, name):
    other = shutil.copy(scs, scs.with_name("other.h5"))
    edit(other, "/", changes)
    with pytest.raises(UnsupportedProductError, match=name):
        read_product(other)
    assert read_product(scs.parent).main_file.name == scs.name


def test_a_catalogue_quick_look_is_refused_by_name(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["QLF"], file["RawKey"] = np.ones((4, 4), "u1"), np.zeros(9, "i1")
    with pytest.raises(UnsupportedProductError, match="catalogue quick look"):
        read_product(tmp_path / "a.h5")


@pytest.mark.parametrize("stem", ["K5_20170125111222_000000_18823_A_UH28_HH_GTC_B_L1D", "renamed"])
def test_a_geotiff_folder_of_kompsat_5_is_refused_by_name(tmp_path, stem):
    tifffile.imwrite(tmp_path / f"{stem}.tif", np.ones((4, 4), "u2"))
    annotation = tmp_path / f"{stem}_Aux.xml"
    annotation.write_text("<Auxiliary><Root><MissionID>KMPS</MissionID></Root></Auxiliary>")
    for path in (tmp_path, *tmp_path.glob("K5_*.tif"), annotation):
        with pytest.raises(UnsupportedProductError, match="KOMPSAT-5"):
            read_product(path)
