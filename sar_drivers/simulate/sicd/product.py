"""A SICD of the simulated scene, with the blocks of NGA.STND.0024-1 in their order."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import sarkit.sicd
from lxml import etree
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike, NDArray

from sar_drivers.geometry import SPEED_OF_LIGHT, Floats
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.render import Complexes, Simulated, over_image, render
from sar_drivers.simulate.sicd.elements import Node, build, poly, xyz, xyz_poly
from sar_drivers.simulate.sicd.grids import GridKind, ImageGrid
from sar_drivers.simulate.sicd.spectrum import BAND, Spectrum

PixelType = Literal["RE32F_IM32F", "RE16I_IM16I", "AMP8I_PHS8I"]

#: The annotated noise power in a pixel at the scene's centre. None is added to the pixels.
NOISE_DB = 15.0
_NAMESPACE = "urn:SICD:1.4.0"
_BETA0_FACTOR = 2.5e-5
_AMPLITUDES = 30_000 * (np.arange(256) / 255) ** 3
_START_S = -4.0


def write(
    directory: Path,
    acquisition: Acquisition,
    *,
    seed: int = 0,
    grid: GridKind = "RGZERO",
    pixel_type: PixelType = "RE16I_IM16I",
    squint_s: float = 0.0,
    receiver_lag_s: float = 0.0,
    first_pixel: tuple[int, int] = (0, 0),
    application: str = "Simulated",
    corner_rise_m: ArrayLike = 0.0,
    stated_nesz_db: float | None = None,
    valid_data: Sequence[tuple[int, int]] = (),
    spacing_error: float | None = None,
    cross_section_only: bool = False,
    sign: Literal[-1, 1] = -1,
    row_band_centre: float = 0.0,
) -> Simulated:
    """Rows are range. `first_pixel` makes a chip, and `receiver_lag_s` a bistatic image on a plane grid.

    The rest are vendors' traits: `application` names the processor, `corner_rise_m` lifts all corners (ICEYE)
    or each (Capella) above the centre point, and `stated_nesz_db` is Umbra's parameter. `valid_data` is a
    polygon of rows and columns in the full image. As in Umbra's files, the samples outside it are not zero.
    With `spacing_error`, Grid/Col/SS is off by that share and then rounded, as in Capella's processors
    3.2 to 3.15. `cross_section_only` leaves only RCSSFPoly and the noise, as in Umbra's files of 2023.

    Over scatterers, `sign` is Sgn, and `row_band_centre` moves a polar image's range band off its KCtr, in
    cycles a pixel. The squint of an RGZERO image is then that of the acquisition's beam.
    """
    if receiver_lag_s and grid in ("RGZERO", "PFA", "RGAZCOMP"):
        raise ValueError(f"a bistatic {grid} image is not simulated")
    a, layout = acquisition, ImageGrid(acquisition, grid, squint_s, receiver_lag_s)
    stretch = np.sin(np.radians(a.centre_incidence_deg)) if grid == "PLANE" else 1.0
    spacings_m = a.range_spacing_m / stretch, a.line_spacing_m
    centre = a.cols // 2, a.rows // 2
    rows, cols = a.cols - first_pixel[0], a.rows - first_pixel[1]

    def metres(row: ArrayLike, col: ArrayLike) -> tuple[Floats, Floats]:
        x, y = (np.add(at, first_pixel[n] - centre[n]) * spacings_m[n] for n, at in enumerate((row, col)))
        return x, y

    spectrum = Spectrum(layout, sign, row_band_centre) if a.scatterers else None
    if spectrum:
        numbers = spectrum.image()[first_pixel[0] :, first_pixel[1] :] / np.sqrt(_BETA0_FACTOR)
    else:
        sigma0 = render(
            a.scene, rows, cols, lambda r, c, height: layout.ground(*metres(r, c), height), seed=seed
        )
        gain = _BETA0_FACTOR * over_image(rows, cols, lambda row, col: layout.cos_slope(*metres(row, col)))
        numbers = sigma0 / np.sqrt(gain)
    stored, samples = _encode(numbers, pixel_type)

    image_data: Node = {"PixelType": pixel_type}
    if pixel_type == "AMP8I_PHS8I":
        entries = [{"@index": code, ".": value} for code, value in enumerate(_AMPLITUDES.tolist())]
        image_data["AmpTable"] = {"@size": 256, "Amplitude": entries}
    image_data |= {"NumRows": rows, "NumCols": cols, "FirstRow": first_pixel[0], "FirstCol": first_pixel[1]}
    image_data["FullImage"] = {"NumRows": a.cols, "NumCols": a.rows}
    image_data["SCPPixel"] = {"Row": centre[0], "Col": centre[1]}
    if valid_data:
        vertices = [
            {"@index": index, "Row": row, "Col": col} for index, (row, col) in enumerate(valid_data, 1)
        ]
        image_data["ValidData"] = {"@size": len(vertices), "Vertex": vertices}
    corners = metres([0, 0, rows - 1, rows - 1], [0, cols - 1, cols - 1, 0])
    grid_block, collection = _grid(layout, spacings_m), _collection(layout)
    if spacing_error is not None:
        grid_block["Col"]["SS"] = round(spacings_m[1] * (1 + spacing_error) * 128) / 128
        # These processors put the corners half a column beyond the image.
        margins = np.array([-0.5, 0.5, 0.5, -0.5]) * spacings_m[1]
        corners = corners[0], corners[1] + margins
        full = np.array([[0, 0, a.cols - 1, a.cols - 1], [0, a.rows - 1, a.rows - 1, 0]]).T - first_pixel
        x, y = metres(*full.T)
        collection["RadarCollection"]["Area"] = _area(layout, x, y + margins)
    radiometric = _radiometric(layout, *corners)
    if cross_section_only:
        cell_m2 = 1 / (grid_block["Row"]["ImpRespBW"] * grid_block["Col"]["ImpRespBW"])
        radiometric = {
            "NoiseLevel": radiometric["NoiseLevel"],
            "RCSSFPoly": poly([[_BETA0_FACTOR * cell_m2]]),
        }
    content: Node = {
        "CollectionInfo": {
            "CollectorName": "Simulated",
            "CoreName": "SIMULATED",
            "CollectType": "BISTATIC" if receiver_lag_s else "MONOSTATIC",
            "RadarMode": {"ModeType": "STRIPMAP" if grid == "RGZERO" else "SPOTLIGHT"},
            "Classification": "UNCLASSIFIED",
            "Parameter": []
            if stated_nesz_db is None
            else {"@name": "theoretical_nesz_db", ".": stated_nesz_db},
        },
        "ImageCreation": {"Application": application},
        "ImageData": image_data,
        "GeoData": _geo_data(layout, *corners, corner_rise_m),
        "Grid": grid_block,
        **collection,
        "SCPCOA": {},
        "Radiometric": radiometric,
        **_formation(layout),
    }
    if spectrum:
        spectrum.annotate(content, _START_S)
    root = build(etree.Element(f"{{{_NAMESPACE}}}SICD", nsmap={None: _NAMESPACE}), content)  # type: ignore[dict-item]
    root.replace(root.findall("{*}SCPCOA")[0], sarkit.sicd.compute_scp_coa(root.getroottree()))

    directory.mkdir(parents=True, exist_ok=True)
    path = directory / f"SIMULATED_SICD_{grid}_HH.ntf"
    write_nitf(path, root, stored)
    return Simulated(path, a, {"HH": samples})


def nitf_metadata(root: etree._Element) -> sarkit.sicd.NitfMetadata:
    security = sarkit.sicd.NitfSecurityFields(clas="U")
    return sarkit.sicd.NitfMetadata(
        xmltree=root.getroottree(),
        file_header_part=sarkit.sicd.NitfFileHeaderPart(ostaid="simulated", security=security),
        im_subheader_part=sarkit.sicd.NitfImSubheaderPart(isorce="simulated", security=security),
        de_subheader_part=sarkit.sicd.NitfDeSubheaderPart(security=security),
    )


def write_nitf(path: Path, root: etree._Element, stored: NDArray[Any]) -> None:
    with path.open("wb") as stream, sarkit.sicd.NitfWriter(stream, nitf_metadata(root)) as writer:
        writer.write_image(stored)


def _encode(image: Complexes, pixel_type: PixelType) -> tuple[NDArray[Any], NDArray[np.complex64]]:
    """What is stored, and what that decodes to."""
    if pixel_type == "RE32F_IM32F":
        return image.astype(np.complex64), image.astype(np.complex64)
    stored = np.empty(image.shape, sarkit.sicd.PIXEL_TYPES[pixel_type]["dtype"])
    if pixel_type == "RE16I_IM16I":
        stored["real"], stored["imag"] = (
            part.round().clip(-32767, 32767) for part in (image.real, image.imag)
        )
        return stored, (stored["real"] + 1j * stored["imag"]).astype(np.complex64)
    stored["amp"] = np.interp(np.abs(image), _AMPLITUDES, np.arange(256)).round()
    stored["phase"] = (np.angle(image) / (2 * np.pi) * 256).round() % 256
    return stored, (_AMPLITUDES[stored["amp"]] * np.exp(2j * np.pi * (stored["phase"] / 256))).astype(
        np.complex64
    )


def _geo_data(layout: ImageGrid, x: Floats, y: Floats, rise_m: ArrayLike) -> Node:
    scene = layout.acquisition.scene
    places = layout.ground(x, y, np.add(scene.height_m, rise_m))
    corners = zip(("1:FRFC", "2:FRLC", "3:LRLC", "4:LRFC"), *places, strict=True)
    return {
        "EarthModel": "WGS_84",
        "SCP": {"ECF": xyz(scene.centre), "LLH": {"Lat": scene.lat, "Lon": scene.lon, "HAE": scene.height_m}},
        "ImageCorners": {"ICP": [{"@index": name, "Lat": lat, "Lon": lon} for name, lon, lat in corners]},
    }


def _area(layout: ImageGrid, x: Floats, y: Floats) -> Node:
    height_m = layout.acquisition.scene.height_m
    places = enumerate(zip(*layout.ground(x, y, height_m), strict=True), 1)
    corners = [{"@index": index, "Lat": lat, "Lon": lon, "HAE": height_m} for index, (lon, lat) in places]
    return {"Corner": {"ACP": corners}}


def _grid(layout: ImageGrid, spacings_m: tuple[float, float]) -> Node:
    times = [layout.squint_s - _START_S, *([layout.seconds_per_metre] if layout.kind == "RGZERO" else [])]
    node: Node = {
        "ImagePlane": "GROUND" if layout.kind == "PLANE" else "SLANT",
        "Type": "RGAZIM" if layout.kind in ("PFA", "RGAZCOMP") else layout.kind,
        "TimeCOAPoly": poly([times]),
    }
    carriers = 2 / layout.acquisition.wavelength_m, 0.0
    for name, axis, step_m, carrier in zip(("Row", "Col"), layout.axes, spacings_m, carriers, strict=True):
        node[name] = {
            "UVectECF": xyz(axis),
            "SS": step_m,
            "ImpRespWid": 0.886 * step_m / BAND.share,
            "Sgn": -1,
            "ImpRespBW": BAND.share / step_m,
            "KCtr": carrier,
            "DeltaK1": -0.4 / step_m,
            "DeltaK2": 0.4 / step_m,
        }
    return node


def _collection(layout: ImageGrid) -> Node:
    a, duration_s, lag_s = layout.acquisition, -2 * _START_S, layout.receiver_lag_s
    times = np.linspace(0, max(duration_s, layout.squint_s - _START_S + 1), 30)

    def path(behind_s: float) -> Node:
        return xyz_poly(polynomial.polyfit(times, a.state(times + _START_S - behind_s)[0], 5))

    position: Node = {"ARPPoly": path(lag_s / 2)}
    channel: Node = {"@index": 1, "TxRcvPolarization": "H:H"}
    if lag_s:
        position |= {"GRPPoly": xyz_poly([a.scene.centre]), "TxAPCPoly": path(0)}
        position["RcvAPC"] = {"@size": 1, "RcvAPCPoly": {"@index": 1} | path(lag_s)}
        channel["RcvAPCIndex"] = 1
    low_hz, high_hz = (SPEED_OF_LIGHT * (1 / a.wavelength_m + f / a.range_spacing_m) for f in (-0.2, 0.2))
    return {
        "Timeline": {"CollectStart": a.centre_time + _START_S, "CollectDuration": times[-1]},
        "Position": position,
        "RadarCollection": {
            "TxFrequency": {"Min": low_hz, "Max": high_hz},
            "TxPolarization": "H",
            "RcvChannels": {"@size": 1, "ChanParameters": channel},
        },
        "ImageFormation": {
            "RcvChanProc": {"NumChanProc": 1, "ChanIndex": 1},
            "TxRcvPolarizationProc": "H:H",
            "TStartProc": 0.0,
            "TEndProc": times[-1],
            "TxFrequencyProc": {"MinProc": low_hz, "MaxProc": high_hz},
            "ImageFormAlgo": {"RGZERO": "RMA", "PFA": "PFA", "RGAZCOMP": "RGAZCOMP"}.get(
                layout.kind, "OTHER"
            ),
            **dict.fromkeys(("STBeamComp", "ImageBeamComp", "AzAutofocus", "RgAutofocus"), "NO"),
        },
    }


def _radiometric(layout: ImageGrid, x: Floats, y: Floats) -> Node:
    def through_corners(values: Floats) -> Node:
        return poly(np.linalg.solve(polynomial.polyvander2d(x, y, [1, 1]), values).reshape(2, 2))

    sigma0 = _BETA0_FACTOR * layout.cos_slope(x, y)
    return {
        "NoiseLevel": {"NoiseLevelType": "ABSOLUTE", "NoisePoly": poly([[NOISE_DB], [0.0], [4e-6]])},
        "SigmaZeroSFPoly": through_corners(sigma0),
        "BetaZeroSFPoly": poly([[_BETA0_FACTOR]]),
        "GammaZeroSFPoly": through_corners(sigma0 / layout.cos_incidence(x, y)),
    }


def _formation(layout: ImageGrid) -> Node:
    a = layout.acquisition
    if layout.kind == "RGAZCOMP":
        return {"RgAzComp": {"AzSF": layout.azimuth_scale, "KazPoly": poly([0.0])}}
    if layout.kind == "PFA":
        angle, scale = layout.polar.polynomials(_START_S)
        carrier, across, along = 2 / a.wavelength_m, 0.4 / a.range_spacing_m, 0.4 / a.line_spacing_m
        parameters = {
            "FPN": xyz(a.scene.axes[2]),
            "IPN": xyz(layout.polar.axes[2]),
            "PolarAngRefTime": layout.polar.zero_angle_s - _START_S,
            "PolarAngPoly": poly(angle),
            "SpatialFreqSFPoly": poly(scale),
        }
        return {
            "PFA": parameters
            | {"Krg1": carrier - across, "Krg2": carrier + across, "Kaz1": -along, "Kaz2": along}
        }
    if layout.kind != "RGZERO":
        return {}
    # On a circular orbit, the Doppler rate's scale is the point's share of the way out to the antenna.
    position = a.state(0)[0]
    radius2 = position @ position
    inca = {
        "TimeCAPoly": poly([-_START_S, layout.seconds_per_metre]),
        "R_CA_SCP": a.centre_range_m,
        "FreqZero": SPEED_OF_LIGHT / a.wavelength_m,
        "DRateSFPoly": poly(np.array([[a.scene.centre @ position], [-a.centre_range_m]]) / radius2),
    }
    return {"RMA": {"RMAlgoType": "OMEGA_K", "ImageType": "INCA", "INCA": inca}}
