"""The manual's figures for positions on real annotation, through GDAL's own RPC transformer."""

import json

import numpy as np
import pytest
from helpers.sicd import grown
from lxml import etree
from rasterio.transform import RPCTransformer

import sar_drivers

#: As docs/reference/geolocation.md prints them. A field case holds the staring spotlight's.
WORST_MISS_PX = {
    "cosmo-scs-1": "0.006",
    "terrasar-ssc-2": "0.004",
    "terrasar-mgd-1": "0.005",
    "iceye-slc-1": "0.70",
    "iceye-grd-1": "0.11",
    "iceye-grdxml-1": "0.003",
    "capella-early-1": "0.0002",
    "capella-pfa-1": "0.0002",
    "capella-strip-1": "0.0002",
    "capella-strip-2": "0.0002",
    "sicd-1": "0.0001",
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")
@pytest.mark.parametrize(("name", "figure"), WORST_MISS_PX.items())
def test_the_rpc_meets_the_reference_points(samples, name, figure):
    truth = json.loads((samples / name / "expected.json").read_text())
    lon, lat, height, pixel, line = np.array(truth["points"]).T
    with sar_drivers.open(samples / name / "delivery" / truth["product"]) as image:
        rpc = image.rpcs
    with RPCTransformer(rpc) as model:
        row, col = model.rowcol(lon, lat, zs=height, op=np.positive)
    decimals = len(figure.partition(".")[2])
    assert np.hypot(row - line, col - pixel).max().round(decimals) <= float(figure)


@pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")
@pytest.mark.parametrize(("vendor", "within_m"), [("UMBRA", 0.2), ("ICEYE", 0.1)])
def test_a_sicd_meets_its_corners_at_their_own_heights(field_files, tmp_path, vendor, within_m):
    """As docs/reference/formats/sicd.md says. A corner states no height, so many are tried."""
    xml = next(field_files.glob(f"sicd/*{vendor}*.xml"))
    tree = etree.parse(xml)
    corners = [[float(value.text) for value in corner] for corner in tree.iterfind(".//{*}ICP")]
    spacing_m = [float(tree.findtext(f"{{*}}Grid/{{*}}{axis}/{{*}}SS")) for axis in ("Row", "Col")]
    heights = float(tree.findtext(".//{*}SCP/{*}LLH/{*}HAE")) + np.arange(-100, 100, 0.02)
    with sar_drivers.open(grown(xml, tmp_path)) as image, RPCTransformer(image.rpcs) as model:
        pixels = np.array([(0, 0), (0, 1), (1, 1), (1, 0)]) * np.subtract(image.shape, 1) + 0.5
        for (lat, lon), pixel in zip(corners, pixels, strict=True):
            found = model.rowcol([lon] * len(heights), [lat] * len(heights), zs=heights, op=np.positive)
            misses_m = np.linalg.norm((np.transpose(found) - pixel) * spacing_m, axis=1)
            assert misses_m.min().round(2) <= within_m
