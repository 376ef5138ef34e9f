"""Run by a Python that has GDAL's bindings. Prints one sample of each product on standard input."""

import json
import struct
import sys
import warnings

import numpy as np
from osgeo import gdal

import sar_drivers
from sar_drivers.hosts import quick_reads

warnings.filterwarnings("ignore", ".*tells no terrain height")
products, plain, found = json.load(sys.stdin), sys.argv[1], {}
gdal.DontUseExceptions()
originals = gdal.Open, gdal.OpenEx
with sar_drivers.register():
    for mission, path in products.items():
        for dataset in (gdal.Open(path), gdal.OpenEx(path, gdal.OF_RASTER)):
            assert dataset.GetSpatialRef() or (dataset.GetMetadata("RPC") and dataset.GetGCPCount() >= 25)
            found[mission] = struct.unpack(
                "ff", dataset.ReadRaster(210, 200, 1, 1, buf_type=gdal.GDT_CFloat32)
            )
        (name,) = (name for name, _ in dataset.GetSubDatasets() if name.startswith("SAR:sigma0_db:"))
        assert gdal.Translate("", name, format="MEM").GetMetadataItem("SAR_VIEW") == "sigma0_db"
    assert gdal.Open(plain).GetDescription() == gdal.Open(plain, gdal.GA_Update).GetDescription() == plain
    for keyword in ("utf8_path", "path"):  # the bindings have renamed it
        assert gdal.OpenEx(**{keyword: plain}).GetDescription() == plain
    assert gdal.OpenEx(products["cosmo"], gdal.OF_MULTIDIM_RASTER).GetDriver().ShortName == "HDF5"
    assert gdal.OpenEx(products["capella"], allowed_drivers=["GTiff"]).GetDriver().ShortName == "GTiff"

    capella, alone = gdal.Open(products["capella"]), originals[0](products["capella"])
    assert capella.GetDescription() == products["capella"]
    assert capella.GetFileList() == alone.GetFileList()
    assert capella.GetMetadata().items() > alone.GetMetadata().items()
    key = "TIFFTAG_IMAGEDESCRIPTION"
    assert capella.GetMetadataItem(key) == alone.GetMetadataItem(key)
    copy = capella.GetDriver().CreateCopy("/vsimem/copy.tif", capella)
    assert (copy.GetDriver().ShortName, copy.ReadRaster()) == ("GTiff", alone.ReadRaster())
    assert gdal.OpenEx(products["capella"], open_options=["GEOREF_SOURCES=NONE"]).GetGCPCount() == 0
    assert (
        gdal.OpenEx(products["capella"], open_options=["view=beta0"]).GetMetadataItem("SAR_VIEW") == "beta0"
    )
    hdf5s = originals[0](products["iceye"]).GetSubDatasets()
    assert gdal.Open(products["iceye"]).GetSubDatasets()[: len(hdf5s)] == hdf5s != []

    quick_reads._LEAST_PIXELS = 1
    sigma0 = gdal.Open(f"SAR:sigma0::{products['iceye']}")
    by_gdal = np.frombuffer(sigma0.ReadRaster(), "f4").reshape(sigma0.RasterYSize, -1)
    np.testing.assert_allclose(sigma0.ReadAsArray(), by_gdal, rtol=2e-6)
    part = sigma0.GetRasterBand(1).ReadAsArray(5, 7, win_xsize=30, win_ysize=20)
    np.testing.assert_allclose(part, by_gdal[7:27, 5:35], rtol=2e-6)
    assert quick_reads._planned.cache_info()[:2] == (1, 1)

    gdal.PushErrorHandler("CPLQuietErrorHandler")
    assert gdal.Open(f"SAR:nesz::{products['cosmo']}") is None
    assert "annotates no noise" in gdal.GetLastErrorMsg()
    gdal.PopErrorHandler()
    gdal.UseExceptions()
    try:
        gdal.Open(f"SAR:nesz::{products['cosmo']}")
    except RuntimeError:
        assert gdal.Open(products["terrasar"]).GetMetadataItem("MISSION")
    else:
        raise AssertionError("no exception")
assert (gdal.Open, gdal.OpenEx) == originals

gdal.Open = gdal.OpenEx  # as from GDAL 3.14
with sar_drivers.register():
    beta0 = gdal.Open(products["cosmo"], gdal.OF_RASTER, open_options=["VIEW=beta0"])
    assert beta0.GetMetadataItem("SAR_VIEW") == "beta0"
    assert gdal.Open(products["cosmo"], gdal.OF_MULTIDIM_RASTER).GetDriver().ShortName == "HDF5"
    assert gdal.Open(products["capella"], allowed_drivers=["GTiff"]).GetMetadataItem("SAR_VIEW") is None
print(json.dumps(found))
