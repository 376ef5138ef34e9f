"""Names that GDAL cannot take, such as those that old archives unpack in Latin-1."""

import os

import pytest
from helpers import assert_one_error, cli
from helpers.products import SMALL, simulate
from helpers.windows import posix_only

from sar_drivers.simulate.scene import Scene
from sar_drivers.simulate.terrain import write_dem

LATIN_1 = os.fsdecode(b"h\xf6he")


@posix_only
@pytest.mark.parametrize("option", ["--dem", "--like"])
@pytest.mark.parametrize("command", [("export", "out.tif"), ("geocode", "out.vrt")])
def test_a_raster_that_rasterio_cannot_name_is_refused(command, option, tmp_path):
    product = simulate("capella", tmp_path / "in", SMALL).path
    options = {"--dem": write_dem(tmp_path / "dem.tif", Scene())}
    options[option] = write_dem(tmp_path / "other.tif", Scene()).rename(tmp_path / f"{LATIN_1}.tif")
    words = [word for pair in options.items() for word in pair]
    assert_one_error(cli(command[0], product, tmp_path / command[1], *words), "he.tif", "not UTF-8")


@posix_only
@pytest.mark.parametrize("name", [" map.vrt", "back\\slash.vrt"])
def test_a_map_whose_support_gdal_would_not_find_is_refused(name, products, tmp_path):
    assert_one_error(cli("geocode", products["capella"].path, tmp_path / name), "choose another")
    assert not list(tmp_path.iterdir())
