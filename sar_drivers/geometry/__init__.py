"""WGS 84, orbits, sensor models and RPCs. Rows and columns count pixel centres from 0."""

from sar_drivers.geometry.arrays import Floats, GeometryError
from sar_drivers.geometry.orbit import Orbit, Track
from sar_drivers.geometry.rpc import Rpc
from sar_drivers.geometry.rpc_fit import RpcFit, fit_rpc
from sar_drivers.geometry.sensor import Look, LookSide, RangeDopplerModel, SensorModel, ZeroDopplerModel
from sar_drivers.geometry.wgs84 import (
    METRES_A_DEGREE,
    SPEED_OF_LIGHT,
    to_ecef,
    to_geodetic,
    unwrap_longitude,
    up_vector,
)

__all__ = [
    "METRES_A_DEGREE",
    "SPEED_OF_LIGHT",
    "Floats",
    "GeometryError",
    "Look",
    "LookSide",
    "Orbit",
    "RangeDopplerModel",
    "Rpc",
    "RpcFit",
    "SensorModel",
    "Track",
    "ZeroDopplerModel",
    "fit_rpc",
    "to_ecef",
    "to_geodetic",
    "unwrap_longitude",
    "up_vector",
]
