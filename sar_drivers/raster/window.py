"""A rectangle of pixels."""

from typing import NamedTuple


class Window(NamedTuple):
    row: int
    col: int
    rows: int
    cols: int

    @property
    def window(self) -> tuple[tuple[int, int], tuple[int, int]]:
        return (self.row, self.row + self.rows), (self.col, self.col + self.cols)

    def grown(self, margin: int) -> "Window":
        return Window(self.row - margin, self.col - margin, self.rows + 2 * margin, self.cols + 2 * margin)

    def split(self, rows: int, cols: int) -> list["Window"]:
        return self.tiles_over(self, rows, cols)

    def overlap(self, other: "Window") -> "Window":
        """Its sides are 0 or less where there is none."""
        top = max(self.row, other.row)
        left = max(self.col, other.col)
        bottom = min(self.row + self.rows, other.row + other.rows)
        right = min(self.col + self.cols, other.col + other.cols)
        return Window(top, left, bottom - top, right - left)

    def intersection(self, other: "Window") -> "Window | None":
        """The overlap, if there is one."""
        shared = self.overlap(other)
        return shared if shared.rows > 0 and shared.cols > 0 else None

    def tiles_over(self, window: "Window", rows: int, cols: int) -> list["Window"]:
        """Of the tiles that split this block from its corner on, those that a window touches."""
        if (inside := self.intersection(window)) is None:
            return []
        top = inside.row - (inside.row - self.row) % rows
        left = inside.col - (inside.col - self.col) % cols
        return [
            Window(row, col, min(rows, self.row + self.rows - row), min(cols, self.col + self.cols - col))
            for row in range(top, inside.row + inside.rows, rows)
            for col in range(left, inside.col + inside.cols, cols)
        ]

    def slices_in(self, outer: "Window") -> tuple[slice, slice]:
        """Where this block lies in the array of one that holds it."""
        top = self.row - outer.row
        left = self.col - outer.col
        return slice(top, top + self.rows), slice(left, left + self.cols)
