"""RAW products: a layer of unfocused echoes for each burst."""

from dataclasses import replace

import numpy as np

from sar_drivers import limits
from sar_drivers.errors import SarError, warn
from sar_drivers.formats.common.annotation import Annotation
from sar_drivers.formats.cosmo.delivery import Delivery, Stored, group_of, instant, valid_number
from sar_drivers.formats.cosmo.labels import doppler, polarisation, swath_metadata
from sar_drivers.model import (
    Backscatter,
    Cartesian,
    Channel,
    Instant,
    Layer,
    NoPhase,
    Uncalibrated,
    Unlocated,
)

_LEVELS = "Analog Signal Reconstruction Levels"
_UNFOCUSED = "the product holds raw echoes, which are not focused"
_TIMING = {
    "prf_hz": "PRF",
    "range_sampling_rate_hz": "Sampling Rate",
    "chirp_length_s": "Range Chirp Length",
    "chirp_rate_hz_s": "Range Chirp Rate",
}


def echo_layers(delivery: Delivery, swaths: list[str], epoch: Instant | None) -> dict[str, Layer]:
    """By the path of their dataset."""
    bursts = {swath: delivery.paths(r"B\d{3,4}", swath) for swath in swaths}
    limits.LAYERS.check(sum(map(len, bursts.values())), delivery.file)
    polarisations = {swath: polarisation(delivery.fields(swath)) for swath in swaths}
    table, layers = _levels(delivery.fields()), {}
    for path in (path for paths in bursts.values() for path in paths):
        swath, stored = group_of(path), delivery.stored(path)
        fields, name = delivery.fields(path, swath), polarisations[swath]
        if len(set(polarisations.values())) < len(swaths):
            name += f"_{swath}"
        if len(bursts[swath]) > 1:
            name += "_" + path.rpartition("/")[2].lower()
        layers[path] = Layer(
            name=name,
            rows=stored.rows,
            cols=stored.cols,
            pixels=_decoded(stored, table),
            # Polarisations take turns, burst by burst: a reason of their own keeps them from stacking.
            grid=Unlocated(f"{_UNFOCUSED} ({swath})"),
            meaning=Backscatter(calibration=Uncalibrated(_UNFOCUSED), withheld={"incidence": _UNFOCUSED}),
            polarisation=polarisations[swath],
            metadata=swath_metadata(fields) | ({"SAMPLE_UNIT": "mV"} if table else {}),
            details={"TIMING": _timing(fields, epoch)} | doppler(fields, epoch),
            phase=NoPhase(_UNFOCUSED),
        )
    return layers


def _levels(root: Annotation) -> tuple[tuple[float, float], ...]:
    if not root.has(_LEVELS):
        warn(root.error(_LEVELS, "is missing; the echoes are left as the stored codes").args[0])
        return ()
    levels = root.array(_LEVELS, 256, finite=False)  # NaN marks a code that is not used
    return tuple(enumerate(np.where(np.isfinite(levels), levels, 0).tolist()))


def _decoded(stored: Stored, table: tuple[tuple[float, float], ...]) -> Channel | Cartesian:
    pixels = stored.pixels
    if not stored.is_complex:
        raise SarError(f"{stored.file}: holds real samples, but raw echoes are complex")
    if not table:
        return pixels
    if not (isinstance(pixels, Cartesian) and pixels.i.dtype == "Byte"):
        raise SarError(f"{stored.file}: its echoes should be the unsigned bytes that index '{_LEVELS}'")
    return Cartesian(replace(pixels.i, table=table), replace(pixels.q, table=table))


def _timing(fields: Annotation, epoch: Instant | None) -> dict[str, object]:
    timing: dict[str, object] = {name: valid_number(fields, key) for name, key in _TIMING.items()}
    timing["first_line_time"] = instant(epoch, valid_number(fields, "Azimuth First Time"))
    for name, key in (
        ("near_range_times_s", "Range First Times"),
        ("from_lines", "Range First Time Change Lines"),
    ):
        if fields.has(key):
            timing[name] = fields.array(key, finite=False)
    return timing
