"""The pairs' pixels against their annotation, as other code than the simulator's reads it."""

import json

import numpy as np
import pytest
import rasterio

import sar_drivers
from sar_drivers.geometry import to_ecef
from tests.helpers.pairs import DEPTH_M, KINDS, pair, passes
from tests.helpers.real_pairs import REAL_KINDS, real_pair

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::DeprecationWarning")]

#: sarpy reads neither ICEYE's COGs nor their orientation, and nothing of Capella's phase. It reverses a
#: left-looking COSMO-SkyMed image and not its centroid.
FOR_SARPY = [
    kind for kind in KINDS if not any(part in kind for part in ("cog", "shadows", "capella", "csg-stripmap"))
]
_TAPS = np.arange(-5, 7)
_SIDE, _LOOKS = 64, 8


def ground(made):
    west, south, east, north = made.bbox
    lon, lat = np.meshgrid(np.linspace(west, east, _SIDE), np.linspace(south, north, _SIDE))
    return lon.ravel(), lat.ravel(), made.scene.elevation_m(*made.scene.to_local(lon, lat)).ravel()


def interpolated(image, places, centres):
    """`centres` are those of the spectrum at each place, in cycles a pixel along each axis."""
    indices = np.floor(places).astype(int)[..., None] + _TAPS
    offsets = places[..., None] - indices
    down, across = (
        np.sinc(offsets) * np.cos(np.pi * offsets / 13) * np.exp(2j * np.pi * centres[..., None] * offsets)
    )
    return np.einsum("nij,ni,nj->n", image[indices[0][:, :, None], indices[1][:, None]], down, across)


def flattened_by_sarpy(path, points):
    """By SICD's rules, from what sarpy makes of the vendor's annotation."""
    from sarpy.io.complex.converter import open_complex

    with open_complex(str(path)) as reader:
        (meta,), image = reader.get_sicds_as_tuple(), reader[:, :]
    places = meta.project_ground_to_image(points, tolerance=1e-5, max_iterations=30)[0].T
    axes = meta.Grid.Row, meta.Grid.Col
    x, y = (
        (place - at) * axis.SS
        for place, at, axis in zip(places, meta.ImageData.SCPPixel.get_array(), axes, strict=True)
    )
    centres = np.array([axis.DeltaKCOAPoly(x, y) * axis.SS for axis in axes])
    if path.is_dir():  # sarpy counts the rows and columns of TerraSAR-X's grid from 0, and DLR from 1
        places = places - 1
    if meta.CollectionInfo.CollectorName.startswith("ICEYE") and meta.SCPCOA.SideOfTrack == "L":
        places[1] -= 1  # it counts back from the end time, which in real SLCs is a line past the last
    samples = interpolated(image if axes[0].Sgn < 0 else image.conj(), places, centres)
    centre_range_m = meta.RMA.INCA.R_CA_SCP if meta.RMA else 0
    return samples * np.exp(2j * np.pi * (axes[0].KCtr * (centre_range_m + x) + axes[1].KCtr * y))


@pytest.mark.parametrize("kind", FOR_SARPY)
def test_sarpys_reading_gives_the_bowl_back(tmp_path, kind):
    made = pair(kind, tmp_path)
    lon, lat, height = ground(made)
    first, second = (
        flattened_by_sarpy(path, to_ecef(lon, lat, height)) for path in (made.first, made.second)
    )
    longer_m, radians_m = made.range_change_m(lon, lat), 4 * np.pi / KINDS[kind].acquisition.wavelength_m
    left_over = first * second.conj() * np.exp(-1j * radians_m * longer_m)
    blocks = left_over.reshape(_SIDE // _LOOKS, _LOOKS, -1, _LOOKS).sum(axis=(1, 3))
    assert longer_m.max() == pytest.approx(DEPTH_M, rel=0.01)
    assert abs(left_over.sum()) > 0.92 * np.linalg.norm(first) * np.linalg.norm(second)
    assert abs(np.angle(left_over.sum())) / radians_m < 5e-5
    assert np.abs(np.angle(blocks)).max() / radians_m < 3e-4


def cycles_a_line(image):
    return np.angle(np.vdot(image[:-1], image[1:])) / (2 * np.pi)


def test_capellas_polynomial_gives_the_pixels_centroid(tmp_path):
    path = pair("capella-stripmap", tmp_path).first
    with rasterio.open(path) as tiff:
        samples, image = tiff.read(1), json.loads(tiff.tags()["TIFFTAG_IMAGEDESCRIPTION"])["collect"]["image"]
    geometry, terms = image["image_geometry"], image["frequency_doppler_centroid_polynomial"]["coefficients"]
    for col in (32, 224):
        range_m = geometry["range_to_first_sample"] + col * geometry["delta_range_sample"]
        stated = np.polynomial.polynomial.polyval2d(0.05, range_m, terms) * geometry["delta_line_time"]
        assert cycles_a_line(samples[:, col - 32 : col + 32]) % 1 == pytest.approx(stated, abs=0.015)


@pytest.mark.parametrize(
    ("kind", "forward"), [("iceye-cog-stripmap", 1), ("iceye-stripmap-shadows-down", -1)]
)
def test_iceyes_transposed_images_run_backwards_when_looking_left(tmp_path, kind, forward):
    made = KINDS[kind].write(tmp_path, passes(kind)[0], **KINDS[kind].options)
    assert (forward * cycles_a_line(made.samples["VV"].T)) % 1 == pytest.approx(1700 * 4e-4, abs=0.01)


@pytest.mark.parametrize("kind", REAL_KINDS)
def test_a_pair_on_real_orbits_has_the_same_speckle_on_a_map(tmp_path, kind):
    made = real_pair(kind, tmp_path)
    pixel_m = (made.bbox[3] - made.bbox[1]) * 111e3 / 50
    maps = []
    for product in (made.first, made.second):
        out = tmp_path / f"{len(maps)}.tif"
        sar_drivers.export(product, out, view="amplitude", dem=made.dem, bbox=made.bbox, res=pixel_m)
        with rasterio.open(out) as dataset:
            maps.append(dataset.read(1).ravel())
    assert np.corrcoef(maps)[0, 1] > 0.7
