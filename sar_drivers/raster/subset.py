"""The part of an image that is asked for, and the looks in which it is taken."""

from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

from sar_drivers.geometry import Floats
from sar_drivers.raster.window import Window


class Looks(NamedTuple):
    rows: int = 1
    cols: int = 1


@dataclass(frozen=True)
class Subset:
    """A window of an image, taken in cells. The last cells may be partial."""

    window: Window
    looks: Looks

    @property
    def rows(self) -> int:
        return ceil(self.window.rows / self.looks.rows)

    @property
    def cols(self) -> int:
        return ceil(self.window.cols / self.looks.cols)

    def source_of(self, cells: Window) -> Window:
        (_, bottom), (_, right) = self.window.window
        row, col = (
            self.window.row + cells.row * self.looks.rows,
            self.window.col + cells.col * self.looks.cols,
        )
        return Window(
            row,
            col,
            min(cells.rows * self.looks.rows, bottom - row),
            min(cells.cols * self.looks.cols, right - col),
        )

    def to_source(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        """The centres of cells, in the image's pixels."""
        return (
            self.window.row + (rows + 0.5) * self.looks.rows - 0.5,
            self.window.col + (cols + 0.5) * self.looks.cols - 0.5,
        )
