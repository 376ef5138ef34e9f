"""Real pixels: a crop of a ScanSAR GEC, and the calibrated quick look of a staring spotlight."""

import tarfile

import numpy as np
import pytest
import rasterio
from helpers.checks import decibels
from helpers.terrasar import image_path, main_xml, real_staring_spotlight
from lxml import etree
from rasterio.warp import transform

from sar_drivers import SarWarning, read_product
from sar_drivers.formats.common.documents import Xml
from sar_drivers.formats.terrasar import map_times
from sar_drivers.formats.terrasar.detected import image_lattice
from sar_drivers.formats.terrasar.scene import Scene


@pytest.fixture(scope="module")
def gec(field_files, tmp_path_factory):
    """The real annotation, over an empty image with the crop's georeferencing."""
    folder = tmp_path_factory.mktemp("gec")
    with tarfile.open(next(field_files.glob("terrasar/*.tar"))) as archive:
        archive.extractall(folder, filter="data")
    with rasterio.open(image_path(folder)) as crop:
        place = {"crs": crop.crs, "transform": crop.transform @ rasterio.Affine.translation(-9575, -11151)}
    size = {"width": 19151, "height": 22303, "count": 1, "dtype": "uint16"}
    with rasterio.open(image_path(folder), "w", **size, **place, tiled=True, sparse_ok=True) as whole:
        whole.update_tags(AREA_OR_POINT="Point")
    with pytest.warns(SarWarning):
        return read_product(folder)


def at_pixel(field, row, col):
    return field(np.array([[row]], float), np.array([[col]], float)).item()


def test_gec_frame_and_outline(gec):
    assert gec.layers[0].grid.geotransform == (413500, 8.25, 0, 8354000, 0, -8.25)
    east, north = np.array(transform("EPSG:4326", "EPSG:32621", *np.transpose(gec.outline)))
    area_km2 = abs(east @ np.roll(north, 1) - north @ np.roll(east, 1)) / 2e6
    assert area_km2 == pytest.approx(154.731 * 108.101, rel=0.015)  # the annotated extents


def test_gec_incidence_is_that_annotated_at_the_centre_and_the_corners(gec):
    scene = etree.parse(str(gec.main_file)).find("productInfo/sceneInfo")
    for place in (scene.find("sceneCenterCoord"), *scene.findall("sceneCornerCoord")):
        lon, lat, angle = (float(place.findtext(key)) for key in ("lon", "lat", "incidenceAngle"))
        (east,), (north,) = transform("EPSG:4326", "EPSG:32621", [lon], [lat])
        row, col = (8354000 - north) / 8.25 - 0.5, (east - 413500) / 8.25 - 0.5
        assert at_pixel(gec.layers[0].meaning.incidence, row, col) == pytest.approx(angle, abs=0.15)


def test_the_orbit_meets_the_mapping_grids_reference(gec):
    with pytest.warns(SarWarning):
        scene = Scene(Xml.read(gec.main_file))
    times = map_times.from_orbit(scene, image_lattice(scene), gec.layers[0].grid)
    assert at_pixel(times.time_s, 0, 0) == pytest.approx(6.873012 - 5.298, abs=1 / 7000)
    assert at_pixel(times.range_time_s, 0, 0) == pytest.approx(4.76761350e-3, abs=2 * 3 / 3e8)


@pytest.mark.parametrize(
    ("east_m", "north_m", "beam", "range_time_s"),
    [(494_602, 8_259_946, "strip_010", 4.2995e-3), (482_000, 8_264_000, "strip_011", 4.3537e-3)],
)
def test_gec_noise_swings_between_the_records_of_its_beam(gec, east_m, north_m, beam, range_time_s):
    records = etree.parse(str(gec.main_file)).findall(f"noise[beamID='{beam}']/imageNoise/noiseEstimate")
    edge, middle = (
        np.polynomial.polynomial.polyval(
            range_time_s - float(record.findtext("referencePoint")),
            [float(term.text) for term in record.findall("coefficient")],
        )
        for record in records[90:92]
    )
    # Three kilometres along the track, which heads 196.9 degrees, pass through a whole burst.
    along_m, heading = np.linspace(-1500, 1500, 301), np.radians(196.9)
    cols = (east_m + along_m * np.sin(heading) - 413500) / 8.25 - 0.5
    rows = (8354000 - north_m - along_m * np.cos(heading)) / 8.25 - 0.5
    power = np.diag(gec.layers[0].meaning.noise.power(rows[:, None], cols[None, :]))
    assert decibels(power.min() / middle) == pytest.approx(0, abs=0.1)
    assert -0.5 < decibels(power.max() / edge) < 0  # bursts meet before they end


def test_gec_doppler_by_beam(gec):
    beams = gec.layers[0].details["DOPPLER"]["beams"]
    assert list(beams) == ["strip_009", "strip_010", "strip_011", "strip_012"]
    assert beams["strip_009"]["centroid"][0]["coefficients_hz"][0] == pytest.approx(-163.435307)


def test_the_quick_look_lies_where_the_corners_say(field_files, tmp_path):
    folder = real_staring_spotlight(field_files, tmp_path)
    image, quicklook = read_product(folder).layers
    assert image.details["DOPPLER"]["focused_centroid_hz"][1][1] == pytest.approx(47.528095)
    # Its last three columns are empty, and the corners end the valid samples at column 7314 of the image.
    with rasterio.open(quicklook.files[0].gdal_name) as stored:
        last_col = np.flatnonzero(stored.read(1).any(axis=0))[-1]
    height_m = float(
        etree.parse(str(folder / "ANNOTATION/GEOREF.xml")).findall(".//height")[-1].text
    )  # the sea
    corner = etree.parse(str(main_xml(folder))).findall("productInfo/sceneInfo/sceneCornerCoord")[-1]
    row, col = quicklook.grid.fit.rpc.to_image(
        float(corner.findtext("lon")), float(corner.findtext("lat")), height_m
    )
    assert (row, col) == pytest.approx((-0.7, last_col + 1 / 3), abs=0.3)
