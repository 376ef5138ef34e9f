"""A DEM and a geoid, held against the height that the product states."""

from contextlib import nullcontext

import numpy as np
import pytest
import rasterio
from helpers.checks import assert_located, tags
from helpers.maps import HILLS, mapped, write_grid
from helpers.plans import planned
from helpers.products import simulate
from pyproj import Transformer
from rasterio.transform import from_origin

from sar_drivers import SarError, SarWarning
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.landscape import Landscape
from sar_drivers.simulate.scene import Scene
from sar_drivers.simulate.terrain import write_dem


def level_geoid(path, metres=47):
    return write_grid(path, np.full((18, 36), metres, "f4"), from_origin(-180, 90, 10, 10))


def scene_and_dem(folder, scene, change=lambda heights: heights - 47):
    product = simulate("iceye", folder / "in", Acquisition(scene, rows=300, cols=300)).path
    with rasterio.open(write_dem(folder / "true.tif", scene)) as true:
        return product, write_grid(folder / "dem.tif", change(true.read(1)).astype("f4"), true.transform)


def with_sea_floor(heights):
    return np.where(np.arange(400) < 190, -200, heights - 47)


MISTAKES = {
    'on the ellipsoid already, so give geoid="none"': (Scene(hills_m=30), lambda heights: heights),
    "seem to be in feet": (Scene(height_m=300, hills_m=90), lambda heights: (heights - 47) / 0.3048),
    "if it shows the sea floor": (Scene(height_m=47), lambda heights: heights - 47 - 80),
    "goes down to -200 m": (Scene(height_m=50), with_sea_floor),
    "check its unit, and its datum": (Scene(height_m=700, hills_m=40), lambda heights: heights * 0 + 128),
    "check its unit": (Scene(height_m=120), lambda heights: heights + 740),
}


@pytest.mark.parametrize("advice", MISTAKES)
def test_a_mistake_is_told_with_its_cause(tmp_path, advice):
    product, dem = scene_and_dem(tmp_path, *MISTAKES[advice])
    with pytest.warns(SarWarning, match=advice):
        planned(product, dem=dem, geoid=level_geoid(tmp_path / "geoid.tif"))


@pytest.mark.parametrize(
    "scene",
    [
        Landscape(),
        Scene(height_m=3500, hills_m=350),
        Scene(35.5, 31.5, height_m=-380, hills_m=30),
        Scene(35.5, 31.5, height_m=80, hills_m=250),
        Scene(5.5, 52.5, height_m=41),
    ],
    ids=["coast", "mountains", "Dead Sea", "its rim", "polder"],
)
def test_ordinary_ground_draws_no_alarm(tmp_path, scene):
    product, dem = scene_and_dem(tmp_path, scene)
    assert planned(product, dem=dem, geoid=level_geoid(tmp_path / "geoid.tif")).dem


@pytest.mark.parametrize("is_in_feet", [True, False])
def test_heights_on_a_map_in_feet_are_in_the_unit_that_fits_the_product(hilly, tmp_path, is_in_feet):
    crs, foot_m = "+proj=utm +zone=32 +datum=WGS84 +units=us-ft", 1200 / 3937
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(HILLS.lon, HILLS.lat)
    steps = np.arange(-3985, 4000, 30)
    lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(*np.meshgrid(x + steps, y - steps))
    heights = HILLS.elevation_m(*HILLS.to_local(lon, lat)) / (foot_m if is_in_feet else 1)
    dem = write_grid(tmp_path / "dem.tif", heights.astype("f4"), from_origin(x - 4000, y + 4000, 30, 30), crs)
    with pytest.warns(SarWarning, match="taken as feet") if is_in_feet else nullcontext():
        assert_located(mapped(hilly[0], tmp_path / "map.vrt", dem=dem, geoid="none"), HILLS, within_px=0.2)


@pytest.mark.parametrize("less_m", [0, 150])
def test_a_dem_is_no_geoid(hilly, tmp_path, less_m):
    dem = write_dem(tmp_path / "dem.tif", HILLS, crs="EPSG:4326")
    with pytest.raises(SarError, match=r"other\.tif: is no geoid"):
        planned(hilly[0], dem=dem, geoid=write_dem(tmp_path / "other.tif", HILLS, geoid_m=less_m))


@pytest.mark.parametrize(("model", "file"), [("egm2008", "geoid.tif"), ("EGM96", "us_nga_egm96_15.tif")])
def test_a_named_geoid_is_fetched_once_and_only_if_the_system_lacks_it(
    hilly, tmp_path, copernicus, monkeypatch, model, file
):
    monkeypatch.setattr("sar_drivers.dem.datum._PROJ_FOLDERS", [tmp_path / "proj"])
    monkeypatch.delenv("PROJ_DATA", raising=False)
    dem = write_dem(tmp_path / "dem.tif", HILLS, crs="EPSG:4326", geoid_m=44)
    with pytest.raises(SarError, match=f"the {model.upper()} geoid cannot be fetched"):
        planned(hilly[0], dem=dem, geoid=model)
    served = copernicus.add_geoid(lambda lon, lat: 0 * lon + 44).rename(copernicus.folder / file)
    vrt = mapped(hilly[0], tmp_path / "map.vrt", dem=dem, geoid=model)
    assert_located(vrt, HILLS, within_px=0.2)
    assert tags(vrt)["DEM_HEIGHTS"] == f"above the {model.upper()} geoid"
    served.unlink()
    assert planned(hilly[0], dem=dem, geoid=model).dem.undulations.values.mean() == 44
    (tmp_path / "proj").mkdir()
    level_geoid(tmp_path / "proj" / ("us_nga_egm08_25.tif" if model == "egm2008" else file), 45)
    assert planned(hilly[0], dem=dem, geoid=model).dem.undulations.values.mean() == 45


def test_the_fetched_dem_is_never_taken_for_ellipsoidal(hilly):
    with pytest.raises(SarError, match="above the EGM2008 geoid"):
        planned(hilly[0], dem="copernicus", geoid="none")
