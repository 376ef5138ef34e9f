"""The scene that the tests of the QGIS plugin look at. A picture of it is 300 pixels of 4 m a side."""

import io
import zipfile

import h5py
import numpy as np
import pytest
import rasterio
from pyproj import Transformer

from helpers.checks import read
from sar_drivers.simulate.scene import Scene

# Without the DEM, the reflectors would lie tens of metres out of place.
SCENE = Scene(height_m=300, hills_m=40)
CRS = "EPSG:32632"
_TO_MAP = Transformer.from_crs(4326, CRS, always_xy=True)
_X, _Y = _TO_MAP.transform(SCENE.lon, SCENE.lat)
EXTENT = [_X - 600, _Y - 600, _X + 600, _Y + 600]
REFLECTORS = np.column_stack(_TO_MAP.transform(*SCENE.reflectors.T[:2]))
_TO_WEB = Transformer.from_crs(CRS, "EPSG:3857", always_xy=True)
_WEB_X, _WEB_Y = _TO_WEB.transform(_X, _Y)
_WEB_REACH = 600 / np.cos(np.radians(SCENE.lat))
WEB_EXTENT = [_WEB_X - _WEB_REACH, _WEB_Y - _WEB_REACH, _WEB_X + _WEB_REACH, _WEB_Y + _WEB_REACH]
WEB_REFLECTORS = np.column_stack(_TO_WEB.transform(*REFLECTORS.T))


def assert_shows_the_scene(seen, extent=EXTENT, reflectors=REFLECTORS):
    """In decibels, styled, and with the reflectors in place."""
    assert seen["stretch"] == [-25, 3]
    grey = read(seen["picture"])
    # Single looks of -10 dB have a mean of -12.5 dB, a multilooked meadow -10 dB, and the sea -23 dB or less.
    assert 105 < grey[125:175, 125:175].mean() < 145
    assert np.median(grey[280:, 180:220]) < 30
    west, _, east, north = extent
    pixel = (east - west) / 300
    for x, y in reflectors:
        row, col = (north - y) / pixel, (x - west) / pixel
        top, left = int(row) - 4, int(col) - 4
        bright = np.argwhere(grey[top : top + 9, left : left + 9] > 200) + np.array([top, left]) + 0.5
        # QGIS resamples to the nearest pixel.
        assert bright.mean(axis=0) == pytest.approx([row, col], abs=1.0)


def grid_of(path):
    with rasterio.open(path) as raster:
        return raster.crs, raster.transform, raster.shape


def is_empty(seen):
    return not read(seen["picture"]).any()


def repack(path, chunk_rows=16):
    """Rewrite an HDF5 file with the same content in other chunks, as h5repack would leave it."""
    with h5py.File(io.BytesIO(path.read_bytes())) as old, h5py.File(path, "w") as new:
        new.attrs.update(old.attrs)

        def copy(name, item):
            if isinstance(item, h5py.Group):
                made = new.create_group(name)
            else:
                made = new.create_dataset(
                    name, data=item[()], chunks=(min(chunk_rows, len(item)), *item.shape[1:])
                )
            made.attrs.update(item.attrs)

        old.visititems(copy)


def next_release(plugin_zip, path):
    """The same plugin under a later version."""
    with zipfile.ZipFile(plugin_zip) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            if name.endswith(("settings.json", "metadata.txt")):
                content = content.replace(b'"version": "', b'"version": "9').replace(
                    b"\nversion=", b"\nversion=9"
                )
            new.writestr(name, content)
    return path
