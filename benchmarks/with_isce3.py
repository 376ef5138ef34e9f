"""isce3's geocoders, run by a Python that has them: `with_isce3.py JOB.json VIEW`.

They are given the pixels ready made, as a plain raster, and keep their default settings.
"""

import json
import sys
from pathlib import Path

import isce3
import numpy as np
from osgeo import gdal

job = json.loads(Path(sys.argv[1]).read_text())
epoch = isce3.core.DateTime(2024, 1, 1)
vectors = [
    isce3.core.StateVector(epoch + isce3.core.TimeDelta(time_s), position, velocity)
    for time_s, position, velocity in job["orbit"]
]
image = isce3.product.RadarGridParameters(
    job["first_line_s"],
    job["wavelength_m"],
    1 / job["line_interval_s"],
    job["near_range_m"],
    job["range_spacing_m"],
    isce3.core.LookSide.Right,
    *job["shape"],
    epoch,
)
orbit = isce3.core.Orbit(vectors, epoch)
ellipsoid = isce3.core.Ellipsoid()
no_squint = isce3.core.LUT2d()
dem = isce3.io.Raster(job["dem"])
*_, cols, rows, _ = job["map"]


def geocode_cov(is_flattened):
    geocoder = isce3.geocode.GeocodeFloat32()
    geocoder.orbit = orbit
    geocoder.ellipsoid = ellipsoid
    geocoder.doppler = no_squint
    geocoder.threshold_geo2rdr = 1e-8
    geocoder.numiter_geo2rdr = 25
    geocoder.geogrid(*job["map"])
    result = isce3.io.Raster(job["output"], cols, rows, 1, gdal.GDT_Float32, "GTiff")
    geocoder.geocode(image, isce3.io.Raster(job["pixels"]), result, dem, flag_apply_rtc=is_flattened)
    result.close_dataset()


def geocode_slc():
    samples = gdal.Open(job["pixels"]).ReadAsArray()
    grid = isce3.product.GeoGridParameters(*job["map"])
    result = np.full((rows, cols), np.nan, np.complex64)
    isce3.geocode.geocode_slc(
        result, samples, dem, image, grid, orbit, no_squint, no_squint, ellipsoid, 1e-8, 25, flatten=True
    )
    with gdal.GetDriverByName("GTiff").Create(job["output"], cols, rows, 1, gdal.GDT_CFloat32) as file:
        file.WriteArray(result)


if sys.argv[2] == "cslc":
    geocode_slc()
else:
    geocode_cov(is_flattened=sys.argv[2] == "gamma0_terrain")
