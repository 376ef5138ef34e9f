"""Probing a few lines never takes fill for the image, and finds nearly all of the image."""

import h5py
import numpy as np
import pytest
import rasterio
import tifffile

from sar_drivers.files import locate
from sar_drivers.files.local import LocalPath
from sar_drivers.formats.common.hdf5 import open_hdf5
from sar_drivers.formats.common.hdf5_pixels import hdf5_pixels
from sar_drivers.formats.common.tiff import Tiff
from sar_drivers.pixels.valid_area.imaged_area import find_imaged_area
from sar_drivers.raster.window import Window

SHAPE = 1500, 1700
ROW, COL = np.ogrid[: SHAPE[0], : SHAPE[1]]
ALONG = (ROW - 750) * 0.98 + (COL - 850) * 0.2
ACROSS = (COL - 850) * 0.98 - (ROW - 750) * 0.2
TURNED = (np.abs(ALONG) < 590) & (np.abs(ACROSS) < 700)
#: Each with the least share of it that must be found.
SCENES = {
    "whole": (np.ones(SHAPE, bool), 1),
    "margins": ((ROW >= 7) & (ROW < 1203) & (COL >= 333) & (COL < 1699), 1),
    "turned": (TURNED, 0.97),
    "steps": ((COL >= 40 * (ROW // 400 % 2)) & (COL < 1600 + 30 * (ROW // 500)), 0.97),
    "curved": (COL >= 90 - (ROW - 750) ** 2 / 7000, 0.97),
    "hills": (TURNED & (660 + 25 * np.sin(ALONG / 70) + 8 * np.sin(ALONG / 23) > ACROSS), 0.9),
}


def water(is_imaged, dtype="u2"):
    """One sample in twenty is zero."""
    random = np.random.default_rng(0)
    return (random.integers(1, 200, SHAPE) * (random.random(SHAPE) > 0.05) * is_imaged).astype(dtype)


def found_in(pixels):
    area = find_imaged_area(pixels, SHAPE, None)
    return np.broadcast_to(area.mask(Window(0, 0, *SHAPE)) if area else False, SHAPE)


def in_hdf5(path):
    with open_hdf5(location := locate(path)) as file:
        return hdf5_pixels(location, file["image"])


def in_tiff(path, image, **options):
    profile = {"height": SHAPE[0], "width": SHAPE[1], "count": 2, "dtype": image.dtype, "zlevel": 1}
    profile |= {"transform": rasterio.Affine(2, 0, 0, 0, -2, 0), **options}
    with rasterio.open(path, "w", "GTiff", **profile) as tiff:
        tiff.write(np.array([np.ones_like(image), image]))
    return Tiff.read(locate(path)).channel(2)


@pytest.mark.sweep
@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize("chunks", [None, (64, 64)])
def test_each_outline(tmp_path, scene, chunks):
    is_imaged, share = np.broadcast_to(SCENES[scene][0], SHAPE), SCENES[scene][1]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("image", data=water(is_imaged), chunks=chunks)
    found = found_in(in_hdf5(tmp_path / "a.h5"))
    assert not (found & ~is_imaged).any()
    # A zero at the very end of a line cannot be told from fill.
    assert found.sum() >= (share - 0.003) * is_imaged.sum()


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("dtype", "options", "share"),
    [
        ("u2", {}, 0.97),
        ("u2", {"tiled": True, "compress": "deflate", "predictor": 2, "endianness": "big"}, 0.9),
        ("u1", {"compress": "deflate", "predictor": 2, "interleave": "band"}, 0.9),
        ("f4", {"tiled": True, "compress": "deflate", "predictor": 3}, 0.85),
        ("u2", {"tiled": True, "compress": "lzw"}, 0.8),
        ("u2", {"compress": "lzw", "predictor": 2}, 0.8),
        ("c8", {"tiled": True, "interleave": "band"}, 0.97),
        (
            "u2",
            {"tiled": True, "blockxsize": 64, "blockysize": 64, "compress": "zstd", "interleave": "band"},
            0.8,
        ),
    ],
)
def test_each_kind_of_tiff(tmp_path, dtype, options, share):
    found = found_in(in_tiff(tmp_path / "a.tif", water(TURNED, dtype), **options))
    assert not (found & ~TURNED).any()
    assert found.sum() >= share * TURNED.sum()


def test_the_budget_ends_after_lines_all_over_the_image(tmp_path):
    """Decoding LZW is slow, and lines deep inside its tiles use up the budget at once."""
    image = np.random.default_rng(0).integers(1, 60_000, SHAPE, "u2")
    channel = in_tiff(tmp_path / "a.tif", image, tiled=True, blockysize=480, blockxsize=512, compress="lzw")
    assert found_in(channel)[:1441].all()


def test_hdf5_that_only_its_library_decodes(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        image = np.where(TURNED, water(TURNED, "f4"), np.nan)
        file.create_dataset("image", data=image, chunks=(64, 64), shuffle=True)
    found = found_in(in_hdf5(tmp_path / "a.h5"))
    assert not (found & ~TURNED).any()
    assert found.sum() >= 0.8 * TURNED.sum()


def test_an_unwritten_chunk_amid_data_is_no_part_of_the_image(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        image = file.create_dataset("image", SHAPE, "u2", chunks=(20, 100))
        image[:20] = image[40:] = image[20:40, :100] = image[20:40, 200:] = 5
    expected = np.ones(SHAPE, bool)
    expected[20:40, 100:200] = False
    np.testing.assert_array_equal(found_in(in_hdf5(tmp_path / "a.h5")), expected)


def test_probing_reads_a_small_part_of_the_image(tmp_path, monkeypatch):
    tifffile.imwrite(path := tmp_path / "a.tif", water(TURNED))
    channel, sizes = Tiff.read(locate(path)).channel(), []
    with path.open("rb") as stream:
        read = stream.read
        monkeypatch.setattr(stream, "read", lambda size: sizes.append(size) or read(size))
        monkeypatch.setattr(LocalPath, "open", lambda self: stream)
        assert found_in(channel).any()
    assert 0 < sum(sizes) < 0.05 * path.stat().st_size
