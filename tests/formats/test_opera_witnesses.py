"""What an OPERA granule says of its own outline, corrections and name."""

import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
import rasterio
import shapely
from helpers.checks import convert, read, tags
from rasterio.features import geometry_mask
from rasterio.warp import transform_geom

from sar_drivers import SarWarning, read_product
from sar_drivers.simulate import opera
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene

SMALL = Acquisition(rows=120, cols=100)
FLAGS = "metadata/processing_information/parameters"
POLYGON = "identification/bounding_polygon"
CALIBRATED = {"beta0", "sigma0", "gamma0", "sigma0_db", "nesz", "sigma0_denoised"}


@pytest.fixture(scope="module")
def delivered(tmp_path_factory):
    return opera.write(tmp_path_factory.mktemp("opera"), SMALL).path


@pytest.fixture
def granule(delivered, tmp_path):
    return shutil.copyfile(delivered, tmp_path / delivered.name)


def edit(path, changes):
    with h5py.File(path, "r+") as file:
        for key, value in changes.items():
            del file[key]
            if value is not None:
                file[key] = value


@pytest.mark.parametrize(("ascending", "margins"), [(True, (0, 0)), (False, (6, 5))])
def test_the_outline_encloses_the_valid_pixels(tmp_path, ascending, margins):
    granule = opera.write(tmp_path, replace(SMALL, ascending=ascending), margins=margins).path
    vrt = convert(granule, tmp_path / "out", views=["amplitude"])["VV", "amplitude"]
    outline = read_product(granule).outline
    with rasterio.open(vrt) as dataset:
        polygon = transform_geom(
            "EPSG:4326", dataset.crs, {"type": "Polygon", "coordinates": [[*outline, outline[0]]]}
        )
        inside = geometry_mask([polygon], dataset.shape, dataset.transform, invert=True)
    assert inside.mean() < 0.7
    assert (inside != (np.nan_to_num(read(vrt)) > 0)).mean() < 0.005


def test_the_halves_of_a_burst_across_180_degrees_are_joined(tmp_path):
    path = opera.write_static(tmp_path, Acquisition(rows=120, cols=100, scene=Scene(lon=180, lat=-16.8))).path
    west = "((179.999 -16.801, 180 -16.801, 180 -16.799, 179.999 -16.799, 179.999 -16.801))"
    east = "((-180 -16.801, -179.999 -16.801, -179.999 -16.799, -180 -16.799, -180 -16.801))"
    edit(path, {POLYGON: f"MULTIPOLYGON ({west}, {east})", "metadata/orbit": None})
    lon, lat = (np.array(read_product(path).outline) - (180, -16.8)).T
    assert (lon * np.roll(lat, -1) - np.roll(lon, -1) * lat).sum() / 2 == pytest.approx(0.002**2)


@pytest.mark.parametrize("text", ["POLYGON EMPTY", "POLYGON ((1 1, 1 2, 2 2, 1 1))"])
def test_an_unusable_polygon_leaves_the_outline_to_the_pixels(granule, text):
    annotated = shapely.geometry.shape(read_product(granule))
    edit(granule, {POLYGON: text})
    with pytest.warns(SarWarning, match="bounding_polygon.*passed over"):
        probed = shapely.geometry.shape(read_product(granule))
    assert (probed ^ annotated).area < 0.03 * annotated.area


@pytest.mark.filterwarnings("ignore:.*the views that need it:sar_drivers.SarWarning")
def test_the_real_granule_has_a_bursts_outline_and_no_caveat(annotation):
    product = read_product(next(annotation.glob("opera/*.h5")))
    # 1,455 lines are valid. The polygon ends after 1,342, at the next burst, which starts 2.758 s later.
    polygon = shapely.from_wkt(product.metadata["BOUNDING_POLYGON"])
    assert shapely.geometry.shape(product).area / polygon.area == pytest.approx(1455 / 1342, abs=0.01)
    assert not product.layers[0].meaning.unverified


@pytest.mark.parametrize(
    ("flag", "value", "marked"),
    [
        ("elevation_antenna_pattern_correction_applied", "None", {"complex", *CALIBRATED}),
        ("topographic_flattening_applied", False, {"complex"}),
    ],
)
def test_a_correction_that_was_not_applied_marks_its_views(granule, tmp_path, flag, value, marked):
    edit(granule, {f"{FLAGS}/{flag}": value})
    with pytest.warns(SarWarning, match=flag):
        vrts = convert(granule, tmp_path / "out")
    assert {view for (_, view), vrt in vrts.items() if "UNVERIFIED" in tags(vrt)} == marked


def test_a_timing_correction_that_was_not_applied_is_warned_of(granule):
    edit(granule, {f"{FLAGS}/bistatic_delay_applied": False})
    with pytest.warns(SarWarning, match="positions may be metres off: the bistatic correction"):
        read_product(granule)


@pytest.mark.parametrize("name", ["cslc s1", "CSLCS1", "CSLC", None])
def test_other_spellings_of_the_product_type(granule, name):
    edit(granule, {"identification/product_type": name})
    with h5py.File(granule, "r+") as file:
        file.attrs.clear()
    assert read_product(granule).product_type == "CSLC-S1"
