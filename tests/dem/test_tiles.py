"""A DEM in the forms that users have it in: tiles, folders, archives, mosaics, netCDF and arrays."""

import shutil
import zipfile

import numpy as np
import pytest
import rasterio
import rioxarray
import xarray
from helpers import cli, run, tool
from helpers.checks import assert_located, read, tags
from helpers.maps import HILLS, write_grid
from helpers.plans import image_of, planned
from helpers.products import SMALL, simulate
from pyproj import Transformer
from rasterio.transform import Affine, from_origin

import sar_drivers
from sar_drivers import SarError, SarWarning, export
from sar_drivers.dem.read import read_dem
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene


def posts_of(dem):
    """Heights, longitudes and latitudes."""
    rows, cols = dem.geobox.window.centres()
    return dem.read(dem.geobox.window), *dem.geobox.to_lon_lat(rows[:, None], cols)


def heights_of(product, dem, **options):
    return posts_of(planned(product, dem=dem, res=50, **options).dem)[0]


def cut_up(dem, folder, corners=((0, 0), (0, 200), (200, 0), (200, 200))):
    folder.mkdir(parents=True, exist_ok=True)
    with rasterio.open(dem) as whole:
        return [
            write_grid(
                folder / f"tile_{row}_{col}.tif",
                whole.read(1)[row : row + 200, col : col + 200],
                whole.transform @ Affine.translation(col, row),
                "EPSG:4979",
            )
            for row, col in corners
        ]


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, f"tiles/{file.name}")
    return path


def test_the_real_tiles_of_los_angeles_are_one_surface_in_every_form(field_files, tmp_path):
    (tmp_path / "tiles").mkdir()
    tiles = [tmp_path / "tiles" / path.name for path in sorted(field_files.glob("dem/los_angeles_tile_*"))]
    for tile in tiles:
        shutil.copyfile(field_files / "dem" / tile.name, tile)
    acquisition = Acquisition(Scene(-118.0, 34.0, 150.0), rows=200, cols=200)
    product = simulate("iceye", tmp_path / "in", acquisition).path
    geoid = field_files / "dem/egm_08_los_angeles.tif"
    forms = tiles, tiles[::-1], tmp_path / "tiles", zipped(tmp_path / "tiles.zip", tiles)
    (heights, lon, lat), *others = (
        posts_of(read_dem(tuple(map(str, np.atleast_1d(form))), str(geoid), [image_of(product)]).dem)
        for form in forms
    )
    assert np.ptp(np.sign(lon + 118)) == np.ptp(np.sign(lat - 34)) == 2
    for other, *_ in others:
        np.testing.assert_allclose(other, heights, atol=1e-4)
    with rasterio.open(field_files / "dem/los_angeles_dem_ellipsoid.tif") as stitched:
        rows, cols = rasterio.transform.rowcol(stitched.transform, lon.ravel(), lat.ravel())
        np.testing.assert_allclose(heights.ravel(), stitched.read(1)[rows, cols], atol=0.01)


def test_a_delivery_with_masks_pictures_and_inner_archives(hilly, tmp_path):
    folder = tmp_path / "delivery"
    first, *others = cut_up(hilly[1], folder / "DEM")
    with rasterio.open(hilly[1]) as whole:
        write_grid(folder / "Copernicus_DSM_10_N43_WBM.tif", np.ones((400, 400), "u1"), whole.transform)
        with rasterio.open(
            folder / "relief.tif", "w", "GTiff", 400, 400, 3, whole.crs, whole.transform, "uint8"
        ):
            pass
    export(hilly[0], folder / "earlier.tif", res=50)
    zipped(folder / "inner.zip", others)
    for tile in others:
        tile.unlink()
    (folder / "._tile.tif").write_bytes(b"Mac OS X")
    np.testing.assert_array_equal(heights_of(hilly[0], folder), heights_of(hilly[0], hilly[1]))
    first.write_bytes(b"not downloaded")
    with pytest.raises(SarError, match=f"{first.name}: cannot be opened"):
        heights_of(hilly[0], folder)


def test_the_flag_may_be_repeated_and_a_folder_of_views_remembers_it(hilly, tmp_path):
    flags = [word for tile in cut_up(hilly[1], tmp_path / "tiles") for word in ("--dem", tile)]
    assert cli("geocode", hilly[0], "map.vrt", *flags, cwd=tmp_path).returncode == 0
    assert_located(tmp_path / "map.vrt", HILLS, within_px=0.2)
    assert tags(tmp_path / "map.vrt")["DEM"].endswith("tile_0_0.tif and 3 more")
    assert (
        cli("vrt", hilly[0], "-o", "views", "--view", "gamma0_terrain", *flags, cwd=tmp_path).returncode == 0
    )
    write_grid(flags[-1], read(flags[-1]) + 1, rasterio.open(flags[-1]).transform, "EPSG:4979")
    (problem,) = sar_drivers.check(tmp_path / "views")
    assert problem.count("--dem=") == 4


def test_a_tile_that_joins_a_folder_renews_what_was_made_without_it(hilly, tmp_path):
    folder = tmp_path / "tiles" / "deep"
    cut_up(hilly[1], folder, [(0, 0), (0, 200), (200, 0)])

    def valid_pixels():
        (view,) = sar_drivers.write_vrts(
            hilly[0], tmp_path / "views", views="gamma0_terrain", dem=folder.parent
        )
        with sar_drivers.open(hilly[0], "gamma0_terrain", dem=folder.parent, res=20) as opened:
            return np.count_nonzero(read(view)), np.count_nonzero(opened.read())

    with pytest.warns(SarWarning, match="has voids under 2.% of the scene"):
        before = valid_pixels()
    cut_up(hilly[1], folder, [(200, 200)])
    np.testing.assert_allclose(np.divide(before, valid_pixels()), 0.75, atol=0.05)


def plane_m(lon, lat):
    return 400 + 9000 * (lon - 11) + 7000 * (lat - 50)


@pytest.mark.parametrize("is_mosaic", [False, True])
def test_tiles_of_two_spacings_are_joined_on_the_finer(tmp_path, is_mosaic):
    """As the Copernicus DEM's are at 50 N. GDAL's mosaic takes a spacing between the two, by nearest post."""
    acquisition = Acquisition(Scene(11, 50, 400), rows=200, cols=200)
    product = simulate("iceye", tmp_path / "in", acquisition).path
    tiles = []
    for north, a_degree in (50.05, 2400), (50, 3600):
        for west in 10.95, 11:
            lon, lat = np.meshgrid(west + np.arange(a_degree // 20) / a_degree, north - np.arange(180) / 3600)
            corner = from_origin(west - 0.5 / a_degree, north + 0.5 / 3600, 1 / a_degree, 1 / 3600)
            tiles.append(write_grid(tmp_path / f"{west}_{north}.tif", plane_m(lon, lat).astype("f4"), corner))
    if is_mosaic:
        run(tool("gdalbuildvrt"), tmp_path / "all.vrt", *tiles)
    dem = planned(product, dem=tmp_path / "all.vrt" if is_mosaic else tiles, geoid="none", res=50).dem
    heights, lon, lat = posts_of(dem)
    assert dem.geobox.steps == pytest.approx((1 / 3600, -1 / 3600))
    np.testing.assert_allclose(heights[1:-1, 1:-1], plane_m(lon, lat)[1:-1, 1:-1], atol=0.01)


def test_a_fine_dem_counts_where_it_lies_on_a_coarse_one_in_another_crs(hilly, tmp_path):
    x, y = Transformer.from_crs(4326, 32632, always_xy=True).transform(HILLS.lon, HILLS.lat)
    steps = np.arange(-197.5, 200, 5)
    lon, lat = Transformer.from_crs(32632, 4326, always_xy=True).transform(*np.meshgrid(x + steps, y - steps))
    roofs = (HILLS.elevation_m(*HILLS.to_local(lon, lat)) + 3).astype("f4")
    lidar = write_grid(tmp_path / "lidar.tif", roofs, from_origin(x - 200, y + 200, 5, 5), "EPSG:32632")
    with rasterio.open(hilly[1]) as whole:
        coarse = write_grid(tmp_path / "coarse.tif", whole.read(1), whole.transform)
    heights, lon, lat = posts_of(planned(hilly[0], dem=[lidar, coarse], geoid="none", res=50).dem)
    above = heights - HILLS.elevation_m(*HILLS.to_local(lon, lat))
    above = above[np.hypot(*HILLS.to_local(lon, lat)) < 1000]
    assert np.isclose(above, 3, atol=0.01).sum() == 80 * 80
    assert np.isclose(above, 0, atol=0.05).sum() == above.size - 80 * 80


def test_tiles_that_disagree_are_told_or_refused(hilly, tmp_path):
    with rasterio.open(hilly[1]) as whole:
        heights, transform = whole.read(1), whole.transform
    lower = write_grid(tmp_path / "lower.tif", heights - 20, transform, "EPSG:4979")
    with pytest.warns(SarWarning, match=r"20 m above or below dem\.tif"):
        planned(hilly[0], dem=[hilly[1], lower])
    with pytest.raises(SarError, match="different vertical datums"):
        planned(hilly[0], dem=[hilly[1], write_grid(tmp_path / "bare.tif", heights, transform)])


def test_netcdf_and_arrays_give_the_heights_of_the_file(hilly, tmp_path):
    expected = heights_of(hilly[0], hilly[1])
    with rioxarray.open_rasterio(hilly[1]) as banded:
        np.testing.assert_allclose(heights_of(hilly[0], banded), expected, atol=1e-3)
        array = banded.squeeze(drop=True).drop_vars("spatial_ref").rename(x="lon", y="lat").load()
    array = array.drop_encoding().drop_attrs().sortby("lat")
    array.lon.attrs["units"], array.lat.attrs["units"] = "degrees_east", "degrees_north"
    xarray.Dataset({"elevation": array, "quality": array * 0}).to_netcdf(
        tmp_path / "cf.nc", engine="h5netcdf"
    )
    np.testing.assert_allclose(heights_of(hilly[0], tmp_path / "cf.nc", geoid="none"), expected, atol=1e-3)
    in_feet = (array / 0.3048).assign_attrs(units="ft").transpose()
    np.testing.assert_allclose(heights_of(hilly[0], in_feet, geoid="none")[::-1], expected, atol=1e-3)
    xarray.Dataset({"a": array, "b": array}).to_netcdf(tmp_path / "two.nc", engine="h5netcdf")
    with pytest.raises(SarError, match=r"two\.nc: does not tell which of a, b"):
        heights_of(hilly[0], tmp_path / "two.nc")
    with pytest.raises(SarError, match="one band of heights"):
        heights_of(hilly[0], array.expand_dims(time=2))


@pytest.mark.parametrize(
    ("vertical", "units", "unit_m"),
    [("+6360", "US survey foot", 1200 / 3937), ("", "ft", 0.3048), ("", "m", 1)],
)
def test_an_array_on_a_map_in_feet_is_converted_once(tmp_path, vertical, units, unit_m):
    """The scene lies at 15 m, so its height cannot tell metres from feet."""
    scene = Scene(-118.0, 34.0, 15.0)
    product = simulate("iceye", tmp_path / "in", Acquisition(scene, rows=200, cols=200)).path
    x, y = Transformer.from_crs(4326, 2229, always_xy=True).transform(scene.lon, scene.lat)
    steps = np.arange(-4000, 4000, 100)
    array = xarray.DataArray(np.full((80, 80), 30 / unit_m), {"y": y - steps, "x": x + steps})
    array = array.assign_attrs(units=units).rio.write_crs(f"EPSG:2229{vertical}")
    np.testing.assert_allclose(heights_of(product, array, geoid="none"), 30, atol=1e-3)
    with pytest.raises(SarError, match="one unit"):
        heights_of(product, array.assign_attrs(units=(units, units)))


def test_tiles_on_both_sides_of_180_degrees(tmp_path):
    product = simulate("iceye", tmp_path / "in", Acquisition(Scene(180, -17), rows=200, cols=200)).path
    ramp = np.broadcast_to(np.arange(200, dtype="f4") / 5 + 100, (200, 200))
    tiles = [
        write_grid(tmp_path / f"{west}.tif", half, from_origin(west, -16.98, 2e-4, 2e-4), "EPSG:4979")
        for west, half in ((179.98, ramp[:, :100]), (-180, ramp[:, 100:]))
    ]
    heights, lon, _ = posts_of(planned(product, dem=tiles).dem)
    np.testing.assert_allclose(heights, 119.9 + (lon % 360 - 180) * 1000, atol=1e-3)


def test_what_is_no_dem_is_refused(products, tmp_path):
    product = simulate("iceye", tmp_path / "in", SMALL).path
    (tmp_path / "empty").mkdir()
    refused = {
        "holds no raster of heights": tmp_path / "empty",
        "is no DEM: it is a radar image": export(product, tmp_path / "sigma0.tif", res=20),
        "no such file": tmp_path / "absent.zip",
    }
    for phrase, dem in refused.items():
        with pytest.raises(SarError, match=f"{dem.name}: .*{phrase}"):
            planned(product, dem=dem)
    for phrase, dem in {"takes a raster": [], "cannot be joined": ["copernicus", "a.tif"]}.items():
        with pytest.raises(SarError, match=phrase):
            planned(product, dem=dem)
