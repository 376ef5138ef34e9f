"""MGD, GEC and EEC products, simulated and real, read back through GDAL."""

import json
import os
import shutil

import numpy as np
import pytest
import rasterio
from helpers.checks import (
    assert_amplitudes,
    assert_calibrated,
    assert_located,
    assert_refused,
    assert_same_on_every_gdal,
    convert,
    read,
    tags,
)
from helpers.terrasar import SMALL, editing, image_path, main_xml, set_field
from lxml import etree
from rasterio.warp import transform

from sar_drivers import SarWarning, read_product
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene
from sar_drivers.simulate.terrasar import write_geocoded, write_mgd
from sar_drivers.simulate.terrasar.annotation import NOISE_BETA0

MAIN_VIEWS = ["amplitude", "sigma0"]
MAP_INFO = "productSpecific/geocodedImageInfo"


@pytest.fixture(scope="module")
def eec(tmp_path_factory):
    return write_geocoded(tmp_path_factory.mktemp("eec"), Acquisition(Scene(hills_m=40)))


@pytest.fixture
def folder(eec, tmp_path):
    """A copy of the EEC to damage."""
    return shutil.copytree(eec.path, tmp_path / eec.path.name)


@pytest.mark.sweep
@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("ascending", [True, False])
@pytest.mark.filterwarnings("ignore:.*left-looking")
def test_mgd(tmp_path, ascending, side):
    scene = Scene(lon=180, lat=-40, hills_m=30)
    made = write_mgd(tmp_path, Acquisition(scene, ascending, side), polarisations=("HH", "VV"))
    vrts = convert(made.path, tmp_path / "out", views=MAIN_VIEWS, layers="HH+VV")
    for band, samples in enumerate(made.samples.values(), 1):
        assert_amplitudes(read(vrts["HH+VV", "amplitude"], band), samples)
        assert_located(vrts["HH+VV", "sigma0"], scene, band=band, within_px=0.02)
        assert_calibrated(vrts["HH+VV", "sigma0"], scene, band=band)

    set_field(main_xml(made.path), "productInfo/sceneInfo/sceneCornerCoord/refRow", None)
    with pytest.warns(SarWarning, match="turned is presumed"):
        assert_located(convert(made.path, tmp_path / "presumed", views="sigma0")["HH", "sigma0"], scene)


def test_mgd_corners_that_disagree_are_warned_of(tmp_path):
    main = main_xml(write_mgd(tmp_path, SMALL).path)
    set_field(main, "productInfo/sceneInfo/sceneCornerCoord/refColumn", lambda col: col + 4)
    with pytest.warns(SarWarning, match="corners are up to 4 px"):
        read_product(main)


@pytest.mark.parametrize(("resolution", "times"), [("SE", 1), ("RE", 0)])
def test_noise_is_never_subtracted_twice(tmp_path, resolution, times):
    vrts = convert(write_mgd(tmp_path, SMALL, resolution=resolution).path, tmp_path / "out")
    sigma0, nesz, denoised = (read(vrts["HH", view]) for view in ("sigma0", "nesz", "sigma0_denoised"))
    np.testing.assert_allclose(denoised, sigma0 - times * nesz, atol=1e-6)
    # Ascending, so the first pixel is the last line's near range.
    assert nesz[0, 0] == pytest.approx(NOISE_BETA0 * 1.5 * 1.1 * np.sin(np.radians(35)), rel=0.02)


@pytest.mark.parametrize(
    ("version", "resolution", "flag", "is_subtracted", "is_doubted"),
    [
        ("4.1", "SE", "true", False, True),
        ("4.1", "RE", "true", True, True),
        ("4.10", "SE", "true", True, False),
        ("4.11", "RE", "false", False, False),
        ("4.11", "RE", None, True, True),
    ],
)
def test_the_noise_flag_of_each_processor(tmp_path, version, resolution, flag, is_subtracted, is_doubted):
    main = main_xml(write_mgd(tmp_path, SMALL, resolution=resolution).path)
    set_field(main, "processing/processingFlags/noiseCorrectedFlag", flag)
    with editing(main) as root:
        system = root.find("generalHeader/generationSystem")
        system.text, system.attrib["version"] = "TMSP", version
    meaning = read_product(main).layers[0].meaning
    assert (meaning.noise.already_subtracted, bool(meaning.unverified)) == (is_subtracted, is_doubted)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("scene", "epsg"),
    [(Scene(), 32632), (Scene(-70, -33), 32719), (Scene(30, 86), 32661), (Scene(120, -82), 32761)],
    ids=["utm-north", "utm-south", "ups-north", "ups-south"],
)
def test_gec(tmp_path, scene, epsg):
    made = write_geocoded(tmp_path, Acquisition(scene, ascending=scene.lat > 0), variant="GEC")
    vrts = convert(made.path, tmp_path / "out", views=MAIN_VIEWS)
    with rasterio.open(vrts["HH", "amplitude"]) as vrt, rasterio.open(image_path(made.path)) as tiff:
        assert (vrt.crs.to_epsg(), vrt.transform) == (epsg, tiff.transform)
        np.testing.assert_array_equal(vrt.read(1), made.samples["HH"])
    assert_located(vrts["HH", "sigma0"], scene, within_px=0.02)
    assert_calibrated(vrts["HH", "sigma0"], scene)


def test_eec_with_its_masks(eec, tmp_path):
    with pytest.warns(SarWarning, match="which digit means layover"):
        vrts = convert(eec.path, tmp_path / "out")
    assert_located(vrts["HH", "sigma0"], eec.acquisition.scene, within_px=0.02)
    assert_calibrated(vrts["HH", "sigma0"], eec.acquisition.scene)
    masks = {name: vrts[name, "data"] for name in ("local_incidence_angle", "layover_shadow_mask", "dem_map")}
    for name, vrt in masks.items():
        np.testing.assert_allclose(read(vrt), eec.samples[name], rtol=1e-6)
    assert set(np.unique(read(masks["layover_shadow_mask"]))) == {0, 1, 2, 3, 255}
    assert tags(masks["dem_map"])["DEM_7"] == "simulated_fine simulated_coarse"
    with rasterio.open(masks["dem_map"]) as coarse, rasterio.open(vrts["HH", "sigma0"]) as image:
        assert coarse.bounds == image.bounds
    assert_same_on_every_gdal(*masks.values(), vrts["HH", "sigma0_db"], vrts["HH", "sigma0_denoised"])


def test_angle_and_noise_come_through_the_mapping_grid(eec, tmp_path):
    vrts, acquisition = convert(eec.path, tmp_path / "out", views=["incidence", "nesz"]), eec.acquisition
    lon, lat, height = acquisition.scene.reflectors.T
    time_s, range_m = acquisition.time_and_range(lon, lat, height)
    angle = acquisition.incidence_deg(time_s, range_m, height)
    across = (range_m - acquisition.centre_range_m) / (acquisition.range_spacing_m * acquisition.cols / 2)
    along = time_s / acquisition.line_interval_s / acquisition.rows
    noise = NOISE_BETA0 * (1 + 0.25 * across + 0.75 * across**2) * (1 + 0.2 * along)
    with rasterio.open(vrts["HH", "incidence"]) as incidence, rasterio.open(vrts["HH", "nesz"]) as nesz:
        places = np.transpose(transform("EPSG:4326", incidence.crs, lon, lat)).tolist()
        np.testing.assert_allclose(np.ravel([*incidence.sample(places)]), angle, atol=0.001)
        np.testing.assert_allclose(
            np.ravel([*nesz.sample(places)]), noise * np.sin(np.radians(angle)), rtol=0.01
        )


def test_a_mapping_grid_of_doubles_by_columns(eec, folder):
    path = folder / "AUXRASTER/MAPPING_GRID.bin"
    np.fromfile(path, ">f4").reshape(24, 22, 2).swapaxes(0, 1).astype(">f8").tofile(path)
    set_field(main_xml(folder), f"{MAP_INFO}/mappingGridInfo/imageStorageOrder", "COLBYCOL")
    at = np.array([[100.0], [300.0]]), np.array([[150.0, 250.0]])
    np.testing.assert_array_equal(
        *(read_product(p).layers[0].meaning.incidence(*at) for p in (folder, eec.path))
    )


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("damage", "phrase"),
    [
        (os.unlink, "mapping grid is missing"),
        (lambda path: os.truncate(path, 1000), "has 1,000 bytes"),
        (lambda path: (np.fromfile(path, ">f4") + 3).astype(">f4").tofile(path), "another scene"),
    ],
)
def test_without_a_mapping_grid_the_orbit_stands_in(eec, folder, tmp_path, damage, phrase):
    damage(folder / "AUXRASTER/MAPPING_GRID.bin")
    with pytest.warns(SarWarning, match=f"{phrase}.*the orbit"):
        product = read_product(folder)
    assert_calibrated(
        convert(product, tmp_path / "out", views="sigma0")["HH", "sigma0"], eec.acquisition.scene
    )
    assert set(product.layers[0].meaning.unverified) == {
        "nesz",
        "sigma0_denoised",
    }  # an EEC follows the hills


def test_without_a_mapping_grid_or_an_orbit_beta0_is_left(folder, tmp_path):
    (folder / "AUXRASTER/MAPPING_GRID.bin").unlink()
    set_field(main_xml(folder), "platform/orbit/stateVec", None)
    with pytest.warns(SarWarning, match="mapping grid is missing.*left out"):
        assert set(convert(folder, tmp_path / "out", layers="HH")) == {("HH", "amplitude"), ("HH", "beta0")}


def test_without_georef_the_orbit_gives_the_angle(eec, folder, tmp_path):
    (folder / "ANNOTATION/GEOREF.xml").unlink()
    with pytest.warns(SarWarning, match="GEOREF.xml is missing"):
        vrts = convert(folder, tmp_path / "out", views="sigma0")
    assert_calibrated(vrts["HH", "sigma0"], eec.acquisition.scene)


def test_a_damaged_gim_is_left_out(folder):
    os.truncate(folder / "AUXRASTER/GIM.tif", 100_000)
    with pytest.warns(SarWarning, match="truncated.*GIM.tif"):
        assert [layer.name for layer in read_product(folder).layers] == ["HH", "dem_map"]


def test_a_truncated_image_is_refused(folder, tmp_path):
    os.truncate(image_path(folder), 200_000)
    assert_refused(folder, tmp_path / "out", "IMAGE_HH", "truncated")


def test_images_open_the_product_and_quick_looks_do_not(folder, tmp_path):
    for path in (image_path(folder), folder / "AUXRASTER/GIM.tif"):
        assert read_product(path).name == folder.name
    (folder / "PREVIEW").mkdir()
    assert_refused(shutil.copy(image_path(folder), folder / "PREVIEW/QL.tif"), tmp_path / "out", "quick look")
    assert read_product(folder).product_type == "EEC"


def test_not_calibrated(tmp_path):
    vrts = convert(write_mgd(tmp_path, SMALL, calibrated=False).path, tmp_path / "out")
    assert {view for _, view in vrts} == {"amplitude", "incidence"}


def test_real_mgd_against_its_geo_grid(samples):
    (layer,) = read_product(samples / "terrasar-mgd-1/delivery").layers
    truth = json.loads((samples / "terrasar-mgd-1/expected.json").read_text())
    lon, lat, height, pixel, line = np.array(truth["points"]).T
    row, col = layer.grid.fit.rpc.to_image(lon, lat, height)
    assert np.hypot(row + 0.5 - line, col + 0.5 - pixel).max() < 0.01


def test_real_eec_has_the_geo_grids_angles_at_its_points(samples):
    delivery = samples / "terrasar-eec-1/delivery"
    with pytest.warns(SarWarning, match="DEM map is missing"):
        (layer,) = read_product(delivery).layers
    points = etree.parse(str(next(delivery.rglob("GEOREF.xml")))).findall("geolocationGrid/gridPoint")[::37]
    lon, lat, angle = np.array([[float(p.findtext(key)) for key in ("lon", "lat", "inc")] for p in points]).T
    east, north = np.array(transform("EPSG:4326", "EPSG:32653", lon, lat))
    cols, rows = (east - 483_000) / 3 - 0.5, (5_408_000 - north) / 3 - 0.5
    found = [layer.meaning.incidence(rows[[n], None], cols[None, [n]]).item() for n in range(len(points))]
    np.testing.assert_allclose(found, angle, atol=0.005)
    assert layer.meaning.noise.already_subtracted
