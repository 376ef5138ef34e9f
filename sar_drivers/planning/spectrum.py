"""A complex image's spectrum: what its pixels say of the annotated one, and how fine a map it needs."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from itertools import product
from math import floor, log10
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from sar_drivers.geometry import Floats
from sar_drivers.model import Layer, Phase
from sar_drivers.planning.images import Image
from sar_drivers.raster.crs import project_scene, unit_m
from sar_drivers.raster.raster import Array
from sar_drivers.raster.sinc import turned
from sar_drivers.raster.window import Window

_PLACES = (0.1, 0.37, 0.63, 0.9)
_PATCH_PX = 64
#: Brighter samples count as if they had this many times a patch's rms, so that no one target decides.
_BRIGHTEST = 3
#: The correlation of neighbours below which a spectrum has no clear middle.
_LEAST_CORRELATION = 0.06
#: In cycles a sample. A carrier that is this far off costs 0.1% of the coherence.
_TOLERATED_CYCLES = 0.1
#: A carrier that sweeps as the pixels' does keeps this much of the best correlation.
_LEAST_SHARE = 0.7
#: Slopes that face away from the radar widen the spectrum on the ground.
_SLOPE_MARGIN = 1.1


class CheckedPhase(NamedTuple):
    phase: Phase
    #: How it departs from the annotated one, if it does.
    correction: str = ""
    #: Whether the samples may be the conjugates of what the annotation describes.
    is_mirrored: bool = False


_checked = WeakKeyDictionary[Layer, CheckedPhase]()


def checked_phase(layer: Layer, near: Window) -> CheckedPhase:
    """With the carrier that the pixels show. They are sampled all over the image, or else `near`."""
    if layer not in _checked:
        assert isinstance(layer.phase, Phase)
        patches = _patches(layer, Window(0, 0, *layer.shape)) or _patches(layer, near)
        checked = CheckedPhase(layer.phase)
        for axis in (0, 1) if patches else ():
            checked = _along(axis, checked, patches)
        _checked[layer] = checked
    return _checked[layer]


def _patches(layer: Layer, part: Window) -> dict[Window, Array]:
    # Imported here, since they load rasterio, which a plain conversion does without.
    from sar_drivers.pixels.power import read_complex
    from sar_drivers.pixels.stored import OpenFiles

    tops, lefts = (
        sorted({start + int(share * max(0, stop - start - _PATCH_PX)) for share in _PLACES})
        for start, stop in part.spans
    )
    windows = [Window(top, left, _PATCH_PX, _PATCH_PX).overlap(part) for top, left in product(tops, lefts)]
    with closing(OpenFiles()) as files:
        read = read_complex(layer, files).read
        patches = {window: np.nan_to_num(read(window)[0]) for window in windows}
    return {
        window: samples / np.maximum(1, np.abs(samples) / (_BRIGHTEST * samples.std()))
        for window, samples in patches.items()
        if np.count_nonzero(samples) > _PATCH_PX**2 / 2 and samples.std()
    }


def _along(axis: int, checked: CheckedPhase, patches: dict[Window, Array]) -> CheckedPhase:
    """From one sample to the next, the phase advances by the carrier."""
    phase = checked.phase
    advances, carriers = [], []
    for window, samples in patches.items():
        lines = np.moveaxis(samples, axis, 0)
        advances.append(np.moveaxis(lines[1:] * lines[:-1].conj(), 0, axis).ravel())
        centres = list(window.centres())
        centres[axis] = centres[axis][1:] - 0.5
        carriers.append(phase.carrier(*np.meshgrid(*centres, indexing="ij"))[axis].ravel())
    advance, carrier = np.concatenate(advances), np.concatenate(carriers)
    power = sum(float(np.vdot(samples, samples).real) for samples in patches.values())
    # The annotated carrier, that of conjugate samples, and that of samples which were moved to baseband.
    fits = {scale: complex(np.vdot(turned(scale * carrier), advance)) / power for scale in (1, -1, 0)}
    best = max(map(abs, fits.values()))
    if best < max(_LEAST_CORRELATION, 6 / np.sqrt(advance.size)):
        return checked
    offsets = {
        scale: np.angle(fit) / (2 * np.pi) for scale, fit in fits.items() if abs(fit) > _LEAST_SHARE * best
    }
    if abs(offsets.get(1, 1)) <= _TOLERATED_CYCLES:
        return checked
    scale = next(
        (scale for scale in offsets if abs(offsets[scale]) <= _TOLERATED_CYCLES / 2), next(iter(offsets))
    )
    found = {
        1: f"lies {offsets[scale]:+.2f} cycles a sample from the annotated one",
        -1: "is the annotated one mirrored, so its phase may have the other sign too",
        0: "does not move as annotated",
    }[scale]
    correction = f"its spectrum {'along the rows' if axis else 'down the columns'} {found}"
    return CheckedPhase(
        replace(phase, carrier=_changed(phase.carrier, axis, scale, float(offsets[scale]))),
        "; ".join(filter(None, [checked.correction, correction])),
        checked.is_mirrored or scale == -1,
    )


Carrier = Callable[[Floats, Floats], tuple[Floats, Floats]]


def _changed(carrier: Carrier, axis: int, scale: int, offset: float) -> Carrier:
    def changed(row: Floats, col: Floats) -> tuple[Floats, Floats]:
        down, across = carrier(row, col)
        return (down, scale * across + offset) if axis else (scale * down + offset, across)

    return changed


def widest_pixel_m(image: Image, crs: str) -> float:
    """Of a map on which no speckle of level ground aliases."""
    phase = image.layers[0].phase
    assert isinstance(phase, Phase)
    row, col = np.array([[0, 1, 0], [0, 0, 1]]) + np.array(image.shape)[:, None] / 2
    places = np.array(project_scene(crs, *image.geolocation.to_lon_lat(row, col))) * unit_m(crs)
    pixels_a_metre = np.linalg.inv(places[:, 1:] - places[:, :1])
    return float(1 / (np.array(phase.bandwidths) @ np.abs(pixels_a_metre)).max())


def finest_pixel_m(image: Image, crs: str) -> float:
    """The default for a `cslc`. It is rounded down to two digits."""
    exact = widest_pixel_m(image, crs) / _SLOPE_MARGIN
    decimals = 1 - floor(log10(exact))
    return float(round(floor(exact * 10**decimals) / 10**decimals, decimals))
