"""Any request gives the same grid and the same coverage on every route, or the same refusal."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from helpers.maps import HILLS, write_grid
from helpers.plans import planned
from helpers.products import SMALL, simulate
from helpers.routes import agreed
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from rasterio.transform import Affine, from_origin
from rasterio.warp import transform

from sar_drivers import SarError, SarWarning
from sar_drivers.raster.crs import project_scene
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene
from sar_drivers.simulate.terrain import write_dem

#: UTM in its own zone and the next, degrees, Mercator, and one that turns the scene by 56 degrees.
CRSS = ["EPSG:32632", "EPSG:32633", "EPSG:4326", "EPSG:3857", "EPSG:3413"]
M_A_DEGREE = 111_320


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    """A product a few hundred metres wide, and its DEM."""
    folder = tmp_path_factory.mktemp("scene")
    product = simulate("capella", folder / "in", Acquisition(HILLS, rows=120, cols=130))
    return product.path, write_dem(folder / "dem.tif", HILLS)


def lon_lat(east_m, north_m):
    return HILLS.lon + east_m / M_A_DEGREE / np.cos(np.radians(HILLS.lat)), HILLS.lat + north_m / M_A_DEGREE


def like_at(path, crs, corner, pixel_m, shape):
    (x,), (y,) = transform("EPSG:4326", crs, *np.transpose([corner]))
    size = pixel_m / M_A_DEGREE if crs == "EPSG:4326" else pixel_m
    return write_grid(path, np.zeros(shape, "u1"), from_origin(x, y, size, size), crs)


offsets_m = st.integers(-400, 300)
sides_m = st.sampled_from([40, 150, 400, 5000, 3_000_000])
pixels_m = st.sampled_from([7, 12.5, 30])


@st.composite
def boxes(draw):
    east, north = draw(offsets_m), draw(offsets_m)
    return *lon_lat(east, north), *lon_lat(east + draw(sides_m), north + draw(sides_m))


grids = st.fixed_dictionaries(
    {"res": pixels_m, "crs": st.sampled_from([None, *CRSS]), "bbox": st.none() | boxes()}
) | st.fixed_dictionaries(
    {
        "like": st.tuples(
            st.sampled_from(CRSS),
            st.builds(lon_lat, offsets_m, offsets_m),
            pixels_m,
            st.tuples(st.integers(2, 60), st.integers(2, 60)),
        )
    }
)


@pytest.mark.parametrize("examples", [6, pytest.param(60, marks=pytest.mark.slow)])
def test_every_route_gives_the_same_map_or_the_same_refusal(examples, scene, tmp_path_factory):
    product, dem = scene
    outcomes = []

    @settings(max_examples=examples, phases=[Phase.generate])  # shrinking would take minutes
    @given(grids, st.sampled_from([{"dem": dem}, {"height": 900}]))
    def compare(grid, ground):
        folder = tmp_path_factory.mktemp("routes")
        if "like" in grid:
            grid = {"like": like_at(folder / "like.tif", *grid["like"])}
        outcomes.append(agreed(product, folder, **grid, **ground))

    compare()
    assert any(not isinstance(outcome, str) and outcome.has_data.any() for outcome in outcomes)


def test_a_box_in_a_turned_crs_is_filled_to_its_corners(scene, tmp_path):
    box = *lon_lat(-40, -40), *lon_lat(40, 40)
    assert agreed(scene[0], tmp_path, dem=scene[1], bbox=box, crs="EPSG:3413", res=5).has_data.all()


def test_a_box_that_runs_far_past_the_scene_gives_the_scene(scene):
    whole = planned(scene[0], dem=scene[1], res=10).geobox
    for box in [(-180, -90, 180, 90), (-20, 30, 60, 70), (11, 43, -170, 44)]:
        assert planned(scene[0], dem=scene[1], res=10, bbox=box).geobox == whole


def test_scenes_either_side_of_a_zone_border_get_the_zone_of_their_box(tmp_path):
    box = 11.9985, 43.4995, 12.0005, 43.5005
    crss = set()
    for lon in (11.9997, 12.0003):
        product = simulate("capella", tmp_path / str(lon), replace(SMALL, scene=Scene(lon=lon)))
        crss.add(planned(product.path, bbox=box, res=5, height=120).geobox.crs)
    assert crss == {"EPSG:32632"}


def test_a_box_with_west_and_east_swapped_is_refused(scene):
    with pytest.raises(SarError, match=r"11\.253 lies east of 11\.247"):
        planned(scene[0], bbox=(11.253, 43.498, 11.247, 43.502), res=5)


def test_a_box_beside_the_scene_but_within_its_bounds_is_refused(scene, tmp_path):
    request = {"dem": scene[1], "res": 5, "crs": "EPSG:3413"}
    whole = planned(scene[0], **request).geobox
    lon, lat = map(float, whole.to_lon_lat(3, 3))
    box = lon - 1e-4, lat - 1e-4, lon + 1e-4, lat + 1e-4
    assert "lies outside" in agreed(scene[0], tmp_path, bbox=box, **request)


def test_a_box_in_the_blank_margin_earns_a_warning(tmp_path):
    product = simulate(
        "sicd", tmp_path / "in", SMALL, valid_data=[(25, 25), (25, 65), (55, 65), (55, 25)]
    ).path
    lon, lat = map(float, planned(product, height=120).images[0].geolocation.to_lon_lat(8, 8))
    for grid in ({"res": 2}, {}):
        with pytest.warns(SarWarning, match="blank margin"):
            planned(product, height=120, bbox=(lon - 3e-5, lat - 3e-5, lon + 3e-5, lat + 3e-5), **grid)


def test_pixels_larger_than_the_scene_are_taken_only_from_a_grid_that_is_centred_on_it(scene, tmp_path):
    def era5(west):
        return write_grid(
            tmp_path / "era5.tif", np.zeros((8, 8), "u1"), from_origin(west, 44.625, 0.25, 0.25)
        )

    assert agreed(scene[0], tmp_path, height=900, like=era5(10.125)).has_data.sum() == 1
    assert "lies outside" in agreed(scene[0], tmp_path, height=900, like=era5(10.2))
    assert "smaller than one pixel" in agreed(scene[0], tmp_path, height=900, res=25_000)


def test_a_scene_on_the_seam_of_a_global_grid_earns_a_warning(tmp_path):
    product = simulate("capella", tmp_path, replace(SMALL, scene=Scene(lon=180))).path
    with pytest.warns(SarWarning, match="both ends of the grid"):
        planned(product, height=120, like=GeoBox("EPSG:4326", (-180, 5e-4, 0, 44, 0, -5e-4), 2000, 720_000))
    assert planned(product, height=120, like=GeoBox("EPSG:4326", (0, 5e-4, 0, 44, 0, -5e-4), 2000, 720_000))


def test_degrees_are_refused_around_a_pole():
    with pytest.raises(SarError, match="around a pole"):
        project_scene("EPSG:4326", np.array([0.0, 90, 180, 270]), np.full(4, 89.99))


def test_a_grid_whose_corners_lie_off_the_earth_is_taken(scene, tmp_path):
    (like := tmp_path / "world.vrt").write_text(
        '<VRTDataset rasterXSize="360820" rasterYSize="180000"><SRS>ESRI:54009</SRS>'
        '<GeoTransform>-18041000,100,0,9000000,0,-100</GeoTransform><VRTRasterBand band="1"/></VRTDataset>'
    )
    (x,), (y,) = transform("EPSG:4326", "ESRI:54009", [HILLS.lon], [HILLS.lat])
    (placement,) = planned(scene[0], like=like, height=900).placements
    assert placement.extent.holds((9_000_000 - y) / 100 - 0.5, (x + 18_041_000) / 100 - 0.5)
    assert max(placement.extent.shape) < 30


def test_a_dem_of_part_of_the_scene_serves_as_its_own_grid(scene, tmp_path):
    like = like_at(tmp_path / "like.tif", "EPSG:4326", lon_lat(-30, 30), 2, (30, 40))
    affine = Affine.from_gdal(*planned(scene[0], like=like, height=900).geobox.geotransform)
    lidar = write_grid(tmp_path / "lidar.tif", np.full((30, 40), 900, "f4"), affine, "EPSG:4979")
    assert agreed(scene[0], tmp_path, dem=lidar, like=lidar).has_data.mean() > 0.9


@pytest.mark.parametrize(("dims", "dtype"), [(("lat", "lon"), "f8"), (("y", "x"), "f4")])
def test_an_xarray_in_degrees_is_a_grid_under_any_usual_names_and_in_float32(dims, dtype, scene):
    lat, lon = 43.502 - 1e-4 * np.arange(40), 11.248 + 1e-4 * np.arange(40)
    axes = dict(zip(dims, (lat.astype(dtype), lon.astype(dtype)), strict=True))
    like = xr.DataArray(np.zeros((40, 40)), axes, dims).rio.write_crs("EPSG:4326")
    geobox = planned(scene[0], like=like, height=900).geobox
    np.testing.assert_allclose(geobox.to_xy(np.arange(40), np.arange(40)), (lon, lat), atol=1e-6, rtol=0)
    with xr.open_dataset(scene[0], engine="sar", like=like, height=900) as dataset:
        np.testing.assert_array_equal(dataset.y, like[dims[0]])
