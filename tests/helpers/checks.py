"""Holding a conversion against the simulator's truth, through GDAL."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import rasterio
from lxml import etree

import sar_drivers
from helpers.gdals import other_gdals, read_elsewhere
from sar_drivers.simulate.measure import meadow_mean, reflector_misses_px
from sar_drivers.simulate.scene import MEADOW_SIGMA0

#: A zero inside the image reads as about -70 dB, and in no calibrated view as more than this.
DARK = 2e-7


def decibels(ratio):
    return 10 * np.log10(ratio)


def read(path, band=1, **options):
    with rasterio.open(path) as dataset:
        return dataset.read(band, **options)


def tags(path, domain=None):
    with rasterio.open(path) as dataset:
        return dataset.tags(ns=domain)


@cache
def _schemas():
    found = [Path(rasterio.__file__).parent / "gdal_data/gdalvrt.xsd", Path("/usr/share/gdal/gdalvrt.xsd")]
    return [etree.XMLSchema(file=str(path)) for path in found if path.exists()]


def assert_valid_vrt(path):
    assert _schemas()
    document = etree.parse(str(path))
    # GDAL 3.10's schema demands open options of a pansharpened band, and 3.6's forbids them.
    is_pansharpened = document.getroot().get("subClass") == "VRTPansharpenedDataset"
    for schema in _schemas()[is_pansharpened:]:
        schema.assertValid(document)


def convert(product, directory, **options):
    """The VRTs by (layer, view), each checked against GDAL's schema, as are their support VRTs."""
    paths = sar_drivers.write_vrts(product, directory, **options)
    for path in Path(directory).rglob("*.vrt"):
        assert_valid_vrt(path)
    return {(items["SAR_LAYER"], items["SAR_VIEW"]): path for path in paths for items in [tags(path)]}


def assert_located(vrt, scene, *, within_px=0.05, reflectors=4, band=1):
    """The reflectors in the pixels lie where the georeferencing puts them."""
    misses = reflector_misses_px(vrt, scene, band)
    assert len(misses) >= reflectors
    assert misses.max() <= within_px


def assert_calibrated(sigma0_vrt, scene, *, within_db=0.15, band=1):
    """The meadow has its sigma0. Its 10,000 single looks leave a standard error of 0.04 dB."""
    assert abs(decibels(meadow_mean(sigma0_vrt, scene, band) / MEADOW_SIGMA0)) <= within_db


def assert_amplitudes(found, stored, rtol=0):
    """A stored zero reads as 0 where it is fill, and as at most one count where it is a dark sample."""
    is_zero = stored == 0
    np.testing.assert_allclose(found[~is_zero], stored[~is_zero], rtol=rtol)
    assert (np.abs(found[is_zero]) <= 1).all()


def assert_same_pixels(found, expected, vrt, reader):
    # Decibels and differences pass through zero, where no relative error holds.
    floor = {"db": 1e-4, "denoised": 1e-7}.get(Path(vrt).stem.rpartition("_")[2], 0)
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=floor, err_msg=f"{reader}: {vrt}")


def assert_same_on_every_gdal(*vrts):
    """rasterio's GDAL always reads them. The summary of a run names the others that were left out."""
    assert vrts
    here = [read(vrt, None) for vrt in vrts]
    for kind in other_gdals():
        for vrt, expected, found in zip(vrts, here, read_elsewhere(kind, vrts), strict=True):
            assert_same_pixels(found, expected, vrt, kind)


def assert_refused(product, directory, *phrases):
    """One SarError that holds these phrases, and nothing written."""
    with pytest.raises(sar_drivers.SarError) as refusal:
        sar_drivers.write_vrts(product, directory)
    for phrase in phrases:
        assert phrase in str(refusal.value)
    assert not Path(directory).exists()
