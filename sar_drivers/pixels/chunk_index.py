"""Where the chunks of an HDF5 dataset lie in their file, so that a remote one can be read ahead."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

from sar_drivers.files.location import Span
from sar_drivers.raster.window import Window


class ChunkIndex:
    def __init__(self, dataset: Any, reading: Callable[[], AbstractContextManager[None]]) -> None:
        """The file is read only within `reading()`, and only once a span is asked for."""
        self._dataset = dataset
        self._reading = reading

    def spans_under(self, block: Window) -> Iterator[Span]:
        if not (shape := self._dataset.chunks):
            return
        cells = block.in_cells(shape[:2])
        for row in range(*cells.spans[0]):
            for col in range(*cells.spans[1]):
                yield from self._spans.get((row * shape[0], col * shape[1]), ())

    @cached_property
    def _spans(self) -> dict[tuple[int, int], list[Span]]:
        """By their first row and column. I and Q may lie in chunks of their own."""
        spans = defaultdict(list)
        with self._reading():
            self._dataset.id.chunk_iter(
                lambda chunk: spans[chunk.chunk_offset[:2]].append((chunk.byte_offset, chunk.size))
            )
        return spans
