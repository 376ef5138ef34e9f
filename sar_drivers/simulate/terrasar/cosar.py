"""Writing COSAR files, after section 6.2 of the PAZ format specification."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

_FILLER = 0x7F7F7F7F
_JUNK = 1111 - 2222j  # invalid samples may hold anything, so a reader that shows them must be found out


@dataclass(frozen=True, eq=False)
class Burst:
    """Indices count from 1, and each is one number or one for every column or line."""

    #: As stored: each column starts at its own ASRI.
    samples: NDArray[np.complex64]
    asri: ArrayLike = 1
    asfv: ArrayLike = 1
    aslv: ArrayLike | None = None
    rsfv: ArrayLike = 1
    rslv: ArrayLike | None = None
    rsri: int = 1

    @property
    def column_annotation(self) -> NDArray[np.int64]:
        rows, cols = self.samples.shape
        words = self.asri, self.asfv, rows if self.aslv is None else self.aslv
        return np.array([np.broadcast_to(word, cols) for word in words])

    @property
    def line_annotation(self) -> NDArray[np.int64]:
        rows, cols = self.samples.shape
        words = self.rsfv, cols if self.rslv is None else self.rslv
        return np.array([np.broadcast_to(word, rows) for word in words]).T

    @property
    def is_valid(self) -> NDArray[np.bool_]:
        row, col = np.indices(self.samples.shape) + 1
        (_, asfv, aslv), lines = self.column_annotation, self.line_annotation
        return np.asarray((asfv <= row) & (row <= aslv) & (lines[:, :1] <= col) & (col <= lines[:, 1:]))

    @property
    def deskewed(self) -> NDArray[np.complex64]:
        """The image that a reader should give."""
        skew = self.column_annotation[0] - self.column_annotation[0].min()
        image = np.zeros((len(self.samples) + skew.max(), len(skew)), np.complex64)
        row, col = np.indices(self.samples.shape)
        image[row + skew, col] = self.samples * self.is_valid
        return image


def quantise(samples: NDArray[np.complex128], version: int) -> NDArray[np.complex64]:
    parts = np.stack([samples.real, samples.imag], axis=-1).clip(-32767, 32767)
    parts = parts.astype(np.float16) if version == 2 else parts.round()
    return np.asarray(parts.astype(np.float32).view(np.complex64)[..., 0])


def write_cosar(path: Path, bursts: Sequence[Burst], *, version: int = 1, oversampling: int = 2) -> None:
    cols = bursts[0].samples.shape[1]
    line_bytes, lines = 4 * (cols + 2), sum(len(burst.samples) + 4 for burst in bursts)
    with path.open("wb") as file:
        for index, burst in enumerate(bursts, 1):
            rows = len(burst.samples)
            block = np.full((rows + 4, cols + 2), _FILLER, ">u4")
            block[0, :5] = line_bytes * (rows + 4), burst.rsri, cols, rows, index
            if index == 1:
                block[0, 5:7] = line_bytes, lines
            block[0, 7:12] = int.from_bytes(b"CSAR"), version, oversampling, 0, 0
            block[1:4, 2:], block[4:, :2] = burst.column_annotation, burst.line_annotation
            stored = np.where(burst.is_valid, burst.samples, _JUNK)
            parts = np.stack([stored.real, stored.imag], axis=-1).astype(">f2" if version == 2 else ">i2")
            block[4:, 2:] = parts.view(">u4")[..., 0]
            file.write(block.tobytes())
