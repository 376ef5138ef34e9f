"""The image files and the beams of a simulated product."""

from collections.abc import Sequence
from dataclasses import dataclass

from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.terrasar.markup import Tree

_OVERLAP_PX = 24


@dataclass(frozen=True, kw_only=True)
class ImageFile:
    """One image file."""

    polarisation: str
    #: Digital numbers to a beta0 of 1.
    scale: float
    suffix: str
    beam: str = "strip_007"
    channel: str = "SRA"

    @property
    def path(self) -> str:
        return f"IMAGEDATA/IMAGE_{self.polarisation}_{self.channel}_{self.beam}{self.suffix}"

    @property
    def labels(self) -> Tree:
        return {"polLayer": self.polarisation, "beamID": self.beam, "DRAoffset": self.channel}


@dataclass(frozen=True)
class Beam:
    """One elevation beam of a ScanSAR, in the rows and columns of the acquisition."""

    name: str
    first_col: float
    last_col: float
    #: The first and the last row of each burst. Neighbours overlap.
    bursts: Sequence[tuple[int, int]]
    #: Its noise and its Doppler centroid are so many times the first beam's.
    level: float

    @classmethod
    def spread(cls, acquisition: Acquisition, names: Sequence[str], bursts: int) -> list["Beam"]:
        """Beams that overlap in range, each with its seams at other times."""
        beams = []
        for index, name in enumerate(names):
            near, far = _share(2 * acquisition.cols - 1, index, len(names), 2 * _OVERLAP_PX)
            spans = (_share(acquisition.rows, n, bursts, _OVERLAP_PX + 3 * index) for n in range(bursts))
            rows = [(first, stop - 1) for first, stop in spans]
            beams.append(cls(name, near / 2, (far - 1) / 2, rows, 1 + 0.25 * index))
        return beams


def _share(size: int, part: int, parts: int, overlap: int) -> tuple[int, int]:
    return max(0, size * part // parts - overlap), min(size, size * (part + 1) // parts + overlap)
