"""UTC to the nanosecond, with leap seconds. `datetime` has neither, and a microsecond is 7 mm of orbit."""

import re
from bisect import bisect_right
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

_NS = 1_000_000_000
_ORIGIN = datetime(1970, 1, 1, tzinfo=UTC)
# The midnights that followed a leap second since 1990 (IERS Bulletin C), as POSIX seconds.
_LEAPS = [
    int(datetime(year, month, 1, tzinfo=UTC).timestamp())
    for year, month in (
        (1991, 1), (1992, 7), (1993, 7), (1994, 7), (1996, 1), (1997, 7),
        (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
    )
]  # fmt: skip
_INSERTED = [midnight + earlier for earlier, midnight in enumerate(_LEAPS)]
_TIME = re.compile(
    r"(\d{4})-(\d\d)-(\d\d)(?:T|\s+)(\d\d):(\d\d):([0-5]\d|60)(?:[.,](\d*))?\s*(?:Z|UTC|([+-]\d\d):?(\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)


@dataclass(frozen=True, order=True)
class Instant:
    """`a - b` gives elapsed seconds, `a + seconds` another instant, and `str(a)` ISO 8601."""

    nanoseconds: int

    @classmethod
    def parse(cls, text: str) -> "Instant":
        """Read ISO 8601 with or without `T` and `Z`. Raises ValueError."""
        if not (match := _TIME.fullmatch(text.strip())):
            raise ValueError("not a time")
        year, month, day, hour, minute, second = map(int, match.groups()[:6])
        if not 1970 <= year < 2200:
            raise ValueError("not a time of the satellite age")
        start = int(datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp())
        if match[8]:
            start -= int(match[8]) * 3600 + int(match[8][0] + (match[9] or "0")) * 60
        fraction = (int((match[7] or "").ljust(10, "0")[:10]) + 5) // 10
        return cls((start + bisect_right(_LEAPS, start) + second) * _NS + fraction)

    def __add__(self, seconds: float) -> "Instant":
        return Instant(self.nanoseconds + round(float(seconds) * _NS))

    def __sub__(self, other: "Instant") -> float:
        return (self.nanoseconds - other.nanoseconds) / _NS

    def to_datetime(self) -> datetime:
        """Cut to microseconds; a leap second reads as the second before it."""
        seconds, fraction = divmod(self.nanoseconds, _NS)
        return _ORIGIN + timedelta(0, seconds - bisect_right(_INSERTED, seconds), fraction // 1000)

    def __str__(self) -> str:
        seconds, fraction = divmod(self.nanoseconds, _NS)
        clock = self.to_datetime()
        return f"{clock:%Y-%m-%dT%H:%M}:{clock.second + (seconds in _INSERTED):02}.{fraction:09}Z"
