"""Maps of whole ScanSAR scenes, by every route. The products are simulated."""

from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
import xarray as xr
from helpers.checks import assert_located, decibels, read, tags
from helpers.maps import mapped, write_grid
from helpers.scansar import (
    COLS,
    MISSIONS,
    REFLECTOR_PIXELS,
    ROWS,
    UNIFORM_SIGMA0,
    Marked,
    Uniform,
    acquisition_over,
    acquisition_pixels,
    ground_of,
    placement,
    write_scansar,
    write_without_speckle,
)
from rasterio.transform import Affine

import sar_drivers
from sar_drivers import SarWarning

TERRAIN_LAYERS = ("layover_shadow_mask", "local_incidence_angle")
each_renderer = pytest.mark.parametrize("renderer", ["export", "geocode"])
each_route = pytest.mark.parametrize("route", ["export", "geocode", "open", "xarray"])
each_mission = pytest.mark.parametrize("mission", MISSIONS)
each_ground = pytest.mark.parametrize("hills_m", [0, 40], ids=["flat", "dem"])


def rendered(route, product, folder, name="map", **options):
    """A raster file with what the route gives."""
    tiff = folder / f"{name}.tif"
    if route == "export":
        return sar_drivers.export(product, tiff, geocode=True, **options)
    if route == "geocode":
        return mapped(product, folder / f"{name}.vrt", **options)
    if route == "open":
        with sar_drivers.open(product, geocode=True, **options) as dataset:
            return write_grid(tiff, dataset.read(1), dataset.transform, dataset.crs)
    return through_xarray(product, tiff, **options)


def through_xarray(product, tiff, view="sigma0", layer=None, **options):
    """Placed by its coordinates. A terrain layer is a variable there."""
    variable, layer = (layer, None) if layer in TERRAIN_LAYERS else (view, layer)
    with xr.open_dataset(product, engine="sar", geocode=True, layer=layer, **options) as dataset:
        x, y = dataset.x.values, dataset.y.values
        step = x[1] - x[0]
        transform = Affine(step, 0, x[0] - step / 2, 0, -step, y[0] + step / 2)
        values = np.nan_to_num(dataset[variable].squeeze().values)
        return write_grid(tiff, values, transform, dataset.spatial_ref.crs_wkt)


def inside(line, sample, margin=3):
    """COSMO's later subswaths start up to six lines late."""
    return (line > 6 + margin) & (line < ROWS - margin) & (sample > margin) & (sample < COLS - margin)


@pytest.fixture(scope="module")
def smooth(tmp_path_factory):
    """Uniform ground without speckle, by mission and relief."""
    made = {}

    def scene(mission, hills_m=0):
        if (mission, hills_m) not in made:
            folder = tmp_path_factory.mktemp("smooth")
            acquisition = acquisition_over(Uniform(hills_m=hills_m))
            simulated = write_without_speckle(mission, folder / "product", acquisition)
            made[mission, hills_m] = SimpleNamespace(
                path=simulated.path,
                samples=simulated.samples,
                acquisition=acquisition,
                options=placement(acquisition.scene, folder),
            )
        return made[mission, hills_m]

    return scene


@pytest.mark.sweep
@each_route
@each_mission
@each_ground
def test_uniform_ground_has_no_seam_and_no_gap(route, mission, hills_m, smooth, tmp_path):
    scene = smooth(mission, hills_m)
    path = rendered(route, scene.path, tmp_path, **scene.options)
    line, sample = acquisition_pixels(path, scene.acquisition)
    sigma0 = read(path)
    assert sigma0[inside(line, sample)].min() > 0
    assert np.abs(decibels(sigma0[sigma0 > 0] / UNIFORM_SIGMA0)).max() < 0.05
    assert not sigma0[(line < -2) | (line > ROWS + 1) | (sample < -2) | (sample > COLS + 1)].any()
    assert inside(line, sample).sum() > 0.9 * (sigma0 > 0).sum()


@pytest.mark.slow
@pytest.mark.parametrize("res", [1.5, 25])
def test_thin_bursts_that_lie_askew_on_high_hills_leave_no_gap(res, tmp_path):
    """In this CRS the track runs at about 45 degrees to the map's columns."""
    acquisition = acquisition_over(Uniform(hills_m=90))
    product = write_without_speckle("terrasar", tmp_path / "product", acquisition, bursts=6).path
    crs = "+proj=stere +lat_0=90 +lat_ts=43.5 +lon_0=-22 +datum=WGS84"
    options = {"crs": crs, "res": res, **placement(acquisition.scene, tmp_path)}
    path = sar_drivers.export(product, tmp_path / "map.tif", **options)
    sigma0 = read(path)[inside(*acquisition_pixels(path, acquisition))]
    assert np.abs(decibels(sigma0 / UNIFORM_SIGMA0)).max() < 0.05


@pytest.mark.sweep
@each_renderer
@each_mission
def test_speckle_keeps_its_mean_in_the_overlaps(renderer, mission, tmp_path):
    """Averaging amplitudes or decibels of independent speckle would lose 0.5 dB or more."""
    rows = 9000 if mission == "terrasar" else 1500
    acquisition = acquisition_over(Uniform(), rows=rows, cols=120, line_interval_s=5e-5)
    product = write_scansar(mission, tmp_path / "product", acquisition).path
    path = rendered(renderer, product, tmp_path, view="sigma0_db", res=3, height=acquisition.scene.height_m)
    _, sample = acquisition_pixels(path, acquisition)
    near, far = (54, 66) if mission == "terrasar" else (30, 90)
    overlap = read(path)[(sample > near) & (sample < far)]
    assert decibels(np.nanmean(10 ** (overlap / 10)) / UNIFORM_SIGMA0) == pytest.approx(0, abs=0.05)


@pytest.mark.sweep
@each_route
@each_mission
@each_ground
def test_reflectors_in_overlaps_lie_in_their_places(route, mission, hills_m, tmp_path):
    scene = Marked(hills_m=hills_m, pixels=REFLECTOR_PIXELS[mission])
    product = write_scansar(mission, tmp_path / "product", acquisition_over(scene)).path
    path = rendered(route, product, tmp_path, res=2, **placement(scene, tmp_path))
    assert_located(path, scene, within_px=0.25)


@pytest.mark.sweep
@each_route
@each_mission
def test_complex_samples_are_cut_at_mid_overlap_and_never_blended(route, mission, smooth, tmp_path):
    scene = smooth(mission)
    with pytest.warns(SarWarning, match="no basis for interferometry"):
        path = rendered(route, scene.path, tmp_path, view="complex", **scene.options)
    line, sample = acquisition_pixels(path, scene.acquisition)
    found = read(path)
    assert found[inside(line, sample)].all()
    assert np.isin(found[found != 0], np.concatenate([s.ravel() for s in scene.samples.values()])).all()
    # The first two swaths overlap around this column, and have speckle of their own.
    seam = 149.5 if mission == "terrasar" else 112
    first = next(iter(scene.samples.values()))
    is_of_first = (
        found
        == first[
            line.round().clip(0, 100).astype(int), sample.round().clip(0, first.shape[1] - 1).astype(int)
        ]
    )
    is_clear = (line > 40) & (line < 80)
    assert is_of_first[is_clear & (sample > seam - 5) & (sample < seam - 1.5)].mean() > 0.95
    assert is_of_first[is_clear & (sample > seam + 1.5) & (sample < seam + 5)].mean() < 0.05


@pytest.mark.slow
@each_route
@each_mission
def test_terrain_views_and_layers_cover_the_scene(route, mission, smooth, tmp_path):
    scene = smooth(mission, 40)
    options = {"res": 10, **scene.options}
    flattened = rendered(route, scene.path, tmp_path, view="gamma0_terrain", **options)
    mask = rendered(route, scene.path, tmp_path, "mask", layer="layover_shadow_mask", **options)
    angle = rendered(route, scene.path, tmp_path, "angle", layer="local_incidence_angle", **options)
    line, sample = acquisition_pixels(flattened, scene.acquisition)
    is_inside = inside(line, sample, 6)
    assert not read(mask)[is_inside].any()
    # The simulator's beta0 knows no slopes, and on gentle ones flattening multiplies it by tan(incidence).
    level = np.radians(scene.acquisition.pixel_incidence_deg(line, sample))
    beta0 = UNIFORM_SIGMA0 / np.sin(level)
    expected = beta0 * np.tan(np.radians(read(angle)))
    assert np.abs(decibels(read(flattened)[is_inside] / expected[is_inside])).max() < 0.1


@pytest.mark.slow
@each_renderer
def test_a_box_keeps_only_its_bursts_and_is_part_of_the_whole_map(renderer, smooth, tmp_path):
    scene = smooth("terrasar", 40)
    lon, lat, _ = ground_of(scene.acquisition, np.array([225, 255]), np.array([240, 270]))
    box = lon.min(), lat.min(), lon.max(), lat.max()
    whole = rendered(renderer, scene.path, tmp_path, **scene.options)
    part = rendered(renderer, scene.path, tmp_path, "part", bbox=box, **scene.options)
    assert (tags(whole)["MOSAIC_IMAGES"], tags(part)["MOSAIC_IMAGES"]) == ("6", "2")
    with rasterio.open(whole) as large, rasterio.open(part) as small:
        expected = large.read(1, window=large.window(*small.bounds).round_offsets().round_lengths())
        assert small.read(1) == pytest.approx(expected, rel=2e-3)


@pytest.mark.sweep
@each_renderer
def test_polarisations_are_bands_and_the_metadata_is_the_scenes(renderer, tmp_path):
    acquisition = acquisition_over(Uniform(), rows=120, cols=100)
    product = write_scansar("terrasar", tmp_path / "product", acquisition, polarisations=("HH", "HV")).path
    with rasterio.open(rendered(renderer, product, tmp_path)) as dataset:
        items = dataset.tags()
        assert [description.split()[0] for description in dataset.descriptions] == ["HH", "HV"]
    assert (items["SAR_LAYER"], items["MOSAIC_IMAGES"]) == ("HH+HV", "6")
    assert not {"BEAM", "BURST"} & set(items)
    edges_deg = acquisition.pixel_incidence_deg(60, np.array([-0.5, 99.5]))
    found_deg = [float(items[f"{edge}_RANGE_INCIDENCE_ANGLE"]) for edge in ("NEAR", "FAR")]
    assert found_deg == pytest.approx(edges_deg, abs=0.002)


#: A layer, and the lines and samples of the acquisition that it spans.
ONE_IMAGE = {
    "terrasar": ("VV_scan_009_b002", (96, 264), (0, 174)),
    "cosmo": ("HH_S02", (3, 360), (75, 225)),
}


def assert_is_of_one_image(has_data, line, sample, mission):
    _, (top, bottom), (near, far) = ONE_IMAGE[mission]
    depth = np.min([line - top, bottom - 1 - line, sample - near, far - 1 - sample], axis=0)
    assert has_data[depth > 3].all()
    assert not has_data[depth < -3].any()
    assert (depth > 3).sum() > 0.85 * has_data.sum()


@pytest.mark.sweep
@each_route
@each_mission
@each_ground
def test_a_layer_is_one_image_alone(route, mission, hills_m, smooth, tmp_path):
    scene = smooth(mission, hills_m)
    path = rendered(route, scene.path, tmp_path, layer=ONE_IMAGE[mission][0], **scene.options)
    assert_is_of_one_image(read(path) > 0, *acquisition_pixels(path, scene.acquisition), mission)


@pytest.mark.sweep
@each_mission
@each_ground
def test_a_quicklook_is_the_map_in_grey(mission, hills_m, tmp_path):
    """So it has no seam either, which its stretch would hide or magnify on uniform ground."""
    acquisition = acquisition_over(Uniform(hills_m=hills_m))
    product = write_scansar(mission, tmp_path / "product", acquisition).path
    options = {"view": "sigma0_db", "res": 4, **placement(acquisition.scene, tmp_path)}
    picture = sar_drivers.quicklook(product, tmp_path / "look.png", **options)
    same_grid = sar_drivers.export(product, tmp_path / "map.tif", **options)
    grey = read(picture)
    assert read(picture, 4)[inside(*acquisition_pixels(same_grid, acquisition))].all()
    is_grey = (grey > 0) & (grey < 255)
    assert is_grey.mean() > 0.5
    shown_db = np.polyval(np.polyfit(grey[is_grey], read(same_grid)[is_grey], 1), grey[is_grey])
    assert np.abs(shown_db - read(same_grid)[is_grey]).max() < 0.05

    options["layer"] = ONE_IMAGE[mission][0]
    picture = sar_drivers.quicklook(product, tmp_path / "one.png", **options)
    same_grid = sar_drivers.export(product, tmp_path / "one.tif", **options)
    assert_is_of_one_image(read(picture, 4) > 0, *acquisition_pixels(same_grid, acquisition), mission)


@pytest.mark.sweep
@pytest.mark.parametrize("layer", ["VV", "layover_shadow_mask"])
def test_a_quicklook_of_a_polarisation_or_a_terrain_layer_shows_the_whole_scene(layer, smooth, tmp_path):
    scene = smooth("terrasar", 40)
    options = {"layer": layer, "res": 10, **scene.options}
    picture = sar_drivers.quicklook(scene.path, tmp_path / "look.png", **options)
    same_grid = sar_drivers.export(scene.path, tmp_path / "map.tif", **options)
    is_inside = inside(*acquisition_pixels(same_grid, scene.acquisition), 6)
    assert read(picture, 4).shape == is_inside.shape
    assert layer == "layover_shadow_mask" or read(picture, 4)[is_inside].all()
