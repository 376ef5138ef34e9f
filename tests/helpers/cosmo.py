"""Rewriting simulated COSMO-SkyMed products."""

import h5py

from sar_drivers import read_product
from sar_drivers.model import Calibration
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene

SMALL = Acquisition(Scene(height_m=0), rows=60, cols=50)


def edit(path, node, changes):
    """None deletes an attribute, and a function is applied to it."""
    with h5py.File(path, "r+") as file:
        attributes = file[node].attrs
        for key, value in changes.items():
            if value is None:
                del attributes[key]
            else:
                attributes[key] = value(attributes[key]) if callable(value) else value


def swap_raster(path, name, **options):
    with h5py.File(path, "r+") as file:
        attributes, data = dict(file[name].attrs), file[name][()]
        del file[name]
        if "data" in options:
            options["data"] = options["data"](data)
        file.create_dataset(name, **options).attrs.update(attributes)


def gain(path):
    calibration = read_product(path).layers[0].meaning.calibration
    assert isinstance(calibration, Calibration)
    return calibration.gains["sigma0"].value
