"""A product made by hand, for testing the writer apart from any vendor's format."""

import h5py
import numpy as np

from sar_drivers.files import locate
from sar_drivers.formats.common.hdf5 import open_hdf5
from sar_drivers.formats.common.hdf5_pixels import hdf5_pixels
from sar_drivers.geometry import Orbit, ZeroDopplerModel
from sar_drivers.model import Backscatter, Calibration, Constant, Layer, Noise, Product, RadarGrid
from sar_drivers.pixels.valid_area.data_outline import data_corners

GAIN = 1e-5
NOISE_DN2 = 250.0
#: What a zero inside the image counts as: -70 dB.
DARK_DN2 = 0.01


def sensor_model(acquisition):
    times = np.arange(-60.0, 61, 10)
    track = Orbit(times, *acquisition.state(times)).track(*acquisition.line_time_s([0, acquisition.rows]))
    return ZeroDopplerModel(
        track,
        acquisition.side,
        lambda row, col: (acquisition.line_time_s(row), acquisition.column_range_m(col)),
    )


def plain_product(path, acquisition, stored, **storage):
    """`stored` as an HDF5 dataset, with beta0 = GAIN * |DN|^2 and a constant noise."""
    layout = {key: storage.pop(key, None) for key in ("userblock_size", "libver")}
    with h5py.File(path, "w", **layout) as file:
        file.create_dataset("image", data=stored, **storage)
    location, (rows, cols) = locate(path), stored.shape[:2]
    with open_hdf5(location) as file:
        pixels = hdf5_pixels(location, file["image"])
    layer = Layer(
        name="HH",
        polarisation="HH",
        rows=rows,
        cols=cols,
        pixels=pixels,
        grid=RadarGrid(
            model=sensor_model(acquisition), rows=rows, cols=cols, height_m=acquisition.scene.height_m
        ),
        meaning=Backscatter(
            calibration=Calibration(
                gains={"beta0": Constant(GAIN)}, formula="beta0 = K |DN|^2", constants={"K": GAIN}
            ),
            noise=Noise(power=Constant(NOISE_DN2), scaled_as="dn2"),
        ),
    )
    unknown = dict.fromkeys(("satellite", "mode", "start", "stop"))
    return Product(
        main_file=location,
        mission="Test",
        product_type="SLC",
        layers=(layer,),
        data_corners=data_corners,
        **unknown,
    )
