"""Capella's product kinds, simulated and read back through GDAL."""

import json

import numpy as np
import pytest
import rasterio
from helpers.capella import edit
from helpers.checks import (
    assert_amplitudes,
    assert_calibrated,
    assert_located,
    assert_same_on_every_gdal,
    convert,
    decibels,
    read,
    tags,
)
from pyproj import Transformer

from sar_drivers import SarWarning, read_product
from sar_drivers.formats.capella.projection import to_lon_lat
from sar_drivers.simulate import capella
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene

HILLS = Acquisition(Scene(hills_m=60))
PASSES = {
    "hills": HILLS,
    "left-descending-high": Acquisition(Scene(-70.6, -33.4, 2600), ascending=False, side="left"),
    "across-180": Acquisition(Scene(179.999, -16.8, 15), side="left", rows=521),
    "arctic": Acquisition(Scene(15.6, 78.2, 40), ascending=False, centre_incidence_deg=48),
}


def assert_reads_back(simulated, vrts):
    scene, samples = simulated.acquisition.scene, simulated.samples["HH"]
    stored = vrts["HH", "complex" if np.iscomplexobj(samples) else "amplitude"]
    assert_amplitudes(read(stored), samples)
    assert_located(stored, scene)
    assert_calibrated(vrts["HH", "sigma0"], scene)


@pytest.mark.sweep
@pytest.mark.parametrize("acquisition", PASSES.values(), ids=PASSES)
def test_slant_plane(tmp_path, acquisition):
    simulated = capella.write(tmp_path / "in", acquisition)
    vrts = convert(simulated.path, tmp_path / "out")
    assert_reads_back(simulated, vrts)
    cols = np.arange(acquisition.cols)
    incidence = acquisition.pixel_incidence_deg(100, cols)
    np.testing.assert_allclose(read(vrts["HH", "incidence"])[100], incidence, atol=0.005)
    nesz = capella.nesz_db(acquisition, acquisition.column_range_m(cols))
    np.testing.assert_allclose(decibels(read(vrts["HH", "nesz"])[100]), nesz, atol=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("side", ["left", "right"])
def test_sarpy_sees_the_same_pixels(tmp_path, side):
    from sarpy.io.complex.converter import open_complex

    simulated = capella.write(tmp_path, Acquisition(side=side, rows=90, cols=70))
    theirs = open_complex(str(simulated.path))[:, :].T
    np.testing.assert_array_equal(theirs[::-1] if side == "left" else theirs, simulated.samples["HH"])


def test_compressed_slc_on_every_gdal(tmp_path):
    simulated = capella.write(tmp_path / "in", HILLS, compressed=True, polarisation="VH")
    vrts = convert(simulated.path, tmp_path / "out")
    np.testing.assert_array_equal(read(vrts["VH", "complex"]), simulated.samples["VH"])
    assert_same_on_every_gdal(*(vrts["VH", view] for view in ("complex", "sigma0_db", "sigma0_denoised")))
    items = tags(vrts["VH", "sigma0"])
    assert (items["SATELLITE_IDENTIFIER"], items["BEAM_MODE"]) == ("capella-99", "STRIPMAP")
    assert float(items["PIXEL_SPACING"]) == HILLS.range_spacing_m


@pytest.mark.sweep
@pytest.mark.parametrize(("name", "aperture_time_s"), [("hills", 0), ("hills", 1.5), ("across-180", -2)])
def test_pfa(tmp_path, name, aperture_time_s):
    simulated = capella.write_pfa(tmp_path / "in", PASSES[name], aperture_time_s=aperture_time_s)
    vrts = convert(simulated.path, tmp_path / "out")
    assert_reads_back(simulated, vrts)
    assert decibels(read(vrts["HH", "nesz"]).min()) == pytest.approx(-31, abs=0.01)


@pytest.mark.sweep
@pytest.mark.parametrize("basis", ["chebyshev", "legendre"])
def test_other_polynomial_bases(tmp_path, basis):
    plain = capella.write_pfa(tmp_path / "plain", HILLS, aperture_time_s=1)
    other = capella.write_pfa(tmp_path / "other", HILLS, aperture_time_s=1, basis=basis)
    with pytest.warns(SarWarning, match="names no domain"):
        vrts = convert(other.path, tmp_path / "out")
    assert_reads_back(other, vrts)
    expected = convert(plain.path, tmp_path / "plain_out", views=["nesz"])["HH", "nesz"]
    np.testing.assert_allclose(read(vrts["HH", "nesz"]), read(expected), rtol=1e-5)


def assert_angles_and_noise(vrts, acquisition):
    with rasterio.open(vrts["HH", "incidence"]) as dataset:
        row, col = np.array([[0, 0, 270, 539, 539], [0, 559, 280, 0, 559]])
        to_degrees = Transformer.from_crs(dataset.crs, 4326, always_xy=True)
        lon, lat = to_degrees.transform(*dataset.xy(row, col))
    height = acquisition.scene.height_m
    time_s, range_m = acquisition.time_and_range(lon, lat, height)
    incidence = acquisition.incidence_deg(time_s, range_m, height)
    np.testing.assert_allclose(read(vrts["HH", "incidence"])[row, col], incidence, atol=0.002)
    nesz = decibels(read(vrts["HH", "nesz"])[row, col])
    np.testing.assert_allclose(nesz, capella.nesz_db(acquisition, range_m), atol=0.005)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("name", "epsg"), [("left-descending-high", None), ("across-180", None), ("arctic", 3413)]
)
def test_gec(tmp_path, name, epsg):
    simulated = capella.write_geocoded(tmp_path / "in", PASSES[name], product_type="GEC", epsg=epsg)
    vrts = convert(simulated.path, tmp_path / "out")
    assert_reads_back(simulated, vrts)
    assert_angles_and_noise(vrts, PASSES[name])
    assert ("HH", "complex") not in vrts
    sigma0, beta0, angle = (read(vrts["HH", view])[200] for view in ("sigma0", "beta0", "incidence"))
    np.testing.assert_allclose(beta0 * np.sin(np.radians(angle)), sigma0, rtol=1e-4)


def test_geo_is_terrain_corrected_and_says_that_its_noise_is_not(tmp_path):
    simulated = capella.write_geocoded(tmp_path / "in", HILLS)
    with pytest.warns(SarWarning, match="DEM that is not delivered"):
        vrts = convert(simulated.path, tmp_path / "out")
    assert_reads_back(simulated, vrts)
    assert_angles_and_noise(vrts, HILLS)
    assert "UNVERIFIED" in tags(vrts["HH", "sigma0_denoised"])
    assert "UNVERIFIED" not in tags(vrts["HH", "sigma0"])
    assert np.isnan(read(vrts["HH", "sigma0_db"])[5, 5])
    assert_same_on_every_gdal(vrts["HH", "amplitude"], vrts["HH", "gamma0"])


@pytest.mark.parametrize("time_s", [2.5, -40.0])
def test_a_squinted_spotlight_map_is_seen_from_its_centre_time(tmp_path, time_s):
    a = Acquisition()
    path = capella.write_geocoded(tmp_path / "in", a, product_type="GEC").path
    sight = a.state(time_s)[0] - a.scene.centre
    range_m = np.linalg.norm(sight)
    angle = np.degrees(np.arccos(sight @ a.scene.axes[2] / range_m))
    vectors = [
        {
            "time": str(a.centre_time + t),
            "position": a.state(t)[0].tolist(),
            "velocity": a.state(t)[1].tolist(),
        }
        for t in time_s + np.arange(-5, 6)
    ]
    noise = -31 + 4e-6 * np.polynomial.Polynomial([300 - range_m, 1]) ** 2
    changes = {
        "state/state_vectors": vectors,
        "image/center_pixel/center_time": str(a.centre_time + time_s),
        "image/center_pixel/incidence_angle": angle,
        "image/nesz_polynomial/coefficients": noise.coef.tolist(),
    }
    edit(path, {f"collect/{key}": value for key, value in changes.items()})
    vrts = convert(path, tmp_path / "out")
    assert read(vrts["HH", "incidence"])[270, 280] == pytest.approx(angle, abs=0.002)
    assert decibels(read(vrts["HH", "nesz"])[270, 280]) == pytest.approx(-31 + 4e-6 * 300**2, abs=0.01)


@pytest.mark.sweep
@pytest.mark.parametrize("surface_type", ["affine", "equispaced"])
@pytest.mark.parametrize("system", ["local_tangent_plane", "wkt"])
def test_surface(tmp_path, surface_type, system):
    # A map cannot follow hills; the RPC of a tangent plane does.
    acquisition = PASSES["left-descending-high" if system == "wkt" else "hills"]
    simulated = capella.write_surface(tmp_path / "in", acquisition, surface_type=surface_type, system=system)
    with pytest.warns(SarWarning, match="no real product confirms"):
        vrts = convert(simulated.path, tmp_path / "out")
    assert_reads_back(simulated, vrts)
    assert decibels(read(vrts["HH", "nesz"]).min()) == pytest.approx(-31, abs=0.01)


@pytest.mark.parametrize("epsg", [32601, 32633, 32719, 32760])
def test_utm_agrees_with_proj(epsg):
    x, y = np.meshgrid(np.linspace(200e3, 800e3, 5), np.linspace(1.2e6, 8.8e6, 7))
    lon, lat = to_lon_lat(f"EPSG:{epsg}", x, y)
    back = Transformer.from_crs(4326, epsg, always_xy=True).transform(lon, lat)
    np.testing.assert_allclose(back, [x, y], rtol=0, atol=0.002)


@pytest.mark.parametrize("name", ["strip-1", "strip-2", "early-1", "pfa-1", "geo-1"])
def test_real_annotation_gives_the_vendors_own_noise_and_incidence(samples, name):
    delivery = samples / f"capella-{name}/delivery"
    image = json.loads(next(delivery.glob("*_extended.json")).read_text())["collect"]["image"]
    layer = read_product(delivery).layers[0]
    rows, cols = np.linspace(0, layer.rows, 99)[:, None], np.linspace(0, layer.cols, 99)[None, :]
    assert decibels(layer.meaning.noise.power(rows, cols).min()) == pytest.approx(image["nesz_peak"], abs=0.2)
    listed = image["center_pixel"]["incidence_angle"]
    x, y, z = image["center_pixel"]["target_position"]
    lon, lat, _ = Transformer.from_crs(4978, 4979, always_xy=True).transform(x, y, z)
    if name == "geo-1":
        place = Transformer.from_crs(4326, layer.grid.crs, always_xy=True).transform(lon, lat)
        row, col = rasterio.transform.rowcol(rasterio.Affine.from_gdal(*layer.grid.geotransform), *place)
        found = layer.meaning.incidence(np.array([[row]]), np.array([[col]])).item()
    else:
        found = layer.grid.model.incidence_deg(layer.rows // 2, layer.cols // 2, layer.grid.height_m)
    # Version 1.2 measures the angle from the geocentric radius.
    assert found == pytest.approx(listed, abs=0.2 if name == "early-1" else 0.02)
