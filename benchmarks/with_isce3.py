"""isce3's GeocodeCov, run by a Python that has it: `with_isce3.py JOB.json [flattened]`.

It is given the power ready made, as a plain raster, and keeps its default settings.
"""

import json
import sys
from pathlib import Path

import isce3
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
geocoder = isce3.geocode.GeocodeFloat32()
geocoder.orbit = isce3.core.Orbit(vectors, epoch)
geocoder.ellipsoid = isce3.core.Ellipsoid()
geocoder.doppler = isce3.core.LUT2d()
geocoder.threshold_geo2rdr = 1e-8
geocoder.numiter_geo2rdr = 25
geocoder.geogrid(*job["map"])
*_, cols, rows, _ = job["map"]
result = isce3.io.Raster(job["output"], cols, rows, 1, gdal.GDT_Float32, "GTiff")
power, dem = isce3.io.Raster(job["power"]), isce3.io.Raster(job["dem"])
geocoder.geocode(image, power, result, dem, flag_apply_rtc="flattened" in sys.argv[2:])
result.close_dataset()
