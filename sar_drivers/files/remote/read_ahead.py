"""Fetching what a block of pixels will read, in a few large requests that run side by side."""

from bisect import bisect_right
from collections.abc import Iterable
from itertools import islice

from sar_drivers.files.location import Span
from sar_drivers.files.streams import ReadAt
from sar_drivers.parallel import in_order

#: For each server, however many threads read from it.
MOST_CONNECTIONS = 8
# Fetching this much that nobody wants takes less time than a request of its own.
_WIDEST_GAP = 64 << 10
_LONGEST_REQUEST = 1 << 20


class FetchedSpans:
    def __init__(self, fetch: ReadAt, spans: Iterable[Span]) -> None:
        runs = _joined(spans)
        requests = [_split(run) for run in runs]
        parts = in_order(
            lambda span: fetch(*span), [span for run in requests for span in run], MOST_CONNECTIONS
        )
        self._offsets = [offset for offset, _ in runs]
        self._contents = [b"".join(islice(parts, len(run))) for run in requests]
        parts.close()

    def read(self, offset: int, count: int) -> bytes | None:
        """None unless all of it was fetched."""
        number = bisect_right(self._offsets, offset) - 1
        if number < 0:
            return None
        start = offset - self._offsets[number]
        data = self._contents[number][start : start + count]
        return data if len(data) == count else None


def _joined(spans: Iterable[Span]) -> list[Span]:
    runs: list[Span] = []
    for offset, count in sorted(spans):
        if runs and offset <= sum(runs[-1]) + _WIDEST_GAP:
            start, length = runs[-1]
            runs[-1] = start, max(length, offset + count - start)
        else:
            runs.append((offset, count))
    return runs


def _split(run: Span) -> list[Span]:
    start, end = run[0], sum(run)
    return [(offset, min(_LONGEST_REQUEST, end - offset)) for offset in range(start, end, _LONGEST_REQUEST)]
