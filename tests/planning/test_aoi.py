"""`--aoi`, held against shapely."""

import json

import numpy as np
import pytest
import rasterio
import shapely
import xarray
from helpers import cli
from helpers.checks import read
from helpers.gdals import OTHER_PYTHONS, read_elsewhere
from helpers.plans import planned, rendered
from helpers.products import simulate
from pyproj import Transformer

import sar_drivers
from sar_drivers import SarError
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene

FIELD = shapely.Polygon(
    [(11.2465, 43.4975), (11.2535, 43.498), (11.252, 43.503), (11.2478, 43.5012)],
    [[(11.249, 43.499), (11.251, 43.499), (11.25, 43.5005)]],
)


def inside(polygon, crs, transform, shape):
    x, y = transform @ np.meshgrid(np.arange(shape[1]) + 0.5, np.arange(shape[0]) + 0.5)
    return shapely.contains_xy(polygon, *Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y))


def assert_masked(is_valid, dataset, polygon=FIELD):
    expected = inside(polygon, dataset.crs, dataset.transform, dataset.shape)
    assert expected.mean() > 0.3
    assert (is_valid != expected).sum() <= 2


@pytest.mark.parametrize("route", ["export", "geocode", "open", "stack.tif", "stack.vrt", "xarray", "cube"])
def test_every_route_is_blank_outside(hilly, tmp_path, route):
    options = {"aoi": FIELD, "dem": hilly[1], "res": 5}
    whole = sar_drivers.export(
        hilly[0], tmp_path / "box.tif", **options | {"aoi": None, "bbox": FIELD.bounds}
    )
    if route == "open":
        with sar_drivers.open(hilly[0], **options) as opened:
            values = opened.read(1)
    elif route in ("xarray", "cube"):
        lazy = (
            sar_drivers.open_cube(hilly[0], **options)
            if route == "cube"
            else xarray.open_dataset(hilly[0], engine="sar", **options)
        )
        values = lazy.sigma0.fillna(0).values[0]
    else:
        name = {"export": "out.tif", "geocode": "out.vrt"}.get(route, route)
        values = read(getattr(sar_drivers, route.partition(".")[0])(hilly[0], tmp_path / name, **options))
    with rasterio.open(whole) as box:
        assert_masked(values > 0, box)
        assert values[values > 0].mean() == pytest.approx(box.read(1)[values > 0].mean(), rel=0.02)


@pytest.mark.parametrize("gdal", [None, *OTHER_PYTHONS])
@pytest.mark.filterwarnings("ignore:.*no basis for interferometry")
def test_each_kind_of_band_has_its_own_nodata_outside(hilly, tmp_path, gdal):
    kinds = [{"view": "sigma0_db"}, {"view": "complex"}, {"layer": "layover_shadow_mask"}]
    vrts = [
        sar_drivers.geocode(hilly[0], tmp_path / f"{number}.vrt", aoi=FIELD, dem=hilly[1], res=1, **kind)
        for number, kind in enumerate(kinds)
    ]
    decibels, samples, codes = map(np.squeeze, read_elsewhere(gdal, vrts) if gdal else map(read, vrts))
    with rasterio.open(vrts[0]) as dataset:
        for is_valid in (np.isfinite(decibels), codes != 127):
            assert (is_valid != inside(FIELD, dataset.crs, dataset.transform, dataset.shape)).mean() < 1e-4
        assert (np.nan_to_num(samples) != 0).mean() == pytest.approx(np.isfinite(decibels).mean(), abs=0.01)
        assert dataset.overviews(1) == [2]
        reduced = dataset.read(1, out_shape=(dataset.height // 2, dataset.width // 2))
        assert np.isfinite(reduced).mean() == pytest.approx(np.isfinite(decibels).mean(), abs=0.01)


def test_all_spellings_mean_the_same(hilly, tmp_path):
    in_utm = shapely.transform(
        FIELD, Transformer.from_crs(4326, 32632, always_xy=True).transform, interleaved=False
    )
    features = [{"type": "Feature", "geometry": each} for each in (None, in_utm.__geo_interface__)]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
    (tmp_path / "qgis.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "crs": crs, "features": features})
    )
    (tmp_path / "notepad.wkt").write_text(f"{shapely.force_3d(FIELD).wkt}\r\n", "utf-8-sig")
    spellings = [
        FIELD.wkt,
        shapely.MultiPolygon([FIELD]).wkt.lower(),
        f"SRID=32632;{in_utm.wkt}",
        shapely.to_geojson(FIELD),
        FIELD.__geo_interface__,
        *tmp_path.iterdir(),
    ]
    expected = planned(hilly[0], aoi=FIELD, res=10)
    for aoi in spellings:
        assert (rendered(planned(hilly[0], aoi=aoi, res=10)) != rendered(expected)).sum() <= 2


def test_a_polygon_far_larger_than_the_scene_and_one_across_180_degrees(hilly, tmp_path):
    north = shapely.Polygon([(-170, 43.5), (170, 43.5), (170, 85), (0, 86), (-170, 85), (-170, 60)])
    north = shapely.segmentize(north, 100)
    with rasterio.open(sar_drivers.export(hilly[0], tmp_path / "north.tif", aoi=north, res=10)) as half:
        assert not half.read(1)[~inside(north, half.crs, half.transform, half.shape)].any()
        assert half.read(1).astype(bool).mean() > 0.3
    product = simulate("iceye", tmp_path / "in", Acquisition(Scene(180, -17))).path
    halves = shapely.box(179.998, -17.002, 180, -16.998) | shapely.box(-180, -17.002, -179.998, -16.998)
    leaping = "POLYGON((179.998 -17.002, -179.998 -17.002, -179.998 -16.998, 179.998 -16.998))"
    for aoi in (halves, leaping):
        with rasterio.open(sar_drivers.export(product, tmp_path / "out.tif", aoi=aoi, res=10)) as found:
            assert_masked(found.read(1) > 0, found, halves)


@pytest.mark.parametrize(
    ("aoi", "phrase"),
    [
        ("absent.geojson", "no such file"),
        ("POINT (11.25 43.5)", "holds no polygon"),
        (shapely.Point(11.25, 43.5), "holds no polygon; buffer"),
        (shapely.box(680000, 4818000, 683000, 4819000), "not in longitude and latitude"),
        ({"type": "Polygon", "coordinates": 3}, "no valid GeoJSON"),
        (shapely.box(12, 44, 13, 45), "lies outside"),
        (shapely.box(11, 43, 12, 44) - shapely.box(11.2, 43.4, 11.3, 43.6), "outside the area of interest"),
        (7, "takes polygons"),
    ],
)
def test_what_will_not_do(hilly, aoi, phrase):
    with pytest.raises(SarError, match=phrase):
        planned(hilly[0], aoi=aoi)


@pytest.mark.parametrize(
    "words", [["--bbox", "11.248,43.498,11.252,43.502"], ["--bbox=11.248,", "43.498,", "11.252,", "43.502"]]
)
def test_a_box_may_have_commas(hilly, tmp_path, words):
    assert cli("export", *words, hilly[0], "out.tif", "--res", 10, cwd=tmp_path).returncode == 0
    assert (
        read(tmp_path / "out.tif").shape
        == planned(hilly[0], bbox=(11.248, 43.498, 11.252, 43.502), res=10).shape
    )


@pytest.mark.parametrize("options", [{"res": 0.001}, {"res": 0.0001, "crs": 4326, "bbox": FIELD.bounds}])
def test_a_resolution_in_degrees_is_told_that_it_is_metres(hilly, options):
    with pytest.raises(SarError, match="res= is in metres"):
        planned(hilly[0], **options)
