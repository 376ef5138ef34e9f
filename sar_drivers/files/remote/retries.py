"""Trying again after a server's passing failure, for a bounded time and never in silence."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import NamedTuple, TypeVar

from sar_drivers.errors import SarError, printable
from sar_drivers.files.remote.settings import Settings

T = TypeVar("T")
TRANSIENT_CODES = (408, 429, 500, 502, 503, 504)
_LONGEST_WAIT_S = 30
# With no handler of the user's, Python prints its warnings on standard error at once.
_log = logging.getLogger("sar_drivers")


class TransientError(SarError):
    """A failure that may pass. `retry_after` is the server's header of that name."""

    def __init__(self, message: object, code: int | None = None, retry_after: str = "") -> None:
        super().__init__(message)
        self.code = code
        self.wait_s = _seconds(retry_after)


def _seconds(retry_after: str) -> float:
    if retry_after.isdecimal():
        return float(retry_after)
    with suppress(ValueError):
        return parsedate_to_datetime(retry_after).timestamp() - time.time()
    return 0


class Retries(NamedTuple):
    most: int
    first_wait_s: float
    #: GDAL's list of further statuses to retry, or ALL.
    codes: str

    @classmethod
    def of(cls, settings: Settings) -> "Retries":
        return cls(
            most=int(settings.number("GDAL_HTTP_MAX_RETRY", 3)),
            first_wait_s=settings.number("GDAL_HTTP_RETRY_DELAY", 1),
            codes=settings.get("GDAL_HTTP_RETRY_CODES").upper(),
        )

    def covers(self, code: int) -> bool:
        # Not 404, even for ALL: readers ask for side files that are seldom there.
        is_listed = (
            code >= 400 and code not in (404, 416) and (self.codes == "ALL" or str(code) in self.codes)
        )
        return code in TRANSIENT_CODES or is_listed

    def run(self, request: Callable[[], T]) -> T:
        """The result of `request`, which is called again while it raises TransientError."""
        longest_s = max(_LONGEST_WAIT_S, self.first_wait_s)
        wait_s = self.first_wait_s
        for number in range(1, self.most + 1):
            try:
                return request()
            except TransientError as error:
                if error.wait_s > longest_s:
                    raise SarError(
                        f"{error}, and asks for a wait of {error.wait_s:,.0f} s; try again later"
                    ) from None
                wait_s = min(max(wait_s, error.wait_s), longest_s)
                _log.warning("retry %d of %d in %.2g s: %s", number, self.most, wait_s, printable(error))
            time.sleep(wait_s)
            wait_s *= 2
        return request()
