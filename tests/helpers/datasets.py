"""Products as xarray datasets."""

import odc.geo.xr  # noqa: F401
import xarray as xr


def opened(product, **options):
    return xr.open_dataset(product, engine="sar", **options)
