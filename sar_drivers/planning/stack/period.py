"""The products of a stack that `--start` and `--end` leave."""

import re
from collections.abc import Collection, Iterable, Iterator
from datetime import date, datetime
from typing import NamedTuple

from sar_drivers.errors import ArgumentError, SarError
from sar_drivers.model import Instant, Product
from sar_drivers.planning.request import wrong_argument

#: A date, or a time, which is in UTC unless it names a zone.
Day = str | date
_DAY = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)")
_MINUTES = re.compile(r"(?<=[T ]\d\d:\d\d)(?![:\d])")


class Period(NamedTuple):
    first: Instant | None
    last: Instant | None

    @classmethod
    def of(cls, start: Day | None, end: Day | None) -> "Period":
        first = None if start is None else instant_of("start", start, "00:00:00")
        last = None if end is None else instant_of("end", end, "23:59:59.999999999")
        if first and last and last < first:
            raise ArgumentError(f"--start lies after --end: {start} and {end}")
        return cls(first, last)

    def holds(self, time: Instant) -> bool:
        return (self.first or time) <= time <= (self.last or time)

    def keep(self, products: Iterable[Product | SarError]) -> Iterator[Product | SarError]:
        """What is damaged or tells no time stays, to be refused with the cause."""
        left_out = []
        is_empty = True
        for product in products:
            if isinstance(product, Product) and product.start and not self.holds(product.start):
                left_out.append(product.start.to_datetime())
            else:
                is_empty = False
                yield product
        if is_empty:
            raise none_in_period(left_out)


def none_in_period(starts: Collection[datetime]) -> SarError:
    return SarError(
        "no product lies between --start and --end; "
        f"they are from {min(starts):%Y-%m-%d} to {max(starts):%Y-%m-%d}"
    )


def instant_of(keyword: str, given: Day, clock: str) -> Instant:
    """`clock` is the time that a mere date stands for."""
    text = str(given).strip()
    try:
        if day := _DAY.fullmatch(text):
            return Instant.parse(f"{'-'.join(day.groups())}T{clock}")
        return Instant.parse(_MINUTES.sub(":00", text, 1))
    except ValueError:
        raise wrong_argument(keyword, "a date such as 2024-05-17, or a time in ISO 8601", given) from None
