"""What a stack refuses or warns of, and what survives when it fails or is renewed."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_one_error, cli
from helpers.checks import read
from helpers.maps import HILLS
from helpers.products import SMALL, files_below, in_use, simulate, written
from helpers.stacks import both_outputs, dates, descriptions, later

import sar_drivers
from sar_drivers import SarError, SarWarning, read_product, stack
from sar_drivers.simulate import capella, opera
from sar_drivers.simulate.scene import Scene
from sar_drivers.simulate.terrain import write_dem


@pytest.mark.filterwarnings("ignore:.*interferometry")
def test_complex_samples_are_never_resampled(products, tmp_path):
    for product, options in ((products["capella"], {}), (products["opera"], {"res": 5})):
        with pytest.raises(SarError, match="does not lie on the stack's grid"):
            stack([product.path], tmp_path / "stack.tif", view="complex", **options)


def test_a_product_geocoded_on_the_ellipsoid_is_warned_of(hilly, tmp_path):
    gec = capella.write_geocoded(tmp_path, later(SMALL, 1, scene=HILLS), product_type="GEC").path
    with pytest.warns(SarWarning, match="geocoded with no DEM"):
        stack([hilly[0], gec], tmp_path / "stack.vrt", dem=hilly[1], res=20)


@pytest.mark.filterwarnings("ignore:unverified")
@pytest.mark.parametrize(
    ("kind", "layer", "difference"),
    [
        ("eec", "layover_shadow_mask", "1 for layover.* than .*1 for shadow"),
        ("cosmo-gtc", "local_incidence_angle", "-9999 for no data.* than .*nan for no data"),
    ],
)
def test_layers_of_one_name_that_vendors_code_differently_are_refused(tmp_path, kind, layer, difference):
    products = opera.write_static(tmp_path, later(SMALL, 1)).path, written(kind, tmp_path / "in").path
    with pytest.raises(SarError, match=difference):
        stack(products, tmp_path / "stack.vrt", layer=layer)


def test_dates_at_different_heights_are_warned_of(tmp_path):
    products = dates(tmp_path, SMALL, later(SMALL, 1, scene=Scene(height_m=150)))
    # 30 m over the tangent of 35 degrees.
    with pytest.warns(SarWarning, match="from 120 to 150 m.*up to 43 m"):
        stack(products, tmp_path / "stack.vrt")


def test_an_unknown_height_is_warned_of_once(products, tmp_path):
    known = read_product(products["capella"].path)
    (layer,) = known.layers
    unknown = replace(known, layers=(replace(layer, grid=replace(layer.grid, height_m=None)),))
    with pytest.warns(SarWarning, match="tells no terrain height") as heard:
        stack([unknown], tmp_path / "stack.vrt")
    assert len(heard) == 1


@both_outputs
def test_every_product_that_does_not_fit_is_named_and_nothing_is_written(tmp_path, name):
    good, damaged = dates(tmp_path, SMALL, later(SMALL, 1), mission="cosmo")
    damaged.write_bytes(damaged.read_bytes()[:3000])
    (tmp_path / "raw").mkdir()
    uncalibrated = simulate("cosmo", tmp_path / "raw", later(SMALL, 2), product_type="SCS_U").path
    with pytest.raises(SarError) as refusal:
        stack([good, damaged, uncalibrated, tmp_path / "absent"], tmp_path / "out" / name)
    assert "3 products" in str(refusal.value)
    assert f"{uncalibrated}: has no sigma0" in str(refusal.value)
    assert all(str(path) in str(refusal.value) for path in (damaged, tmp_path / "absent"))
    assert not (tmp_path / "out").exists()


def test_a_product_that_does_not_overlap_is_named(tmp_path):
    far = replace(SMALL, scene=Scene(lon=-168.75, lat=-43.5))
    chain = [later(SMALL, days, north_m=130 * (days - 1)) for days in (1, 2, 3)]
    products = dates(tmp_path, far, *chain)
    with pytest.raises(SarError, match=r"in0.*does not overlap"):
        stack(products, tmp_path / "stack.vrt")
    with pytest.raises(SarError, match=r"in3.*does not overlap the ground that the earlier dates share"):
        stack(products[1:], tmp_path / "stack.vrt", extent="intersection")
    assert len(descriptions(stack(products[1:], tmp_path / "stack.vrt"))) == 3


@both_outputs
def test_a_failure_halfway_leaves_the_earlier_stack_as_it_was(tmp_path, name):
    first, second = dates(tmp_path, SMALL, later(SMALL, 1))
    stack([first], tmp_path / "out" / name)
    before = files_below(tmp_path / "out")
    vanishing = read_product(second)
    shutil.rmtree(tmp_path / "in1")
    with pytest.raises(SarError, match=r"in1"):
        stack([first, vanishing], tmp_path / "out" / name)
    assert files_below(tmp_path / "out") == before


def test_a_lazy_stack_is_renewed_moved_and_checked(tmp_path):
    home = tmp_path / "home"
    products = dates(home, SMALL, later(SMALL, 1))
    dem = write_dem(tmp_path / "dem.tif", SMALL.scene)
    stack(products[:1], home / "stack.vrt", dem=dem)
    pixels = read(stack([*products, products[0]], home / "stack.vrt", dem=dem), None)
    (folder,) = in_use((home / "stack_support").iterdir())
    moved = home.rename(tmp_path / "moved")
    dem.unlink()
    assert len(pixels) == 2
    np.testing.assert_array_equal(read(moved / "stack.vrt", None), pixels)
    assert sar_drivers.check(moved) == []
    shutil.rmtree(moved / "stack_support" / folder.name / "1-1_support")
    shutil.rmtree(moved / "in1")
    gone_product, gone_map = sar_drivers.check(moved)
    assert "in1" in gone_product
    assert "1-1_support" in gone_map
    assert all("`sar-drivers stack` again" in problem for problem in (gone_product, gone_map))


def test_a_copy_of_a_stack_and_the_users_own_files_survive_renewal(tmp_path):
    products = dates(tmp_path, SMALL, later(SMALL, 1))
    copy = shutil.copy(stack(products, tmp_path / "stack.vrt"), tmp_path / "copy.vrt")
    (tmp_path / "stack.qml").write_text("mine")
    stack(products[:1], tmp_path / "stack.vrt")
    assert read(copy, None).any(axis=(1, 2)).tolist() == [True, True]
    assert (tmp_path / "stack.qml").read_text() == "mine"
    with pytest.raises(SarError, match="not ours to replace"):
        stack(products, copy)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("stack.png", {}, "cannot be named"),
        ("stack", {}, "a .vrt or a .tif"),
        ("stack.vrt", {"extent": "all"}, "extent= takes"),
        ("stack.vrt", {"products": []}, "at least one product"),
        ("stack.vrt", {"products": [3]}, "must be a path"),
    ],
)
def test_wrong_arguments_are_refused(products, tmp_path, name, options, message):
    with pytest.raises(ValueError, match=message):
        stack(**{"products": [products["capella"].path], **options}, out=tmp_path / name)


@pytest.mark.slow
def test_the_command(tmp_path):
    dates(tmp_path / "tree", SMALL, later(SMALL, 1, ascending=False))
    done = cli("stack", "tree", "-o", "stack.vrt", "--extent", "intersection", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, "stack.vrt\n")
    assert "warning: the stack mixes pass directions" in done.stderr
    assert_one_error(cli("stack", "tree", "absent", "-o", "other.vrt", cwd=tmp_path), "absent")


@both_outputs
def test_two_deliveries_of_one_take_are_never_blended(name, tmp_path):
    products = dates(tmp_path, SMALL, SMALL)
    with pytest.warns(SarWarning, match="same ground at the same time"):
        out = stack(products, tmp_path / name, res=10, height=120)
    first, second = read(out, None)
    assert (np.nan_to_num(first) != np.nan_to_num(second)).any()
