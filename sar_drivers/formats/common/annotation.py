"""Typed fields of any annotation, with errors that name the file and the field."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Literal, Self, TypeVar

import numpy as np

from sar_drivers import limits
from sar_drivers.errors import SarError, warn
from sar_drivers.files import Location
from sar_drivers.geometry import Floats, LookSide
from sar_drivers.model import Instant

T = TypeVar("T")
OrbitDirection = Literal["ascending", "descending"]
_PADDING = " \t\r\n\0\xa0\ufeff"


def as_text(value: object) -> str:
    """A string however it is stored: bytes or text, padded, alone or in an array of one."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        try:
            return value.decode().strip(_PADDING)
        except UnicodeDecodeError:
            return value.decode("latin-1").strip(_PADDING)
    return str(value).strip(_PADDING)


class Annotation(ABC):
    """A node of XML, JSON or HDF5. A key is a path below it, with `/` between the steps.

    Each getter raises SarError for a field that is missing or malformed. Read one that may be absent
    through `optional`: `a.optional(a.number, "PRF")`.
    """

    def __init__(self, file: Location, where: str = "") -> None:
        self.file, self.where = file, where

    @abstractmethod
    def raw(self, key: str) -> object | None:
        """The value as stored, or None."""

    def has(self, key: str) -> bool:
        value = self.raw(key)
        return value is not None and not (isinstance(value, str | bytes) and not as_text(value))

    def optional(self, getter: Callable[[str], T], key: str) -> T | None:
        return getter(key) if self.has(key) else None

    def error(self, key: str, problem: str) -> SarError:
        return SarError(f"{self.file}: the field '{self.where}{key}' {problem}")

    def _required(self, key: str) -> object:
        value = self.raw(key)
        if value is None or (isinstance(value, str | bytes) and not as_text(value)):
            raise self.error(key, "is missing")
        return value

    def _malformed(self, key: str, wanted: str) -> SarError:
        return self.error(key, f"should be {wanted}, not {as_text(self.raw(key))[:60]!r}")

    def text(self, key: str) -> str:
        value = self._required(key)
        if isinstance(value, dict | list):
            raise self._malformed(key, "text")
        return as_text(value)

    def word(self, key: str) -> str:
        """Text in upper case, to compare with a code."""
        return self.text(key).upper()

    def choice(self, key: str, meanings: Mapping[str, T]) -> T:
        """The meaning of a code; `meanings` has upper-case keys."""
        if (word := self.word(key)) not in meanings:
            raise self._malformed(key, " or ".join(meanings))
        return meanings[word]

    def flag(self, key: str) -> bool:
        return self.choice(key, {"TRUE": True, "FALSE": False, "1": True, "0": False})

    def look_side(self, key: str) -> LookSide:
        sides: dict[str, LookSide] = {"LEFT": "left", "RIGHT": "right", "L": "left", "R": "right"}
        return self.choice(key, sides)

    def orbit_direction(self, key: str) -> OrbitDirection:
        directions: dict[str, OrbitDirection] = {"ASCENDING": "ascending", "DESCENDING": "descending"}
        return self.choice(key, directions)

    def array(self, key: str, *shape: int, finite: bool = True) -> Floats:
        """Numbers from an array, or from text with blanks, commas or brackets. -1 in `shape` is any size."""
        value = self._required(key)
        try:
            if isinstance(value, str | bytes):
                value = re.findall(r"[^\s,\[\]]+", as_text(value))
            numbers = np.asarray(value, dtype=np.float64).reshape(shape or -1)
        except (TypeError, ValueError, OverflowError):
            size = " x ".join("n" if side < 0 else str(side) for side in shape or (-1,))
            raise self._malformed(key, "a number" if shape == (1,) else f"{size} numbers") from None
        if finite and not (numbers.size and np.isfinite(numbers).all()):
            raise self._malformed(key, "finite")
        return numbers

    def polynomial(self, key: str) -> Floats:
        coefficients = self.array(key)
        limits.POLYNOMIAL_TERMS.check(len(coefficients), self.file)
        return coefficients

    def number(self, key: str, *, finite: bool = True) -> float:
        if isinstance(value := self.raw(key), str | float):  # the usual case, without numpy's overhead
            try:
                if math.isfinite(number := float(value)):
                    return number
            except ValueError:
                pass
        return float(self.array(key, 1, finite=finite)[0])

    def positive(self, key: str) -> float:
        if (number := self.number(key)) <= 0:
            raise self._malformed(key, "above zero")
        return number

    def integer(self, key: str) -> int:
        if not (number := self.number(key)).is_integer():
            raise self._malformed(key, "a whole number")
        return int(number)

    def size(self, key: str) -> int:
        """A count of rows or columns."""
        self.positive(key)
        limits.IMAGE_SIDE.check(size := self.integer(key), self.file)
        return size

    def time(self, key: str) -> Instant:
        return self._parse_time(key, self.text(key))

    def times(self, key: str) -> list[Instant]:
        """Times from an array of strings, or from a printed list of quoted ones."""
        value = self._required(key)
        if isinstance(value, str | bytes):
            value = re.findall(r"\d{4}-[^'\",\]]+", as_text(value))
        return [self._parse_time(key, as_text(item)) for item in np.ravel(np.asarray(value, dtype=object))]

    def _parse_time(self, key: str, text: str) -> Instant:
        try:
            return Instant.parse(text)
        except ValueError:
            raise self.error(key, f"should be a UTC time, not {text[:60]!r}") from None


class Tree(Annotation):
    """Annotation with nodes below it."""

    @abstractmethod
    def each(self, key: str) -> list[Self]:
        """The nodes at a path: the elements of that name, or the items of that list. There may be none."""

    def node(self, key: str) -> Self:
        if not (nodes := self.each(key)):
            raise self.error(key, "is missing")
        return nodes[0]


def usable(read: Callable[[], T], consequence: str) -> T | None:
    """What `read` gives; or None, with a warning that ends in the consequence."""
    try:
        return read()
    except SarError as error:
        warn(f"{error}; {consequence}")
        return None


def descriptive(annotation: Annotation, getter: Callable[[str], T], key: str) -> T | None:
    """A field on which neither position nor calibration depends."""
    return usable(lambda: annotation.optional(getter, key), "it is left out of the metadata")
