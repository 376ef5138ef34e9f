"""Which layers a map joins, and what it says of the others."""

from dataclasses import replace

import pytest
from helpers.plans import planned
from helpers.scansar import Uniform, acquisition_over, write_scansar

from sar_drivers import SarError, SarWarning, read_product
from sar_drivers.errors import OutsideError
from sar_drivers.outputs.metadata import view_metadata
from sar_drivers.raster.window import Window
from sar_drivers.simulate import cosmo, opera, terrasar

SMALL = acquisition_over(Uniform(), rows=120, cols=100)


@pytest.fixture(scope="module")
def dual(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dual")
    return read_product(write_scansar("terrasar", folder, SMALL, polarisations=("HH", "HV"), bursts=2).path)


def names(product, **keywords):
    return [image.name for image in planned(product, geocode=True, **keywords).images]


def with_last(product, change):
    return replace(product, layers=(*product.layers[:-1], change(product.layers[-1])))


BURSTS = ["scan_009_b001", "scan_009_b002", "scan_010_b001", "scan_010_b002"]


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("layer", "bands", "bursts"),
    [
        (None, "HH+HV", BURSTS),
        ("hv", "HV", BURSTS),
        ("HH+HV", "HH+HV", BURSTS),
        ("HH*", "HH", BURSTS),
        ("*_b002", "HH+HV", BURSTS[1::2]),
        ("HV_scan_010_*", "HV", BURSTS[2:]),
        ("HV_scan_010_b001", "HV", BURSTS[2:3]),
    ],
)
def test_a_name_or_a_pattern_picks_bursts(dual, layer, bands, bursts):
    assert names(dual, layer=layer) == [f"{bands}_{burst}" for burst in bursts]


def test_a_window_is_of_one_burst(dual):
    with pytest.warns(SarWarning, match="leaves out 6 more.*joins the bursts"):
        assert names(dual, window=(0, 0, 20, 20)) == ["HH+HV_scan_009_b001"]
    with pytest.raises(SarError, match="matches 4 layers; name one"):
        names(dual, window=(0, 0, 20, 20), layer="HV_*")


def test_a_box_beside_every_burst_is_refused(dual):
    with pytest.raises(OutsideError, match="outside the bounding box"):
        names(dual, bbox=(11.3, 43.5, 11.31, 43.51))


def test_polarisations_that_part_in_one_burst_are_no_bands(dual):
    parted = with_last(dual, lambda layer: replace(layer, grid=replace(layer.grid)))
    with pytest.warns(SarWarning, match="shows layer HH and leaves out 4 more"):
        assert names(parted) == [f"HH_{burst}" for burst in BURSTS]


def test_a_view_that_one_burst_lacks_is_refused(dual):
    silent = with_last(dual, lambda layer: replace(layer, meaning=replace(layer.meaning, noise=None)))
    with pytest.raises(SarError, match="has no nesz view"):
        names(silent, view="nesz")


def test_a_doubt_about_one_burst_marks_the_mosaic(dual):
    def doubted(layer):
        return replace(layer, meaning=replace(layer.meaning, unverified={"sigma0": "a beam is odd"}))

    with pytest.warns(SarWarning, match="unverified.*a beam is odd"):
        plan = planned(with_last(dual, doubted), geocode=True)
    assert view_metadata(plan)["UNVERIFIED"] == "a beam is odd"


def test_the_halves_of_a_cossc_are_not_joined(tmp_path):
    product = read_product(terrasar.write_cossc(tmp_path, SMALL).path)
    with pytest.warns(SarWarning, match="leaves out 1 more; give layer= \\("):
        assert names(product, view="amplitude") == ["HH_primary"]


def test_pingpong_polarisations_on_their_own_grids_are_not_joined(tmp_path):
    product = read_product(cosmo.write(tmp_path, SMALL, polarisations=("HH", "VV")).path)
    parted = replace(
        product, layers=tuple(replace(layer, grid=replace(layer.grid)) for layer in product.layers)
    )
    with pytest.warns(SarWarning, match="leaves out 1 more"):
        assert names(parted, height=120) == ["HH"]


def test_only_a_complex_map_that_moves_samples_warns(tmp_path):
    product = read_product(opera.write(tmp_path, acquisition_over(Uniform())).path)
    geobox = planned(product, geocode=True, view="complex").geobox
    names(product, view="complex", like=geobox.cropped(Window(geobox.rows // 2, geobox.cols // 2, 20, 20)))
    shifted = replace(geobox, geotransform=geobox.scaled(0.5, 0, 1, 1))
    for options in ({"res": 20}, {"crs": "EPSG:3857"}, {"like": shifted}):
        with pytest.warns(SarWarning, match="no basis for interferometry"):
            names(product, view="complex", **options)
