"""What a dataset's variables are computed from: a plan for each, made once and sent to the workers."""

import pickle
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any

import cloudpickle

from sar_drivers._version import VERSION
from sar_drivers.errors import SarError, SarWarning, point_first, recording
from sar_drivers.hosts.cache.entry import stamp
from sar_drivers.outputs.manifest import digest
from sar_drivers.planning.doubts import warn_of_view
from sar_drivers.planning.plans import MapPlan, Plan

# Dask sends a source with each task or each graph. A worker keeps so many, and the tiles that they read.
_KEPT_SOURCES = 32


class Source:
    """It serves any thread."""

    def __init__(self, frames: Sequence[dict[str, Plan]], key: str) -> None:
        #: The variables of a product, or of each frame of a pass: the views, and then the ancillary layers.
        self.frames = frames
        self.variables = frames[0]
        #: Changes with the request and with any file that the pixels come from.
        self.key = key
        self._lock = threading.Lock()
        self._warned: set[str] = set()

    @classmethod
    def of(cls, frames: Sequence[dict[str, Plan]]) -> "Source":
        inputs: list[object] = [VERSION]
        for main in (next(iter(variables.values())) for variables in frames):
            stamps = [stamp(file.container.address) for file in main.inputs]
            geobox = main.geobox if isinstance(main, MapPlan) else None
            inputs += [main.request, main.name, geobox, stamps, main.dem and main.dem.identity]
        return cls(frames, digest(repr(inputs).encode()))

    @property
    def main(self) -> Plan:
        """The first variable. All have its grid."""
        return next(iter(self.variables.values()))

    def about_to_read(self, name: str) -> list[Plan]:
        """The first call warns if the variable's values are in doubt."""
        plans = [variables[name] for variables in self.frames]
        with self._lock:
            if name not in self._warned:
                with recording() as heard:
                    for plan in plans:
                        warn_of_view(plan)
                self._warned.add(name)
                _tell_the_client(heard)
        return plans

    @cached_property
    def _pickled(self) -> bytes:
        """Readers give gains and timing as closures, which plain pickle does not take."""
        return bytes(cloudpickle.dumps((self.frames, self.key)))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._pickled,)

    def __deepcopy__(self, _: object) -> "Source":
        return self


@lru_cache(maxsize=_KEPT_SOURCES)
def _unpickled(state: bytes) -> Source:
    source = Source(*pickle.loads(state))
    source._pickled = state
    return source


def _tell_the_client(messages: list[str]) -> None:
    """A warning on a Dask worker goes to its log, which nobody reads."""
    if messages and (distributed := sys.modules.get("distributed")):
        with suppress(ValueError):  # this is no worker
            distributed.get_worker()
            for message in messages:
                distributed.warn(point_first(str(SarError(message))), SarWarning)
