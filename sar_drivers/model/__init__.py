"""The mission-neutral description of a product: what readers return and writers take."""

from sar_drivers.model.area import Area
from sar_drivers.model.fields import Constant, Field
from sar_drivers.model.grid import Grid, MapGrid, RadarGrid, Unlocated
from sar_drivers.model.instant import Instant
from sar_drivers.model.meaning import Backscatter, Calibration, Category, Noise, Quantity, Uncalibrated
from sar_drivers.model.phase import NoPhase, Phase
from sar_drivers.model.pixels import (
    Cartesian,
    Channel,
    DriverRaster,
    Hdf5Raster,
    PagedRaster,
    Pixels,
    Polar,
    Region,
    Storage,
)
from sar_drivers.model.product import Layer, Product
from sar_drivers.raster.table import Table

__all__ = [
    "Area",
    "Backscatter",
    "Calibration",
    "Cartesian",
    "Category",
    "Channel",
    "Constant",
    "DriverRaster",
    "Field",
    "Grid",
    "Hdf5Raster",
    "Instant",
    "Layer",
    "MapGrid",
    "NoPhase",
    "Noise",
    "PagedRaster",
    "Phase",
    "Pixels",
    "Polar",
    "Product",
    "Quantity",
    "RadarGrid",
    "Region",
    "Storage",
    "Table",
    "Uncalibrated",
    "Unlocated",
]
