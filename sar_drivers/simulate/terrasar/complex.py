"""Simulated SSC products: stripmap, ScanSAR and the CoSSC pair."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sar_drivers.geometry import SPEED_OF_LIGHT
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.render import Simulated, over_image, render, render_slant
from sar_drivers.simulate.terrasar.annotation import BANDS, Take
from sar_drivers.simulate.terrasar.cosar import Burst, quantise, write_cosar
from sar_drivers.simulate.terrasar.layout import Beam, ImageFile
from sar_drivers.simulate.terrasar.markup import Tree, write_xml
from sar_drivers.simulate.terrasar.quicklook import PREVIEW_INFO, write_slant_quicklook
from sar_drivers.simulate.true_phase import zero_doppler_image


def write(
    directory: Path,
    acquisition: Acquisition,
    *,
    seed: int = 0,
    polarisations: Sequence[str] = ("HH",),
    channels: Sequence[str] = ("SRA",),
    satellite: str = "TSX-1",
    mode: str = "SM",
    version: int = 1,
    calibrated: bool = True,
    ragged: bool = False,
    skew: int = 0,
    receiver: str | None = None,
    quicklook: bool = False,
) -> Simulated:
    """An SSC of one burst. `version` 2 stores half floats.

    `ragged` gives it invalid borders and empty lines. `skew` is how many lines later the last column starts
    than the first. `receiver` is the part of the name, such as BTX1, that marks one half of a CoSSC.
    `quicklook` adds the calibrated quick looks.
    """
    if mode == "SM" and acquisition.doppler.steering:
        mode = "ST" if acquisition.doppler.is_staring else "SL"
    take = Take(acquisition, "SSC", satellite, mode, calibrated=calibrated)
    images = [
        ImageFile(polarisation=polarisation, channel=channel, scale=_scale(index), suffix=".cos")
        for index, (polarisation, channel) in enumerate(product(polarisations, channels))
    ]
    folder = directory / take.name(images, receiver)
    (folder / "IMAGEDATA").mkdir(parents=True, exist_ok=True)
    samples: dict[str, NDArray[np.number]] = {}
    auxiliary: dict[str, str] = {}
    for index, image in enumerate(images):
        if acquisition.scatterers:
            calibrated_image = zero_doppler_image(acquisition, BANDS)
        else:
            calibrated_image = render_slant(acquisition, seed=seed + index, as_beta0=True)
        pixels = quantise(calibrated_image * image.scale, version)
        burst = _burst(pixels, 0, ragged, skew)
        write_cosar(folder / image.path, [burst], version=version)
        samples[image.polarisation + f"_{image.channel}" * (len(channels) > 1)] = burst.deskewed
        if quicklook:
            auxiliary |= write_slant_quicklook(folder, take, image.polarisation, np.abs(pixels) / image.scale)
    raster = _raster(acquisition, acquisition.rows - abs(skew), acquisition.cols, 1)
    preview = PREVIEW_INFO if quicklook else None
    take.write_annotation(
        folder, images, [raster], product_pixel=_from_one, auxiliary=auxiliary, preview=preview
    )
    return Simulated(folder, acquisition, samples)


def write_scansar(
    directory: Path,
    acquisition: Acquisition,
    *,
    seed: int = 0,
    polarisations: Sequence[str] = ("VV",),
    beams: int = 2,
    bursts: int = 2,
    version: int = 1,
    ragged: bool = True,
    skew: int = 0,
) -> Simulated:
    """Overlapping beams of `bursts` overlapping bursts each. Every other beam is sampled more coarsely."""
    if acquisition.scatterers:
        raise ValueError("true phase is not simulated for ScanSAR")
    names = [f"scan_{9 + beam:03}" for beam in range(beams)]
    take = Take(acquisition, "SSC", mode="SC", beams=Beam.spread(acquisition, names, bursts))
    images = [
        ImageFile(polarisation=polarisation, beam=name, scale=_scale(index), suffix=".cos")
        for index, (polarisation, name) in enumerate(product(polarisations, names))
    ]
    folder = directory / take.name(images)
    (folder / "IMAGEDATA").mkdir(parents=True, exist_ok=True)
    samples: dict[str, NDArray[np.number]] = {}
    rasters = {}
    for index, image in enumerate(images):
        # The digitiser takes two steps for each column of the acquisition.
        place = index % beams
        beam = take.beams[place]
        oversampling = 2 + place % 2
        near, far = round(2 * beam.first_col), round(2 * beam.last_col)
        cols = (far - near) // oversampling + 1
        if place:
            near = far - (cols - 1) * oversampling
        strip = _render_beam(acquisition, near / 2, oversampling / 2, cols, seed + index) * image.scale
        stored = []
        for number, (first, last) in enumerate(beam.bursts):
            burst = _burst(quantise(strip[first : last + 1], version), first, ragged, skew)
            stored.append(replace(burst, rsri=near + 1))
            samples[f"{image.polarisation}_{image.beam}_b{number + 1:03}"] = burst.deskewed
        write_cosar(folder / image.path, stored, version=version, oversampling=oversampling)
        _write_focused_centroids(folder, image, bursts)
        rows = sum(len(burst.samples) for burst in stored)
        rasters[image.beam] = {"@beamID": image.beam, **_raster(acquisition, rows, cols, oversampling / 2)}
    take.write_annotation(folder, images, list(rasters.values()), product_pixel=_from_one)
    return Simulated(folder, acquisition, samples)


def write_cossc(
    directory: Path, acquisition: Acquisition, *, seed: int = 0, polarisations: Sequence[str] = ("HH",)
) -> Simulated:
    """Two co-registered SSCs in half floats, of which TanDEM-X's is the primary. They have no baseline."""
    start = f"{acquisition.centre_time.to_datetime():%Y%m%dT%H%M%S}"
    folder = directory / f"TDM1_SAR__COS_BIST_SM_S_SRA_{start}_{start}"
    samples: dict[str, NDArray[np.number]] = {}
    components = []
    halves = (("TSX-1", "BRX2", "secondary"), ("TDX-1", "BTX1", "primary"))
    for index, (satellite, receiver, role) in enumerate(halves):
        half = write(
            folder,
            acquisition,
            seed=seed + 10 * index,
            polarisations=polarisations,
            satellite=satellite,
            version=2,
            receiver=receiver,
        )
        samples |= {f"{name}_{role}": pixels for name, pixels in half.samples.items()}
        components.append({
            "name": f"cossc_annotation_{role}",
            "instrument": {"satIDs": satellite},
            "file": {"location": {"name": f"{half.path.name}/{half.path.name}.xml"}},
        })  # fmt: skip
    common = {
        "satelliteIDsat1": "TSX-1",
        "satelliteIDsat2": "TDX-1",
        "inSARmasterID": "SAT2",
        "cooperativeMode": "bistatic",
    }
    pair = {"productComponents": {"component": components}, "commonAcquisitionInfo": common}
    write_xml(folder / f"{folder.name}.xml", "cossc_product", pair)
    return Simulated(folder, acquisition, samples)


def _write_focused_centroids(folder: Path, image: ImageFile, bursts: int) -> None:
    """Test patterns: the centroid sweeps through each burst, and tells the burst by its units."""
    points = [
        {
            "@azimuth": azimuth,
            "@range": across,
            "value": [{"@burst": burst, ".": sweep_hz + slope_hz + burst} for burst in range(1, bursts + 1)],
        }
        for azimuth, sweep_hz in (("start", -900.0), ("center", 0.0), ("stop", 900.0))
        for across, slope_hz in (("near", 0.0), ("mid", 10.0), ("far", 20.0))
    ]
    name = f"DOPPLER_CENTROID_{image.polarisation}_{image.channel}_{image.beam}.xml"
    content = {**image.labels, "numberOfBursts": bursts, "point": points}
    write_xml(folder / "ANNOTATION" / name, "focussedDopplerCentroid", content)


def _scale(index: int) -> float:
    """Each file has its own, so that taking another's calibration shows."""
    return 170.0 * 0.85 ** (index % 8)


def _from_one(row: int, col: int) -> tuple[int, int]:
    return row + 1, col + 1


def _raster(acquisition: Acquisition, rows: int, cols: int, columns_a_sample: float) -> Tree:
    return {
        "numberOfRows": rows,
        "numberOfColumns": cols,
        "rowSpacing": {
            "@units": "s",
            ".": 2 * columns_a_sample * acquisition.range_spacing_m / SPEED_OF_LIGHT,
        },
        "columnSpacing": {"@units": "s", ".": acquisition.line_interval_s},
    }


def _render_beam(
    acquisition: Acquisition, first_col: float, step: float, cols: int, seed: int
) -> NDArray[np.complex128]:
    """Scaled to beta0."""
    rows = acquisition.rows
    image = render(
        acquisition.scene,
        rows,
        cols,
        lambda row, col, height: acquisition.pixel_ground(row, first_col + step * np.asarray(col), height),
        seed=seed,
    )
    angle = over_image(
        rows, cols, lambda row, col: acquisition.pixel_incidence_deg(row, first_col + step * col)
    )
    return np.asarray(image / np.sqrt(np.sin(np.radians(angle))))


def _burst(image: NDArray[np.complex64], first_line: int, ragged: bool, skew: int) -> Burst:
    rows, cols = len(image) - abs(skew), image.shape[1]
    line, col = np.arange(rows), np.arange(cols)
    lag = np.round(np.linspace(0, skew, cols)).astype(int) - min(skew, 0)
    burst = Burst(image[line[:, None] + lag, col], asri=first_line + 1 + lag)
    if not ragged:
        return burst
    # The echo window moves part of the way through, and near range is valid for fewer lines.
    is_filled, has_moved = (line > 0) & (line != rows // 7), line > rows // 3
    inset = 3 - 4 * col // cols
    return replace(
        burst,
        asfv=1 + inset,
        aslv=rows - inset,
        rsfv=is_filled * (1 + 5 * has_moved),
        rslv=is_filled * (cols - 4 * ~has_moved),
    )
