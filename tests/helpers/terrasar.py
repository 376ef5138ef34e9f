"""Altering simulated TerraSAR-X products."""

import shutil
from contextlib import contextmanager

import numpy as np
from lxml import etree

from sar_drivers.geometry import to_ecef
from sar_drivers.simulate.acquisition import Acquisition

#: For tests that need neither reflectors nor the meadow.
SMALL = Acquisition(rows=90, cols=80)


def main_xml(folder):
    (path,) = folder.glob("*.xml")
    return path


def image_path(folder):
    return min((folder / "IMAGEDATA").iterdir())


@contextmanager
def editing(path):
    tree = etree.parse(str(path))
    yield tree.getroot()
    tree.write(str(path))


def set_field(path, field, value):
    """None removes the field, and a function gets the number that it holds."""
    with editing(path) as root:
        elements = root.findall(field)
        assert elements
        for element in elements:
            if value is None:
                element.getparent().remove(element)
            else:
                element.text = str(value(float(element.text)) if callable(value) else value)


def set_word(path, offset, value):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(value.to_bytes(4))


def miss_m(layer, acquisition, row=0, col=0):
    """How far the layer's first pixel is from that pixel of the acquisition."""
    height = acquisition.scene.height_m
    found, wanted = layer.grid.model.to_ground(0, 0, height), acquisition.pixel_ground(row, col, height)
    return np.linalg.norm(to_ecef(*found, height) - to_ecef(*wanted, height))


def real_staring_spotlight(field_files, parent):
    """Its annotation around an empty image."""
    source = next(field_files.glob("terrasar/*__ST_*"))
    folder = shutil.copytree(source, parent / source.name, copy_function=shutil.copyfile)
    folder.chmod(0o755)
    (folder / "IMAGEDATA").mkdir()
    _write_empty_cosar(folder / "IMAGEDATA/IMAGE_HH_SRA_spot_026.cos", 17230, 7322)
    return folder


def _write_empty_cosar(path, rows, cols):
    line_bytes = 4 * (cols + 2)
    header = np.full((4, cols + 2), 0x7F7F7F7F, ">u4")
    header[0, :12] = [0, 1, cols, rows, 1, line_bytes, rows + 4, 0x43534152, 1, 2, 0, 0]
    with path.open("wb") as file:
        file.write(header.tobytes())
        for row in range(rows):
            file.seek((4 + row) * line_bytes)
            file.write(np.array([1, cols], ">u4").tobytes())
        file.truncate((4 + rows) * line_bytes)
