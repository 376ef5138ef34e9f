"""SICDs of every grid and pixel type, simulated and real, read back through GDAL."""

import json

import numpy as np
import pytest
import rasterio
import sarkit.sicd
import sarkit.wgs84
from helpers.checks import (
    assert_calibrated,
    assert_located,
    assert_same_on_every_gdal,
    convert,
    decibels,
    read,
    tags,
)
from helpers.sicd import add, grown, rewrite, sarkit_reads, scale
from lxml import etree
from numpy.polynomial.polynomial import polyval, polyval2d
from rasterio.transform import RPCTransformer

from sar_drivers import SarWarning, read_product
from sar_drivers.simulate import sicd
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene
from sar_drivers.simulate.sicd.elements import xyz

HILLS = Acquisition(Scene(hills_m=60))
LEFT = Acquisition(Scene(179.999, -33.4, 2600, 40), ascending=False, side="left")
SMALL = Acquisition(rows=60, cols=48)


def assert_reads_back(simulated, vrts):
    np.testing.assert_array_equal(read(vrts["HH", "complex"]), simulated.samples["HH"])
    assert_located(vrts["HH", "complex"], simulated.acquisition.scene)
    assert_calibrated(vrts["HH", "sigma0"], simulated.acquisition.scene)


def miss_against_sarkit_px(vrt, tree):
    with rasterio.open(vrt) as dataset, RPCTransformer(dataset.rpcs) as model:
        first = [int(tree.findtext(f"{{*}}ImageData/{{*}}First{axis}")) for axis in ("Row", "Col")]
        misses = []
        for pixel in ((0, 0), (dataset.height - 1, 3), (7, dataset.width - 1)):
            place = sarkit.sicd.rowcol_to_xrowycol(tree, np.add(pixel, first))
            point, _, _ = sarkit.sicd.image_to_constant_hae_surface(
                tree, place, 300.0, delta_hae_max=1e-4, nlim=9
            )
            lat, lon, height = sarkit.wgs84.cartesian_to_geodetic(point)
            found = model.rowcol(lon, lat, zs=height, op=np.positive)
            misses.append(np.hypot(*(np.ravel(found) - 0.5 - pixel)))
    return max(misses)


@pytest.mark.sweep
@pytest.mark.parametrize("grid", ["RGZERO", "PFA", "RGAZCOMP", "XRGYCR", "XCTYAT", "PLANE"])
@pytest.mark.parametrize(
    ("acquisition", "squint_s"), [(HILLS, 0), (LEFT, 0.8)], ids=["right", "left-squinted"]
)
def test_every_grid(tmp_path, grid, acquisition, squint_s):
    simulated = sicd.write(tmp_path / "in", acquisition, grid=grid, squint_s=squint_s)
    assert_reads_back(simulated, convert(simulated.path, tmp_path / "out", views=["complex", "sigma0"]))
    schema = sarkit.sicd.VERSION_INFO["urn:SICD:1.4.0"]["schema"]
    etree.XMLSchema(file=str(schema)).assertValid(sarkit_reads(simulated.path)[0])


def test_views_and_metadata(tmp_path):
    vrts = convert(sicd.write(tmp_path / "in", SMALL).path, tmp_path / "out")
    incidence = SMALL.pixel_incidence_deg(30, np.arange(48))
    np.testing.assert_allclose(read(vrts["HH", "incidence"])[:, 30], incidence, atol=0.002)
    beta0, gamma0 = (read(vrts["HH", view])[:, 30] for view in ("beta0", "gamma0"))
    np.testing.assert_allclose(gamma0, beta0 * np.tan(np.radians(incidence)), rtol=1e-4)
    gain = read(vrts["HH", "sigma0"])[24, 30] / read(vrts["HH", "amplitude"])[24, 30] ** 2
    assert decibels(read(vrts["HH", "nesz"])[24, 30] / gain) == pytest.approx(sicd.NOISE_DB, abs=0.005)
    items = tags(vrts["HH", "sigma0"])
    assert (items["ORBIT_DIRECTION"], items["SICD_VERSION"]) == ("ASCENDING", "1.4.0")
    assert float(items["LINE_SPACING"]) == SMALL.range_spacing_m
    assert read_product(tmp_path / "in").wavelength_m == pytest.approx(SMALL.wavelength_m)


def test_sarpy_sees_the_same_pixels(tmp_path):
    from sarpy.io.complex.converter import open_complex

    simulated = sicd.write(tmp_path, SMALL)
    np.testing.assert_array_equal(open_complex(str(simulated.path))[:, :], simulated.samples["HH"])


@pytest.mark.sweep
@pytest.mark.parametrize("pixel_type", ["RE32F_IM32F", "RE16I_IM16I", "AMP8I_PHS8I"])
def test_every_pixel_type(tmp_path, pixel_type):
    simulated = sicd.write(tmp_path / "in", HILLS, pixel_type=pixel_type)
    vrts = convert(simulated.path, tmp_path / "out")
    np.testing.assert_allclose(read(vrts["HH", "complex"]), simulated.samples["HH"], rtol=1e-6)
    assert_located(vrts["HH", "amplitude"], HILLS.scene)
    assert_calibrated(vrts["HH", "sigma0"], HILLS.scene)
    assert_same_on_every_gdal(vrts["HH", "complex"], vrts["HH", "sigma0_db"])


def test_amplitude_without_a_table_is_its_code(tmp_path):
    path = sicd.write(tmp_path / "in", SMALL, pixel_type="AMP8I_PHS8I").path
    rewrite(path, {"ImageData/AmpTable": None})
    stored = sarkit_reads(path)[1]
    expected = stored["amp"] * np.exp(2j * np.pi * (stored["phase"] / 256))
    vrts = convert(path, tmp_path / "out")
    np.testing.assert_allclose(read(vrts["HH", "complex"]), expected, rtol=1e-6)
    np.testing.assert_allclose(read(vrts["HH", "beta0"]), 2.5e-5 * np.abs(expected) ** 2, rtol=1e-5)


def test_a_chip_in_several_segments(tmp_path, monkeypatch):
    monkeypatch.setattr("sarkit.sicd._constants.IS_SIZE_MAX", 300_000)  # the standard's is 10 GB
    simulated = sicd.write(tmp_path / "in", HILLS, grid="PFA", first_pixel=(31, 17))
    assert simulated.path.read_bytes()[360:363] == b"004"
    assert_reads_back(simulated, convert(simulated.path, tmp_path / "out"))


def test_bistatic(tmp_path):
    simulated = sicd.write(tmp_path / "in", HILLS, grid="PLANE", receiver_lag_s=8, squint_s=2)
    vrts = convert(simulated.path, tmp_path / "out")
    assert_reads_back(simulated, vrts)
    assert miss_against_sarkit_px(vrts["HH", "complex"], sarkit_reads(simulated.path)[0]) < 0.01


SHIFT = {
    "APCPosSCPCOA": xyz([9, -4, 6]),
    "APCVel": xyz([0.02, 0, 0.01]),
    "TimeSCPCOA": 2e-8,
    "ClockFreqSF": 1e-11,
}
OFFSETS = {
    "AdjustableParameterOffsets": {
        "ARPPosSCPCOA": xyz([9, -4, 6]),
        "ARPVel": xyz([0.02, 0, 0.01]),
        "TxTimeSCPCOA": 1e-8,
        "RcvTimeSCPCOA": 5e-8,
    },
    "BistaticAdjustableParameterOffsets": {"TxPlatform": SHIFT, "RcvPlatform": SHIFT | {"TimeSCPCOA": 6e-8}},
}


@pytest.mark.sweep
@pytest.mark.parametrize(("name", "lag_s"), list(zip(OFFSETS, (0, 8), strict=True)))
def test_adjusted_parameters_move_the_image_as_in_sarkit(tmp_path, name, lag_s):
    path = sicd.write(tmp_path / "in", SMALL, grid="XRGYCR", receiver_lag_s=lag_s).path
    before = sarkit_reads(path)[0]
    rewrite(path, {".": add({"ErrorStatistics": {name: OFFSETS[name]}})})
    vrt = convert(path, tmp_path / "out", views=["complex"])["HH", "complex"]
    assert miss_against_sarkit_px(vrt, sarkit_reads(path)[0]) < 0.01
    assert miss_against_sarkit_px(vrt, before) > 1


def test_contradicting_polynomials_give_way_to_the_geometry(tmp_path):
    path = sicd.write(tmp_path / "in", SMALL).path
    truth = convert(path, tmp_path / "truth")
    expected = {view: read(truth["HH", view]) for view in ("sigma0", "gamma0", "nesz")}
    rewrite(path, {"Radiometric/SigmaZeroSFPoly": scale(1.5), "Radiometric/GammaZeroSFPoly": scale(20)})
    with pytest.warns(SarWarning) as heard:
        vrts = convert(path, tmp_path / "out")
    assert "SigmaZeroSFPoly by 1.8 dB and GammaZeroSFPoly by 13.0 dB" in str(heard.pop(SarWarning).message)
    for view, values in expected.items():
        np.testing.assert_allclose(read(vrts["HH", view]), values, rtol=2e-4)
    assert "UNVERIFIED" in tags(vrts["HH", "nesz"])


def test_polynomials_that_agree_are_kept(tmp_path):
    path = sicd.write(tmp_path / "in", SMALL).path
    expected = 1.02 * read(convert(path, tmp_path / "truth")["HH", "sigma0"])
    rewrite(path, {"Radiometric/SigmaZeroSFPoly": scale(1.02)})
    np.testing.assert_allclose(read(convert(path, tmp_path / "out")["HH", "sigma0"]), expected, rtol=1e-5)


@pytest.mark.sweep
@pytest.mark.parametrize("kept", ["Beta", "Sigma", "Gamma"])
def test_one_polynomial_gives_the_others_in_a_strongly_squinted_image(tmp_path, kept):
    path = sicd.write(tmp_path / "in", SMALL, grid="XRGYCR", squint_s=40).path
    rewrite(path, {f"Radiometric/{name}ZeroSFPoly": None for name in {"Beta", "Sigma", "Gamma"} - {kept}})
    slope, graze = (
        np.radians(float(sarkit_reads(path)[0].findtext(f"{{*}}SCPCOA/{{*}}{name}Ang")))
        for name in ("Slope", "Graze")
    )
    assert decibels(np.cos(graze) / np.cos(slope)) > 0.3  # what the sine of the incidence angle would miss
    vrts = convert(path, tmp_path / "out")
    power = read(vrts["HH", "amplitude"])[24, 30] ** 2
    gains = [read(vrts["HH", view])[24, 30] / power for view in ("beta0", "sigma0", "gamma0")]
    np.testing.assert_allclose(
        gains, 2.5e-5 * np.array([1, np.cos(slope), np.cos(slope) / np.sin(graze)]), rtol=2e-4
    )


def test_a_real_chip_reads_as_sarkit_reads_it(annotation, tmp_path):
    path = annotation / "sicd/sicd_50x50.nitf"
    tree, stored = sarkit_reads(path)
    # Its converter let sigma0 and gamma0 vary along the track instead of across it.
    with pytest.warns(SarWarning) as heard:
        vrts = convert(path, tmp_path / "out")
    told = " ".join(str(warning.message) for warning in heard)
    assert "corners lie at a height of -30 m" in told
    assert "SigmaZeroSFPoly" in told
    np.testing.assert_array_equal(read(vrts["HH", "complex"]), stored)
    assert miss_against_sarkit_px(vrts["HH", "complex"], tree) < 0.001
    np.testing.assert_allclose(read(vrts["HH", "beta0"]), np.abs(stored) ** 2, rtol=1e-5)


def test_a_real_capella_sicd_of_2021_keeps_its_own_polynomials(annotation, tmp_path):
    xml = annotation / "sicd/example.sicd121.capella.xml"
    meaning = read_product(grown(xml, tmp_path)).layers[0].meaning
    tree = etree.parse(xml)
    coefficients = sarkit.sicd.XmlHelper(tree).load("{*}Radiometric/{*}GammaZeroSFPoly")
    expected = polyval2d(*sarkit.sicd.rowcol_to_xrowycol(tree, [10, 20]), coefficients)
    found = meaning.calibration.gains["gamma0"](np.array([[10.0]]), np.array([[20.0]]))
    assert found.item() == pytest.approx(expected, rel=1e-9)


def test_a_real_capella_sicd_of_2025_agrees_with_its_tiff_twin(annotation, tmp_path):
    twin = json.loads((annotation / "capella/CAPELLA_C14_SM_SLC_HH_20240626150051_extended.json").read_text())
    image = twin["collect"]["image"]
    with pytest.warns(SarWarning) as heard:
        product = read_product(
            grown(annotation / "sicd/CAPELLA_C14_SM_SICD_HH_20240626150051.sicd.xml", tmp_path)
        )
    length, calibration = (str(warning.message) for warning in heard if warning.category is SarWarning)
    assert "the corners are followed" in length
    assert product.layers[0].pixel_spacing_m == pytest.approx(image["pixel_spacing_row"], rel=1e-6)
    assert "SigmaZeroSFPoly by 1.9 dB and GammaZeroSFPoly by 13.4 dB" in calibration
    meaning, centre = product.layers[0].meaning, (np.array([[5315.0]]), np.array([[9595.0]]))
    sigma0 = image["scale_factor"] ** 2 * np.sin(np.radians(image["center_pixel"]["incidence_angle"]))
    assert meaning.calibration.gains["sigma0"](*centre).item() == pytest.approx(sigma0, rel=1e-3)
    geometry = image["image_geometry"]
    range_m = geometry["range_to_first_sample"] + 5315 * geometry["delta_range_sample"]
    assert meaning.noise.scaled_as == "sigma0"
    nesz_db = polyval(range_m, image["nesz_polynomial"]["coefficients"])
    assert decibels(meaning.noise.power(*centre).item()) == pytest.approx(nesz_db, abs=0.001)
