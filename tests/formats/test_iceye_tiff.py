"""ICEYE's TIFF products: the legacy GRD, and the current SLC and GRD."""

import json
import shutil

import numpy as np
import pytest
import rasterio
from helpers.checks import (
    DARK,
    assert_amplitudes,
    assert_calibrated,
    assert_located,
    assert_refused,
    assert_same_on_every_gdal,
    convert,
    read,
    tags,
)
from helpers.iceye import properties, rewrite
from lxml import etree
from rasterio.transform import RPCTransformer

from sar_drivers import SarWarning, read_product, write_vrts
from sar_drivers.errors import NotAProductError, UnsupportedProductError
from sar_drivers.model import Instant
from sar_drivers.simulate import iceye
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene

PLAIN = Acquisition()
LEFT = Acquisition(side="left", ascending=False, scene=Scene(lon=180, lat=-16.8, hills_m=60))
TINY = Acquisition(rows=60, cols=40)
OTHER = Acquisition(rows=60, cols=40, centre_time=Instant.parse("2025-01-02T03:04:05"))
CALIBRATED = {"beta0", "sigma0", "gamma0", "sigma0_db"}
WRITERS = [(iceye.write_grd, ".xml"), (iceye.write_cog, ".json")]
FACTOR = 2.5e-5

pytestmark = pytest.mark.filterwarnings("ignore:.*unverified:sar_drivers.SarWarning")


def views(path, directory, **options):
    return {view: vrt for (_, view), vrt in convert(path, directory / "vrt", **options).items()}


def meaning(path):
    return read_product(path).layers[0].meaning


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("acquisition", "options"),
    [
        (PLAIN, {}),
        (LEFT, {"xml": False, "rpc": False, "dtype": "float32"}),
        (PLAIN, {"shadows_down": True, "xml": False}),
        (LEFT, {"shadows_down": True}),
    ],
)
def test_legacy_grd(tmp_path, acquisition, options):
    made = iceye.write_grd(tmp_path, acquisition, **options)
    vrts, stored = views(made.path, tmp_path), made.samples["VV"]
    assert set(vrts) == {"amplitude", "incidence", *CALIBRATED}
    assert_amplitudes(read(vrts["amplitude"]), stored)
    assert_located(vrts["amplitude"], acquisition.scene)
    assert_calibrated(vrts["sigma0"], acquisition.scene)
    sigma0 = FACTOR * stored.astype(float) ** 2  # with no further sine
    np.testing.assert_allclose(read(vrts["sigma0"]), sigma0, rtol=1e-5, atol=DARK)
    np.testing.assert_allclose(read(vrts["beta0"]), sigma0 / np.sin(np.radians(35)), rtol=3e-3, atol=DARK)
    rise = np.diff(read(vrts["incidence"])[::250, ::250], axis=0 if "shadows_down" in options else 1)
    assert (rise > 0.05).all()
    assert read(vrts["sigma0_db"], masked=True).mask[:, :4].all()
    assert "UNVERIFIED" not in tags(vrts["sigma0"])


def test_legacy_grd_on_every_gdal(tmp_path):
    path = iceye.write_grd(tmp_path, TINY).path
    assert_same_on_every_gdal(*views(path, tmp_path, views=["amplitude", "beta0", "sigma0_db"]).values())


def test_a_grd_with_only_scalars_finds_its_renamed_xml_or_falls_back_on_the_rpc(tmp_path):
    path = iceye.write_grd(tmp_path, PLAIN).path
    rewrite(path, items={key: value for key, value in tags(path).items() if "[" not in value})
    xml = path.with_suffix(".xml").rename(tmp_path / "notes.xml")
    assert [file.name for file in read_product(path).side_files] == [xml.name]
    xml.unlink()
    with pytest.warns(SarWarning, match="placed by the vendor's RPC"):
        vrts = views(path, tmp_path, views=["beta0"])
    assert_located(vrts["beta0"], PLAIN.scene)
    np.testing.assert_allclose(
        read(vrts["beta0"]), FACTOR * read(path) ** 2.0 / np.sin(np.radians(35)), rtol=3e-3, atol=DARK
    )


def test_a_grd_that_lists_the_line_interval_of_its_slc(tmp_path):
    """That is how the specification defines the field, though later products list their own."""
    path = iceye.write_grd(tmp_path, PLAIN, xml=False, rpc=False).path
    with rasterio.open(path, "r+") as tiff:
        interval_s = float(tiff.tags()["AZIMUTH_TIME_INTERVAL"]) / 3
        tiff.update_tags(AZIMUTH_TIME_INTERVAL=interval_s, PROCESSING_PRF=1 / interval_s)
    assert_located(views(path, tmp_path, views=["amplitude"])["amplitude"], PLAIN.scene)


def test_a_sidecar_whose_whole_numbers_gained_a_point_is_still_the_scenes(tmp_path):
    sidecar = iceye.write_cog(tmp_path, TINY).path.with_suffix(".json")
    sidecar.write_text(json.dumps(json.loads(sidecar.read_text(), parse_int=float)))
    assert [file.name for file in read_product(sidecar).side_files] == [sidecar.name]


def test_a_ground_range_origin_is_added(tmp_path):
    path = iceye.write_grd(tmp_path, PLAIN).path
    before = meaning(path).incidence(np.zeros((1, 1)), np.array([[0.0, 499]]))
    xml = etree.parse(path.with_suffix(".xml"))
    for block in xml.xpath("GRSR_Coefficients | Incidence_Angle_Coefficients"):
        terms = block.findall("coefficient/value")
        moved = np.polynomial.Polynomial([float(t.text) for t in terms])(np.polynomial.Polynomial([-700, 1]))
        for term, value in zip(terms, moved.coef, strict=True):
            term.text = str(value)
        block.find("ground_range_origin").text = "700"
    xml.write(path.with_suffix(".xml"))
    np.testing.assert_allclose(meaning(path).incidence(np.zeros((1, 1)), np.array([[0.0, 499]])), before)
    assert_located(views(path, tmp_path, views=["amplitude"])["amplitude"], PLAIN.scene)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("acquisition", "options"),
    [
        (PLAIN, {"encoding": "float32"}),
        (LEFT, {"encoding": "uint16", "sidecar": False}),
        (LEFT, {"encoding": "power"}),
        (PLAIN, {"shadows_down": False}),
        (LEFT, {"level": "GRD"}),
        (PLAIN, {"level": "GRD", "encoding": "power", "sidecar": False}),
    ],
)
def test_cog(tmp_path, acquisition, options):
    made = iceye.write_cog(tmp_path, acquisition, **options)
    is_slc, samples = "level" not in options, made.samples["VV"]
    with pytest.warns(SarWarning, match="unverified complex" if is_slc else "unverified beta0, sigma0"):
        vrts = views(made.path, tmp_path)
    if is_slc:
        np.testing.assert_allclose(read(vrts["complex"]), samples, rtol=1e-5)
        assert "+j phase" in tags(vrts["complex"])["UNVERIFIED"]
    assert_amplitudes(read(vrts["amplitude"]), np.abs(samples), rtol=1e-5)
    given = read(vrts["beta0" if is_slc else "sigma0"])
    np.testing.assert_allclose(given, FACTOR * np.abs(samples) ** 2, rtol=1e-5, atol=DARK)
    assert_located(vrts["amplitude"], acquisition.scene)
    assert_calibrated(vrts["sigma0"], acquisition.scene)
    assert read(vrts["sigma0_db"], masked=True).mask[:, :4].all()
    assert ("UNVERIFIED" in tags(vrts["sigma0"])) == (not is_slc or options.get("encoding") == "power")
    if is_slc:
        angles = acquisition.pixel_incidence_deg(acquisition.rows // 2, np.arange(acquisition.cols))
        found = read(vrts["incidence"])
        np.testing.assert_allclose(found[9] if "shadows_down" in options else found[:, 9], angles, atol=1e-4)


@pytest.mark.sweep
@pytest.mark.parametrize("encoding", ["float32", "uint16", "power"])
def test_cog_on_every_gdal(tmp_path, encoding):
    path = iceye.write_cog(tmp_path, TINY, encoding=encoding).path
    assert_same_on_every_gdal(*views(path, tmp_path, views=["complex", "sigma0", "sigma0_db"]).values())


def test_the_power_mappings_defaults_and_a_phase_without_scale(tmp_path):
    path = iceye.write_cog(tmp_path, TINY).path
    rewrite(path, change=lambda bands: np.ones_like(bands) * np.uint16([3, 49151])[:, None, None])
    with properties(path) as item:
        item["iceye:amplitude_mapping"] = {"function": "power"}
    vrt = views(path, tmp_path, views=["complex"])["complex"]
    np.testing.assert_allclose(read(vrt), 81j, atol=0.01)
    assert "-pi to pi" in tags(vrt)["UNVERIFIED"]


def test_zooming_out_never_reads_the_averaged_phase(tmp_path):
    made = iceye.write_cog(tmp_path, PLAIN)
    with rasterio.open(made.path, "r+") as tiff:
        tiff.build_overviews([4], rasterio.enums.Resampling.average)
    small = read(views(made.path, tmp_path, views=["complex"])["complex"], out_shape=(125, 130))
    np.testing.assert_allclose(small, made.samples["VV"][2::4, 2::4], rtol=1e-5)


@pytest.mark.parametrize(("write", "suffix"), WRITERS)
def test_any_file_under_any_name_and_encoding_gives_one_product(tmp_path, write, suffix):
    path = write(tmp_path, TINY).path
    sidecar = path.with_suffix(suffix)
    sidecar.write_text(sidecar.read_text(), encoding="utf-16", newline="\r\n")
    (tmp_path / "paperwork.xml").write_text("<Metadata><order>ICEYE & co")
    (tmp_path / "paperwork.json").write_text('{"vendor": "ICEYE",')
    for name in (path, sidecar, tmp_path):
        product = read_product(name)
        assert (product.name, [file.name for file in product.side_files]) == (path.stem, [sidecar.name])
    path = path.rename(tmp_path / "scène 1.TIF")
    assert read_product(sidecar).side_files
    sidecar = sidecar.rename(tmp_path / f"notes{suffix.upper()}")
    assert read_product(sidecar).name == read_product(tmp_path).name == "scène 1"
    path.unlink()
    assert_refused(sidecar, tmp_path / "vrt", ".tif", "missing")


@pytest.mark.parametrize(("write", "suffix"), WRITERS)
def test_a_tiff_that_lost_its_header_is_read_by_its_sidecar(tmp_path, write, suffix):
    path = write(tmp_path, PLAIN, **({"encoding": "float32"} if suffix == ".json" else {})).path
    rewrite(path, items={}, rpcs=None)
    sigma0 = views(path, tmp_path, views=["sigma0"])["sigma0"]
    assert_located(sigma0, PLAIN.scene)
    assert_calibrated(sigma0, PLAIN.scene)


@pytest.mark.parametrize(("write", "suffix"), WRITERS)
def test_a_damaged_sidecar_leaves_the_tiffs_own_header(tmp_path, write, suffix):
    sidecar = write(tmp_path, TINY).path.with_suffix(suffix)
    sidecar.write_bytes(sidecar.read_bytes()[:-200])
    with pytest.warns(SarWarning, match="damaged.*the TIFF's own"):
        assert meaning(tmp_path).calibration.constants == {"CF": FACTOR}


@pytest.mark.parametrize(("write", "suffix"), WRITERS)
def test_a_zero_factor_in_the_sidecar_leaves_no_calibrated_view(tmp_path, write, suffix):
    sidecar = write(tmp_path, TINY).path.with_suffix(suffix)
    sidecar.write_text(sidecar.read_text().replace("2.5e-05", "0"))
    with pytest.warns(SarWarning, match="calibration factor differs"):
        product = read_product(sidecar)
    assert "factor is zero" in product.layers[0].meaning.calibration.reason
    assert not CALIBRATED & set(views(product, tmp_path))


@pytest.mark.parametrize(("write", "suffix"), WRITERS)
def test_damage_is_refused(tmp_path, write, suffix):
    path, output = write(tmp_path / "a", TINY).path, tmp_path / "vrt"
    whole = path.read_bytes()
    for kept in (len(whole) - 300, 200):
        path.write_bytes(whole[:kept])
        assert_refused(path, output, path.name, "truncated")
    path.write_bytes(whole)
    rewrite(path, change=lambda bands: bands[:, 1:])
    assert_refused(path, output, path.name, "pixels, but")
    path.write_bytes(whole)
    shutil.copyfile(write(tmp_path / "b", OTHER).path.with_suffix(suffix), path.with_suffix(suffix))
    for name in (path, path.with_suffix(suffix)):
        assert_refused(name, output, path.with_suffix(suffix).name, "another scene")


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("key", "value", "phrase"),
    [
        ("iceye:calibration_factor", None, "'properties/iceye:calibration_factor' is missing"),
        ("sar:polarizations", [], "sar:polarizations/0' is missing"),
        ("iceye:rpc", {"line_off": 1}, "iceye:rpc/samp_off' is missing"),
        ("iceye:orientation", "askew", "iceye:orientation"),
        ("iceye:amplitude_mapping", {"function": "arctan"}, "'arctan'"),
        ("iceye:amplitude_mapping", {"function": "power", "parameters": {"exponent": 0}}, "above zero"),
        ("iceye:orbit_states", [{}] * 30_000, "state vectors exceed"),
        ("sar:product_type", "GRD-COG", "has 2 bands"),
    ],
)
def test_bad_properties_are_refused(tmp_path, key, value, phrase):
    path = iceye.write_cog(tmp_path, TINY).path
    with properties(path) as item:
        item[key] = value
    assert_refused(path, tmp_path / "vrt", path.stem, phrase)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("key", "value", "phrase"),
    [
        ("iceye:incidence_angle_coeffs", [34.9, 0.1, 0, 0], "interpolated between"),
        ("iceye:orientation", "native", "another axis"),
        ("iceye:orbit_states", [{"time": "soon"}], "orbit is left out"),
        ("iceye:doppler_centroid_datetimes", None, "Doppler is left out"),
    ],
)
def test_an_unusable_property_is_warned_of_and_the_rest_stays_right(tmp_path, key, value, phrase):
    path = iceye.write_cog(tmp_path, TINY).path
    with properties(path) as item:
        item[key] = value
    with pytest.warns(SarWarning, match=phrase):
        vrt = views(path, tmp_path, views=["incidence"])["incidence"]
    np.testing.assert_allclose(read(vrt)[:, 30], TINY.pixel_incidence_deg(30, np.arange(40)), atol=1e-3)


def test_scan_calibration_and_north_up_angles_are_unverified(tmp_path):
    path = iceye.write_cog(tmp_path, TINY).path
    with properties(path) as item:
        item.update({"sar:instrument_mode": "scan", "iceye:orientation": "north-up"})
    doubts = meaning(path).unverified
    assert "Scan products are not calibrated" in doubts["beta0"]
    assert "RPC" in doubts["incidence"]


@pytest.mark.parametrize(
    ("code", "name"), [("VID", "SAR video"), ("QLK", "quick-look"), ("CSI", "colorized sub-aperture")]
)
def test_other_cogs_are_refused_by_name_and_passed_over_in_a_folder(tmp_path, code, name):
    other = iceye.write_cog(tmp_path, TINY, level="GRD").path
    with properties(other) as item:
        item["sar:product_type"] = f"{code}-COG"
    for file in (other, other.with_suffix(".json"), tmp_path):
        with pytest.raises(UnsupportedProductError, match=name):
            read_product(file)
    assert iceye.write_cog(tmp_path, TINY).path.stem == read_product(tmp_path).name


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"change": lambda bands: bands.repeat(25, axis=0)}, "25 bands, such as a video"),
        ({"items": {"SATELLITE_NAME": "ICEYE-X7", "PRODUCT_LEVEL": "CSI"}}, "colorized"),
        ({"items": {"METADATA_JSON": '{"data": {"file": "ICEYE_X_AML.tif"}}'}}, "interim"),
        (
            {"rpcs": None, "crs": "EPSG:32632", "transform": rasterio.Affine(3, 0, 5e5, 0, -3, 4e6)},
            "projected",
        ),
    ],
)
def test_other_legacy_tiffs_are_refused_by_name(tmp_path, changes, name):
    path = iceye.write_grd(tmp_path, TINY, xml=False).path
    rewrite(path, **changes)
    with pytest.raises(UnsupportedProductError, match=name):
        read_product(path)


def test_another_operators_look_alike_is_not_claimed(tmp_path):
    path = iceye.write_grd(tmp_path, TINY).path
    xml = path.with_suffix(".xml")
    xml.write_text(xml.read_text().replace("ICEYE", "DJ"))
    rewrite(path, items={"SATELLITE_NAME": "DJ-01", "PRODUCT_LEVEL": "GRD"})
    with pytest.raises(NotAProductError):
        read_product(tmp_path)


def pixels_by_rpc(vrt, lon, lat, height):
    with rasterio.open(vrt) as dataset, RPCTransformer(dataset.rpcs) as model:
        return np.array(model.rowcol(lon, lat, zs=height, op=np.positive)) - 0.5, dataset.shape


def test_real_grd_against_the_vendors_gcps(samples, tmp_path):
    (path,) = (samples / "iceye-grd-1/delivery").glob("*.tif")
    with rasterio.open(path) as tiff:
        lon, lat, height, *theirs = np.array([(p.x, p.y, p.z, p.row, p.col) for p in tiff.gcps[0]]).T
    vrt = views(path, tmp_path, views=["incidence"])["incidence"]
    np.testing.assert_allclose(pixels_by_rpc(vrt, lon, lat, height)[0], theirs, atol=0.12)
    np.testing.assert_allclose(
        read(vrt, window=((0, 1), (0, 11748)))[0, [0, -1]], [31.66173, 32.17288], atol=1e-3
    )


def test_real_grd_xml(samples):
    product = read_product(samples / "iceye-grdxml-1/delivery")
    (layer,) = product.layers
    assert (layer.grid.has_vendor_rpc, len(product.orbit.times_s), product.orbit_number) == (False, 37, 12652)
    assert layer.details["DOPPLER"]["centroid_polynomials_hz"].shape == (9, 4)
    assert layer.details["DOPPLER"]["reference_range_time_s"] == 0.004018861731816491
    assert layer.meaning.incidence(np.zeros(1), np.array([17616.0])) == pytest.approx(19.205960060369136)


@pytest.mark.parametrize("name", ["iceye-cog-1", "iceye-cog-2", "iceye-cog-3"])
def test_real_cog_against_its_footprint_and_angles(samples, tmp_path, name):
    (sidecar,) = (samples / name / "delivery").glob("*.json")
    item = json.loads(sidecar.read_text())
    (vrt,) = write_vrts(sidecar, tmp_path / "vrt", views=["incidence"])
    lon, lat = np.transpose(item["geometry"]["coordinates"][0][:4])
    found, (rows, cols) = pixels_by_rpc(vrt, lon, lat, [item["properties"]["iceye:average_scene_height"]] * 4)
    # The height is rounded to a metre, which is worth up to five pixels in these images.
    np.testing.assert_allclose(np.sort(found), np.outer([rows - 1, cols - 1], [0, 0, 1, 1]), atol=5)
    listed = [item["properties"][f"iceye:incidence_angle_{end}"] for end in ("near", "far")]
    np.testing.assert_allclose(read(vrt, window=((0, rows), (0, 1)))[[0, -1], 0], listed, atol=1e-3)
