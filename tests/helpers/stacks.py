"""Dates for a stack, and what its bands say."""

from dataclasses import replace

import pytest
import rasterio

from helpers.products import simulate

DAY_S = 86400

both_outputs = pytest.mark.parametrize("name", ["stack.vrt", "stack.tif"])


def later(acquisition, days=0, seconds=0, north_m=0, **changes):
    scene = replace(acquisition.scene, lat=acquisition.scene.lat + north_m / 111_100)
    time = acquisition.centre_time + (days * DAY_S + seconds)
    return replace(acquisition, **{"scene": scene, "centre_time": time, **changes})


def dates(folder, *acquisitions, mission="capella", **options):
    return [
        simulate(mission, folder / f"in{seed}", acquisition, seed=seed, **options).path
        for seed, acquisition in enumerate(acquisitions)
    ]


def band_tags(path):
    with rasterio.open(path) as dataset:
        return [dataset.tags(band) for band in dataset.indexes]


def descriptions(path):
    with rasterio.open(path) as dataset:
        return list(dataset.descriptions)
