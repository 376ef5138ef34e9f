"""The speckle filter and its number of looks, against speckle's statistics and a plain Lee filter."""

from dataclasses import replace

import numpy as np
import pytest
import rasterio
from helpers import cli, plans
from helpers.checks import decibels, read, tags
from helpers.plain import GAIN, plain_product
from helpers.products import SMALL
from numpy.lib.stride_tricks import sliding_window_view

import sar_drivers
from sar_drivers import SarError
from sar_drivers.model.meaning import LOOKS_ITEM
from sar_drivers.radiometry import despeckle
from sar_drivers.radiometry.speckle import equivalent_looks
from sar_drivers.raster.window import Looks, Window
from sar_drivers.simulate import terrasar
from sar_drivers.simulate.acquisition import Acquisition

SIDE = 600
WHOLE = Acquisition(rows=SIDE, cols=SIDE)


def speckle(seed=0, oversampling=(1, 1)):
    """Complex, with a mean power of 1. Its spectrum fills the band less by these factors."""
    white = np.random.default_rng(seed).normal(size=(SIDE, SIDE, 2)) @ [1, 1j]
    down, across = (np.abs(np.fft.fftfreq(SIDE)) <= 0.5 / factor for factor in oversampling)
    field = np.fft.ifft2(np.fft.fft2(white) * np.outer(down, across))
    return field / np.sqrt(np.mean(np.abs(field) ** 2))


def product_of(path, samples):
    """Complex samples, or amplitudes."""
    stored = np.stack([samples.real, samples.imag], -1) if np.iscomplexobj(samples) else samples
    return plain_product(path, WHOLE, (300 * stored).astype("f4"))


def rendered(product, view="beta0", **options):
    return plans.rendered(plans.planned(product, view=view, **options))[0].astype(float)


def looks_in(power):
    return power.mean() ** 2 / power.var()


def cell_means(power, rows, cols):
    return power.reshape(SIDE // rows, rows, -1, cols).mean(axis=(1, 3))


@pytest.fixture(scope="module")
def uniform(tmp_path_factory):
    return product_of(tmp_path_factory.mktemp("uniform") / "p.h5", speckle(oversampling=(1.3, 1.2)))


@pytest.mark.sweep
@pytest.mark.parametrize("oversampling", [(1, 1), (1.2, 1.1), (2, 1.3), (1, 3)])
@pytest.mark.parametrize("own_looks", [1, 4])
def test_the_looks_of_a_cell_allow_for_oversampling_among_fields(tmp_path, oversampling, own_looks):
    looks = [speckle(seed, oversampling) for seed in range(own_looks)]
    power = np.mean(np.abs(looks) ** 2, axis=0)
    fields = np.kron(np.random.default_rng(1).uniform(0.3, 3, (4, 4)), np.ones((150, 150)))
    product = product_of(tmp_path / "p.h5", fields * (looks[0] if own_looks == 1 else np.sqrt(power)))
    for cell in (Looks(1, 1), Looks(2, 1), Looks(4, 4), Looks(3, 6)):
        found = equivalent_looks(product, product.layers[0], cell)
        assert found == pytest.approx(looks_in(cell_means(power, *cell)), rel=0.17)


@pytest.mark.parametrize(("annotated", "expected"), [("4.4", 4.4), ("1", 4), ("nan", 4), ("many", 4)])
def test_annotated_looks_hold_unless_the_image_is_smoother(tmp_path, annotated, expected):
    amplitudes = np.sqrt(np.random.default_rng(0).gamma(4, 1, (SIDE, SIDE)))
    product = replace(product_of(tmp_path / "p.h5", amplitudes), metadata={LOOKS_ITEM: annotated})
    assert equivalent_looks(product, product.layers[0], Looks()) == pytest.approx(expected, rel=0.03)


@pytest.mark.sweep
@pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")
@pytest.mark.parametrize(
    ("sample", "expected"),
    [("terrasar-eec-1", 2.20004 * 2.71338), ("capella-geo-1", 9), ("iceye-grdxml-1", 1)],
)
def test_readers_tell_the_looks_of_real_annotation(samples, sample, expected):
    product = sar_drivers.read_product(samples / sample / "delivery")
    items = {**product.metadata, **product.layers[0].metadata}
    assert float(items[LOOKS_ITEM]) == pytest.approx(expected, abs=0.01)


@pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")
def test_iceyes_overlapping_looks_count_as_fewer(samples):
    layers = [sar_drivers.read_product(path).layers[0] for path in samples.glob("iceye-cog-*/delivery")]
    told = {layer.metadata.get(LOOKS_ITEM) for layer in layers}
    assert told == {None, f"{71005.698 / 15363.94:.3g}"}  # an SLC, and a GRD of 5 nominal looks


@pytest.mark.parametrize("size", [3, 7, 17])
def test_it_smooths_as_much_as_a_plain_lee_filter(uniform, size):
    power = rendered(uniform)
    windows = sliding_window_view(power[:200, :200], (size, size))
    mean = windows.mean(axis=(2, 3))
    weight = np.maximum(0, 1 - mean**2 / windows.var(axis=(2, 3)))
    inner = (slice(size // 2, 200 - size // 2),) * 2
    plain = mean + weight * (power[inner] - mean)
    found = rendered(uniform, despeckle=size)[inner]
    assert 0.9 < looks_in(found) / looks_in(plain) < 1.5
    assert np.corrcoef(found.ravel(), plain.ravel())[0, 1] > 0.9


@pytest.mark.sweep
@pytest.mark.parametrize("size", [3, 9])
@pytest.mark.parametrize("grid", [{}, {"looks": (4, 2)}, {"geocode": True}, {"res": 8}, {"res": 30}], ids=str)
def test_the_mean_and_the_reflectors_are_kept(products, size, grid):
    product = sar_drivers.read_product(products["capella"].path)
    plain = rendered(product, "sigma0", **grid)
    filtered = rendered(product, "sigma0", despeckle=size, **grid)
    np.testing.assert_array_equal(filtered > 0, plain > 0)
    assert abs(decibels(filtered.sum() / plain.sum())) < 0.01
    peaks = plain >= np.sort(plain, axis=None)[-4]
    assert np.abs(10 * np.log10(filtered[peaks] / plain[peaks])).max() < 0.2


@pytest.mark.parametrize("grid", [{}, {"looks": 3}, {"res": 2}, {"res": 12}], ids=str)
def test_uniform_ground_gets_smoother_on_any_grid(uniform, grid):
    plain, filtered = (rendered(uniform, despeckle=size, **grid) for size in (None, 7))
    middle = tuple(slice(side // 4, -side // 4) for side in plain.shape)
    assert abs(decibels(filtered[middle].mean() / plain[middle].mean())) < 0.02
    assert looks_in(filtered[middle]) > 7 * looks_in(plain[middle])


def test_an_edge_that_the_looks_reveal_stays_sharp(tmp_path):
    """With 16 looks, a step of 6 dB is no speckle. A filter that took one look would smear it."""
    step = np.where(np.arange(SIDE) < SIDE // 2, 1, 2)
    profile = rendered(product_of(tmp_path / "p.h5", speckle() * step), looks=4, despeckle=7).mean(axis=0)
    assert decibels(profile[75] / profile[74]) > 4


def test_no_data_neither_spreads_nor_darkens(tmp_path):
    samples = speckle()
    samples[:, 300:310] = np.nan
    samples[:100] = np.nan
    filtered = rendered(product_of(tmp_path / "p.h5", samples), despeckle=9)
    np.testing.assert_array_equal(filtered == 0, np.isnan(samples))
    shore = np.concatenate([filtered[100:, 299], filtered[100:, 310], filtered[100, :299]])
    assert abs(decibels(shore.mean() / (GAIN * 300**2))) < 0.2
    assert looks_in(shore) > 10


@pytest.mark.parametrize("grid", [{}, {"looks": (2, 3)}, {"res": 9}], ids=str)
def test_no_pixel_depends_on_the_blocks(uniform, monkeypatch, grid):
    whole = rendered(uniform, despeckle=5, **grid)
    monkeypatch.setattr(despeckle, "_TILE_CELLS", (23, 31))
    monkeypatch.setattr("sar_drivers.rendering.kept_shape", lambda *_: (101, 67))
    plan = plans.planned(uniform, view="beta0", despeckle=5, **grid)
    blocks = Window(0, 0, *whole.shape).split(97, 130)
    for block, (found,) in zip(blocks, plans.rendered_in(blocks, plan), strict=True):
        expected = whole[tuple(slice(*span) for span in block.spans)]
        np.testing.assert_allclose(found, expected, rtol=1e-3 if "res" in grid else 0)


def test_a_part_is_filtered_as_the_whole_is(uniform, tmp_path):
    part = rendered(uniform, despeckle=7, looks=2, window=(100, 60, 80, 40))
    np.testing.assert_array_equal(part, rendered(uniform, despeckle=7, looks=2)[30:50, 50:90])
    options = {"view": "beta0", "despeckle": 7, "res": 20}
    box = sar_drivers.export(uniform, tmp_path / "box.tif", bbox=(11.249, 43.499, 11.252, 43.501), **options)
    whole = sar_drivers.export(uniform, tmp_path / "whole.tif", **options)
    with rasterio.open(box) as small, rasterio.open(whole) as large:
        expected = large.read(1, window=large.window(*small.bounds).round_offsets().round_lengths())
        np.testing.assert_allclose(small.read(1), expected, rtol=2e-3)


def test_other_views_follow_from_the_filtered_power(tmp_path):
    product = sar_drivers.read_product(terrasar.write_mgd(tmp_path, SMALL).path)
    sigma0 = rendered(product, "sigma0", despeckle=5)
    np.testing.assert_allclose(rendered(product, "sigma0_db", despeckle=5), 10 * np.log10(sigma0), atol=1e-4)
    denoised = rendered(product, "sigma0_denoised", despeckle=5)
    np.testing.assert_allclose(denoised, sigma0 - rendered(product, "nesz"), atol=1e-6)
    gain = rendered(product, "sigma0") / rendered(product, "amplitude") ** 2
    np.testing.assert_allclose(rendered(product, "amplitude", despeckle=5) ** 2 * gain, sigma0, rtol=0.01)


@pytest.mark.slow
def test_the_command(hilly, tmp_path):
    flags = "--view", "gamma0_terrain", "--dem", hilly[1], "--res", 10
    for name, more in (("plain.tif", ()), ("smooth.tif", ("--despeckle", 5))):
        assert cli("export", hilly[0], tmp_path / name, *flags, *more).returncode == 0
    plain, smooth = read(tmp_path / "plain.tif"), read(tmp_path / "smooth.tif")
    assert tags(tmp_path / "smooth.tif")["SPECKLE_FILTER"] == "Lee, 5 x 5"
    assert abs(decibels(smooth.sum() / plain.sum())) < 0.05
    assert np.median(np.abs(np.diff(smooth))) < 0.5 * np.median(np.abs(np.diff(plain)))


@pytest.mark.parametrize("view", ["complex", "incidence", "nesz"])
def test_views_without_speckle_in_power_are_refused(uniform, tmp_path, view):
    with pytest.raises(SarError, match=f"{view} view .* cannot be despeckled; leave out despeckle="):
        sar_drivers.export(uniform, tmp_path / "a.tif", view=view, despeckle=5)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("size", [0, 1, 4, -3, 101, 5.5, "5", True])
def test_the_size_is_odd(uniform, tmp_path, size):
    with pytest.raises(SarError, match="despeckle= takes an odd number"):
        sar_drivers.export(uniform, tmp_path / "a.tif", despeckle=size)
