"""From a SICD's XML to a Product."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sar_drivers.errors import SarError, UnsupportedProductError, warn
from sar_drivers.files import Location
from sar_drivers.formats.common.annotation import OrbitDirection, descriptive
from sar_drivers.formats.common.documents import Xml
from sar_drivers.formats.common.phase import described
from sar_drivers.formats.sicd.elements import path, polynomial
from sar_drivers.formats.sicd.geometry import read_grid, state_at
from sar_drivers.formats.sicd.nitf import Nitf
from sar_drivers.formats.sicd.phase import read_phase
from sar_drivers.formats.sicd.pixels import read_pixels
from sar_drivers.formats.sicd.radiometry import backscatter
from sar_drivers.formats.sicd.spacing import correct_column_spacing
from sar_drivers.formats.sicd.valid_data import read_valid_area
from sar_drivers.geometry import SPEED_OF_LIGHT, Orbit, to_geodetic
from sar_drivers.model import Layer, Product

_OLDEST, _NEWEST = (0, 4), (1, 5)
_STATE_VECTORS = 11
_LOWEST_ORBIT_M = 100e3
_METADATA = {
    "CORE_NAME": "CollectionInfo/CoreName",
    "COLLECT_TYPE": "CollectionInfo/CollectType",
    "MODE_ID": "CollectionInfo/RadarMode/ModeID",
    "CLASSIFICATION": "CollectionInfo/Classification",
    "PROCESSOR_VERSION": "ImageCreation/Application",
    "PROCESSING_ALGORITHM": "ImageFormation/ImageFormAlgo",
    "IMAGE_GEOMETRY": "Grid/Type",
    "SICD_PIXEL_TYPE": "ImageData/PixelType",
    "SICD_FIRST_ROW": "ImageData/FirstRow",
    "SICD_FIRST_COL": "ImageData/FirstCol",
}
# By item of the JSON domain: the key there, the field, and the variables of its polynomial (0 for a number).
_DETAILS = {
    "TIMING": (
        ("centre_of_aperture_s_by_xrow_ycol_m", "Grid/TimeCOAPoly", 2),
        ("closest_approach_s_by_ycol_m", "RMA/INCA/TimeCAPoly", 1),
        ("closest_approach_range_at_centre_m", "RMA/INCA/R_CA_SCP", 0),
        ("centre_row_in_full_image", "ImageData/SCPPixel/Row", 0),
        ("centre_col_in_full_image", "ImageData/SCPPixel/Col", 0),
    ),
    "DOPPLER": (
        ("centroid_hz_by_xrow_ycol_m", "RMA/INCA/DopCentroidPoly", 2),
        ("spectrum_centre_per_m_by_xrow_ycol_m", "Grid/Col/DeltaKCOAPoly", 2),
        ("bandwidth_per_m", "Grid/Col/ImpRespBW", 0),
        ("fourier_sign", "Grid/Col/Sgn", 0),
    ),
}


def read_product(file: Location) -> Product:
    nitf = Nitf.read(file)
    segment = nitf.sicd_xml()
    sicd = Xml.parse(file, file.read(segment.data_at, segment.data_bytes))
    version = _version(sicd)
    rows, cols = sicd.size("ImageData/NumRows"), sicd.size("ImageData/NumCols")
    pixels = read_pixels(nitf, sicd.node("ImageData"), rows, cols)
    correct_column_spacing(sicd)
    grid = read_grid(sicd, rows, cols)
    polarisation, wavelength_m = _polarisation(sicd), _wavelength_m(sicd)
    layer = Layer(
        name=polarisation or "UNKNOWN",
        polarisation=polarisation,
        rows=rows,
        cols=cols,
        pixels=pixels,
        valid_area=read_valid_area(sicd.node("ImageData"), rows, cols),
        grid=grid,
        meaning=backscatter(sicd, grid, is_draft=version.startswith("0.")),
        # A SICD's rows are range, and its Row/SS is the step from one row to the next.
        pixel_spacing_m=sicd.positive("Grid/Col/SS"),
        line_spacing_m=sicd.positive("Grid/Row/SS"),
        details=_details(sicd),
        phase=described(file, lambda: read_phase(sicd, grid, wavelength_m)),
    )
    start = descriptive(sicd, sicd.time, "Timeline/CollectStart")
    duration_s = descriptive(sicd, sicd.number, "Timeline/CollectDuration")
    orbit = _orbit(sicd, duration_s) if start else None
    return Product(
        main_file=file,
        mission="SICD",
        satellite=sicd.optional(sicd.text, "CollectionInfo/CollectorName"),
        product_type="SICD",
        mode=sicd.optional(sicd.word, "CollectionInfo/RadarMode/ModeType"),
        start=start,
        stop=start + duration_s if start and duration_s and 0 < duration_s < 86_400 else None,
        layers=(layer,),
        orbit_direction=_direction(orbit),
        look_side=sicd.optional(sicd.look_side, "SCPCOA/SideOfTrack"),
        wavelength_m=wavelength_m,
        orbit=orbit,
        orbit_epoch=start,
        metadata={"SICD_VERSION": version}
        | {name: sicd.text(key) for name, key in _METADATA.items() if sicd.has(key)},
    )


def _version(sicd: Xml) -> str:
    """The fields that are read have kept their meaning from 0.4 on, but for the noise and RGAZCOMP."""
    namespaces = " ".join(sicd.element.nsmap.values())
    if not (found := re.search(r"urn:SICD:((\d{1,3})\.(\d{1,3})[.\d]*)", namespaces, re.IGNORECASE)):
        raise SarError(f"{sicd.file}: its XML names no SICD version")
    number = int(found[2]), int(found[3])
    if number < _OLDEST or number[0] > _NEWEST[0]:
        raise UnsupportedProductError(f"{sicd.file}: is a SICD {found[1]}; versions 0.4 to 1.x are read")
    if number > _NEWEST:
        warn(f"{sicd.file}: SICD {found[1]} is newer than this reader; it was read as version 1.5")
    return found[1]


def _polarisation(sicd: Xml) -> str | None:
    """`HV` from `H:V`; None for OTHER and UNKNOWN."""
    listed = sicd.optional(sicd.word, "ImageFormation/TxRcvPolarizationProc") or ""
    found = re.fullmatch(r"([HVXYSE]|[RL]HC)[:_]([HVXYSE]|[RL]HC)", listed)
    return found[1] + found[2] if found else None


def _wavelength_m(sicd: Xml) -> float | None:
    lowest_hz, highest_hz = (
        descriptive(sicd, sicd.number, f"ImageFormation/TxFrequencyProc/{end}Proc") for end in ("Min", "Max")
    )
    # With a reference index, frequencies are offsets from one that the file keeps secret.
    if descriptive(sicd, sicd.number, "RadarCollection/RefFreqIndex") or not (lowest_hz and highest_hz):
        return None
    frequency_hz = (lowest_hz + highest_hz) / 2
    return SPEED_OF_LIGHT / frequency_hz if frequency_hz > 0 else None


def _orbit(sicd: Xml, duration_s: float | None) -> Orbit | None:
    """The aperture's reference point, sampled over the collection."""
    if not duration_s or not sicd.has("Position/ARPPoly"):
        return None
    times_s = np.linspace(0, duration_s, _STATE_VECTORS)
    positions, velocities = state_at(path(sicd, "Position/ARPPoly"), times_s)
    return Orbit(times_s, positions, velocities) if np.isfinite(positions).all() else None


def _direction(orbit: Orbit | None) -> OrbitDirection | None:
    middle = _STATE_VECTORS // 2
    if orbit is None or not to_geodetic(orbit.positions_m[middle])[2] > _LOWEST_ORBIT_M:
        return None
    return "ascending" if orbit.velocities_m_s[middle, 2] > 0 else "descending"


def _details(sicd: Xml) -> dict[str, Any]:
    details: dict[str, dict[str, Any]] = {}
    for item, fields in _DETAILS.items():
        for name, key, variables in fields:
            read: Callable[[str], Any] = (
                partial(polynomial, sicd, variables=variables) if variables else sicd.number
            )
            if (value := descriptive(sicd, read, key)) is not None:
                details.setdefault(item, {})[name] = value
    return details
