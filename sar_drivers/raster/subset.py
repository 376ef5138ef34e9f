"""The part of an image that is asked for, and the looks in which it is taken."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from sar_drivers.geometry import Floats
from sar_drivers.raster.window import Looks, Shape, Window

_ONE_LOOK = Looks()


@dataclass(frozen=True)
class Subset:
    """A window of an image, taken in cells. The last cells may be partial."""

    window: Window
    looks: Looks = _ONE_LOOK

    @property
    def shape(self) -> Shape:
        """In cells."""
        return ceil(self.window.rows / self.looks.rows), ceil(self.window.cols / self.looks.cols)

    def source_of(self, cells: Window) -> Window:
        return cells.in_pixels(self.looks).shifted(self.window.row, self.window.col).overlap(self.window)

    def to_source(self, row: Floats, col: Floats) -> tuple[Floats, Floats]:
        """From cells to the image's pixels."""
        return (
            self.window.row + (row + 0.5) * self.looks.rows - 0.5,
            self.window.col + (col + 0.5) * self.looks.cols - 0.5,
        )

    def from_source(self, row: Floats, col: Floats) -> tuple[Floats, Floats]:
        return (
            (row + 0.5 - self.window.row) / self.looks.rows - 0.5,
            (col + 0.5 - self.window.col) / self.looks.cols - 0.5,
        )

    def coarsened(self, further: Looks) -> "Subset":
        """With larger cells, which start where the whole image's do, so that a part is as in the whole."""
        window = self.window
        skipped = -(np.array([window.row, window.col]) // self.looks) % further * self.looks
        down, across = np.where(skipped < window.shape, skipped, 0).tolist()
        return Subset(
            Window(window.row + down, window.col + across, window.rows - down, window.cols - across),
            Looks(self.looks.rows * further.rows, self.looks.cols * further.cols),
        )

    def continued(self, image: Shape) -> tuple["Subset", Window]:
        """The same cells, continued to the image's edges, and where ours lie among them."""
        (top, bottom), (left, right) = self.window.spans
        first_row, top = divmod(top, self.looks.rows)
        first_col, left = divmod(left, self.looks.cols)
        bottom = max(bottom, image[0] - (image[0] - top) % self.looks.rows)
        right = max(right, image[1] - (image[1] - left) % self.looks.cols)
        whole = Subset(Window.of_edges(top, bottom, left, right), self.looks)
        return whole, Window(first_row, first_col, *self.shape)
