"""Interferograms, coherence, height models and mosaics (ASI-CSM-PMG-NT-001, section 7)."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.cosmo.attributes import Take
from sar_drivers.simulate.cosmo.geocoded import Sheet, geocoded_tree
from sar_drivers.simulate.cosmo.radar import SLANT, Sampling, add_image, ground_range_tree
from sar_drivers.simulate.cosmo.tree import Node, Tree, store
from sar_drivers.simulate.render import Simulated

_LOOKS = 2
_ORBIT = ("State Vectors Times", "ECEF Satellite Position", "ECEF Satellite Velocity", "Reference UTC")
_OF_ONE_PASS = (*_ORBIT, "Satellite ID", "Acquisition Mode", "Multi-Beam ID")
_OF_A_TILE = (*_OF_ONE_PASS, "Scene Sensing Start UTC", "Scene Sensing Stop UTC", "Radar Wavelength")


def write_interferometric(
    directory: Path, acquisition: Acquisition, *, seed: int = 0, product_type: str = "IPH_B"
) -> Simulated:
    """IPH_B or COH_B, with 2 x 2 looks. Coherence follows the backscatter, so that the reflectors show."""
    take = Take(acquisition)
    tree = take.tree(product_type, SLANT)
    del tree["S01/B001"]
    root = tree[""].attributes
    for key in _OF_ONE_PASS:
        root[f"Master {key}"] = root[f"Slave {key}"] = root.pop(key)
    root["Slave ECEF Satellite Position"] = root["Master ECEF Satellite Position"] + 150.0
    rows, cols = (side // _LOOKS * _LOOKS for side in (acquisition.rows, acquisition.cols))
    sampling = Sampling.slant(acquisition, range(0, rows, _LOOKS), range(0, cols, _LOOKS))
    attributes = {key: v for key, v in sampling.attributes(take).items() if "Zero Doppler" not in key}
    master = Sampling.slant(acquisition, range(rows), range(cols)).attributes(take)
    attributes |= {f"Master {key}": value for key, value in master.items() if "Zero Doppler" in key}

    image = sampling.render(seed)
    flat = np.broadcast_to(np.exp(0.2j * np.arange(sampling.cols)), image.shape)
    rasters = {"phase": np.angle(image), "demodulation_phase": np.angle(flat)}
    if product_type == "COH_B":
        rasters = {"coherence": np.abs(image) / np.abs(image).max()}
    samples = _with_invalid_edge(rasters)
    add_image(tree, "S01/SBI", Node(attributes, next(iter(samples.values()))))
    if "demodulation_phase" in samples:
        tree["S01/DPH"] = Node({}, samples["demodulation_phase"])
    return Simulated(store(tree, directory, "hdf5"), acquisition, samples)


def _with_invalid_edge(rasters: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    stored = {name: raster.astype(np.float32) for name, raster in rasters.items()}
    for raster in stored.values():
        raster[:3] = np.nan
    return stored


def _height_tree(take: Take, product_type: str) -> tuple[Tree, dict[str, NDArray[Any]]]:
    sheet = Sheet.around(take.acquisition)
    tree, (east, north) = sheet.tree(take, product_type), sheet.local()
    heights = {
        "height": sheet.scene.elevation_m(east, north),
        "height_error": 2 + np.hypot(east, north) / 500,
    }
    samples = _with_invalid_edge(heights)
    add_image(tree, "S01/SBI", sheet.node(samples["height"]))
    tree["S01/HEM"] = Node({}, samples["height_error"])
    return tree, samples


def write_height_model(directory: Path, acquisition: Acquisition) -> Simulated:
    """DTM_H: the scene's hills, and an error map."""
    tree, samples = _height_tree(Take(acquisition), "DTM_H")
    return Simulated(store(tree, directory, "hdf5"), acquisition, samples)


def write_mosaic(
    directory: Path,
    acquisition: Acquisition,
    *,
    seed: int = 0,
    product_type: str = "MOS_D",
    polarisations: Sequence[str] = ("HH",),
) -> Simulated:
    """MOS_B, MOS_C, MOS_D or MOS_H, of two tiles. The second is the master; the first has another orbit."""
    # A mosaic has no groups to hold constants: the rescaling factor is all that is left.
    take = Take(acquisition, tuple(polarisations), has_one_gain=True)
    if product_type == "MOS_H":
        single, samples = _height_tree(take, product_type)
    elif product_type == "MOS_B":
        single, samples = ground_range_tree(take, product_type, seed)
    else:
        single, samples = geocoded_tree(take, product_type, seed, on_terrain=product_type == "MOS_D")
    root = single[""].attributes
    master = {key: root.pop(key) for key in _OF_A_TILE}
    root |= {
        "MOS Master Tile": "T002",
        "MOS Oldest Tile UTC": take.utc(-16 * 86400),
        "MOS Latest Tile UTC": master["Scene Sensing Stop UTC"],
        "Rescaling Factor": take.dn_per_amplitude(take.groups[0]),
        "Reference Slant Range": 1.0,
        "Reference Incidence Angle": np.nan,
        "Calibration Constant Compensation Flag": np.uint8(1),
    }
    other = master | {"ECEF Satellite Position": master["ECEF Satellite Position"] + 300.0}
    tree = {"": single[""], "T001": Node(other), "T002": Node(master)}
    for number, polarisation in enumerate(take.groups, 1):
        swath, suffix = f"S{number:02}", "2" * (number - 1)
        tree[f"MBI{suffix}"], tree[f"QLK{suffix}"] = single[f"{swath}/SBI"], single[f"{swath}/QLK"]
        tree[f"MBI{suffix}"].attributes["MOS Polarisation"] = (
            "N/A" if product_type == "MOS_H" else polarisation
        )
    if product_type == "MOS_H":
        tree["HEM"] = single["S01/HEM"]
    return Simulated(store(tree, directory, "hdf5"), acquisition, samples)
