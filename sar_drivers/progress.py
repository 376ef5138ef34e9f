"""How long work says how far it is, to whoever listens."""

from collections.abc import Callable, Generator, Iterable
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
#: Takes a description and a number of steps, and yields what to call after each step.
Listener = Callable[[str, int], AbstractContextManager[Callable[[], None]]]


def silent(description: str, total: int) -> AbstractContextManager[Callable[[], None]]:
    return nullcontext(lambda: None)


listener: ContextVar[Listener] = ContextVar("listener", default=silent)


def tracked(steps: Iterable[T], description: str, total: int) -> Generator[T, None, None]:
    with listener.get()(description, total) as advance:
        for step in steps:
            yield step
            advance()
