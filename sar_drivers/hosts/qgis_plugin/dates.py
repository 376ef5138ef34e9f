"""The dates of a stack's bands: which to show at a time, and what their colours mean."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta, timezone
from typing import Any, NamedTuple


class Span(NamedTuple):
    start: datetime
    stop: datetime

    @classmethod
    def of(cls, start: str, stop: str | None) -> Span:
        """In whole seconds that cover it."""
        return cls(_to_the_second(start), _to_the_second(stop or start) + timedelta(seconds=1))

    def overlaps(self, other: Span) -> bool:
        return self.start <= other.stop and other.start <= self.stop


class DatedBand(NamedTuple):
    number: int
    polarisation: str | None
    span: Span


def dated_bands(output: Mapping[str, Any]) -> list[DatedBand]:
    """In order of time. Only a stack has any."""
    return [
        DatedBand(number, band["polarisation"], Span.of(band["start"], band["stop"]))
        for number, band in enumerate(output.get("bands", ()), 1)
        if band["start"]
    ]


def merged(spans: Iterable[Span]) -> list[Span]:
    steps: list[Span] = []
    for span in sorted(spans):
        if steps and steps[-1].overlaps(span):
            steps[-1] = Span(steps[-1].start, max(steps[-1].stop, span.stop))
        else:
            steps.append(span)
    return steps


def series(bands: Sequence[DatedBand], like: int) -> list[DatedBand]:
    """One band for each date: in the polarisation of the band `like`, wherever the date has that."""
    polarisation = bands[like - 1].polarisation if 0 < like <= len(bands) else None
    steps = merged(band.span for band in bands)
    dates = [[band for band in bands if band.span.overlaps(step)] for step in steps]
    return [next((band for band in date if band.polarisation == polarisation), date[0]) for date in dates]


def band_at(dates: Sequence[DatedBand], span: Span) -> int | None:
    """The latest that there is by the end of the span. None if that holds every date."""
    if all(band.span.overlaps(span) for band in dates):
        return None
    begun = [band for band in dates if band.span.start < span.stop]
    return (begun[-1] if begun else dates[0]).number


def colour_key(bands: Sequence[DatedBand], rgb: Sequence[int]) -> list[tuple[str, str]]:
    """Each colour of a composite of dates, with its meaning. Empty for any other composite."""
    if not all(0 < number <= len(bands) for number in rgb):
        return []
    red, green, blue = (bands[number - 1] for number in rgb)
    days = {band.span.start.date() for band in (red, green, blue)}
    spans = merged(band.span for band in (red, green, blue))
    pattern = "%Y-%m-%d" if len(days) == len(spans) else "%Y-%m-%d %H:%M"

    def when(band: DatedBand) -> str:
        return band.span.start.strftime(pattern)

    if red == green == blue:
        return [("grey", when(red))]
    if green == blue and len(spans) == 2:
        later = max(red, green, key=lambda band: band.span)
        in_red, in_cyan = ("darker", "brighter") if later is green else ("brighter", "darker")
        return [("red", f"Red: {in_red} on {when(later)}"), ("cyan", f"Cyan: {in_cyan} on {when(later)}")]
    if len(spans) == 3:
        colours = (("red", "Red", red), ("lime", "Green", green), ("blue", "Blue", blue))
        return [(colour, f"{word}: bright only on {when(band)}") for colour, word, band in colours]
    return []


def _to_the_second(instant: str) -> datetime:
    return datetime.fromisoformat(instant[:19]).replace(tzinfo=timezone.utc)
