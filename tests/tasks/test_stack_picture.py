"""Change in colour, on the demo's two dates."""

from dataclasses import replace

import numpy as np
import pytest
import rasterio
from helpers.checks import read
from helpers.products import SMALL, simulate
from rasterio.warp import transform

import sar_drivers
from sar_drivers import SarError, SarWarning, export, quicklook, stack
from sar_drivers.geometry import to_geodetic
from sar_drivers.simulate.landscape import Landscape

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
FELLED_WOOD, NEW_SHIP, MEADOW = (410, 0), (410, -470), (0, 0)


@pytest.fixture(scope="module")
def two_dates(demo):
    return [demo / "sar-demo/terrasar_later", demo / "sar-demo/terrasar"]


def colours_at(picture, grid, places, reach=1):
    """The mean red, green and blue around each place. `grid` is a map of the same extent."""
    scene = Landscape()
    lon, lat, _ = to_geodetic(scene.centre + np.array(places) @ scene.axes[:2])
    colours = read(picture, [1, 2, 3]).astype(float)
    with rasterio.open(grid) as dataset:
        pixels = [
            dataset.index(x, y) for x, y in zip(*transform("EPSG:4326", dataset.crs, lon, lat), strict=True)
        ]
        pixels = (np.array(pixels) * colours.shape[1] / dataset.height).astype(int)
    return [
        colours[:, r - reach : r + reach + 1, c - reach : c + reach + 1].mean(axis=(1, 2)) for r, c in pixels
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "view"), [("stack.vrt", "sigma0_db"), ("stack.tif", "sigma0")])
def test_what_darkened_is_red_what_brightened_is_cyan_and_the_rest_is_grey(
    demo, two_dates, tmp_path, name, view
):
    out = stack(two_dates, tmp_path / name, view=view, dem=demo / "sar-demo/dem.tif", res=5)
    picture = quicklook(out, tmp_path / "change.png", size=200)
    wood, ship = colours_at(picture, out, [FELLED_WOOD, NEW_SHIP])
    (meadow,) = colours_at(picture, out, [MEADOW], reach=10)
    grey_levels_a_decibel = 255 / 28
    assert (wood[0] - wood[1]) / grey_levels_a_decibel == pytest.approx(6, abs=2)
    assert (ship[1] - ship[0]) / grey_levels_a_decibel > 15
    assert ship[1] == ship[2]
    # -10 dB, and a little less for the mean of the decibels of few looks.
    assert meadow / grey_levels_a_decibel - 25 == pytest.approx([-10.2] * 3, abs=0.4)
    alpha = read(picture, 4)
    assert 100 < max(alpha.shape) <= 200
    assert (alpha[0, 0], alpha[len(alpha) // 2].max()) == (0, 255)


@pytest.mark.slow
def test_a_list_of_products_is_drawn_as_their_stack(two_dates, tmp_path):
    stacked = quicklook(stack(two_dates, tmp_path / "stack.tif", res=15), tmp_path / "stack.png")
    direct = quicklook(two_dates, tmp_path / "direct.png", res=15)
    np.testing.assert_array_equal(read(direct, None), read(stacked, None))
    assert 95 < max(read(quicklook(two_dates, tmp_path / "small.png", size=100)).shape) <= 100


@pytest.mark.slow
def test_a_flattened_picture_has_the_stretch_of_the_styles(demo, tmp_path):
    options = {"view": "gamma0_terrain", "dem": demo / "sar-demo/dem.tif", "res": 10}
    picture = quicklook(demo / "sar-demo/capella", tmp_path / "flat.png", **options)
    power = read(export(demo / "sar-demo/capella", tmp_path / "flat.tif", **options))
    expected = np.clip((10 * np.log10(power[power > 0]) + 25) * 255 / 28, 0, 255)
    np.testing.assert_allclose(read(picture)[power > 0], expected, atol=0.51)


def test_three_dates_are_red_green_and_blue_and_of_more_the_first_is_shown(tmp_path):
    products = []
    for day in range(4):
        acquisition = replace(SMALL, centre_time=SMALL.centre_time + day * 86400)
        products.append(simulate("capella", tmp_path / str(day), acquisition, seed=day).path)
    three = stack(products[:3], tmp_path / "three.tif", view="sigma0_db")
    *colours, alpha = read(quicklook(three, tmp_path / "three.png"), None)
    expected = np.clip((read(three, None) + 25) * 255 / 28, 0, 255)
    np.testing.assert_allclose(np.array(colours)[:, alpha > 0], expected[:, alpha > 0], atol=0.51)
    with pytest.warns(SarWarning, match="only the first of 4 dates"):
        red, green, blue, _ = read(quicklook(products, tmp_path / "four.png"), None)
    assert (red == green).all()
    assert (red == blue).all()
    with pytest.raises(SarError, match="takes only size="):
        quicklook(three, tmp_path / "other.png", view="gamma0")


@pytest.mark.sweep
@pytest.mark.parametrize("view", ["complex", "amplitude", "incidence", "sigma0_denoised"])
def test_other_views_are_drawn(products, tmp_path, view):
    out = stack(products["opera"].path, tmp_path / "stack.vrt", view=view)
    grey, _, _, alpha = read(quicklook(out, tmp_path / "picture.png", size=100), None)
    assert grey[alpha > 0].std() > 20
    assert (alpha > 0).mean() == pytest.approx(
        np.isfinite(read(out, masked=True).filled(np.nan)).mean(), abs=0.05
    )


@pytest.mark.parametrize(
    "options", [{"view": "sigma0_db"}, {"view": "amplitude"}, {"layer": "layover_shadow_mask"}]
)
def test_the_picture_of_an_export_is_that_of_its_product(hilly, tmp_path, options):
    options = options | {"dem": hilly[1], "res": 10}
    of_product = sar_drivers.quicklook(hilly[0], tmp_path / "product.png", **options)
    of_file = sar_drivers.quicklook(
        sar_drivers.export(hilly[0], tmp_path / "map.tif", **options), tmp_path / "file.png"
    )
    with rasterio.open(of_product) as expected, rasterio.open(of_file) as found:
        np.testing.assert_array_equal(found.read(4), expected.read(4))
        np.testing.assert_allclose(*(each.read()[:, found.read(4) > 0] for each in (found, expected)), atol=1)
