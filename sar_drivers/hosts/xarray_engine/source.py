"""What a dataset's variables are computed from: a plan for each, made once and sent to the workers."""

import pickle
import sys
import threading
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any

import cloudpickle

from sar_drivers._version import VERSION
from sar_drivers.errors import SarError, SarWarning, point_first, recording
from sar_drivers.hosts.cache.entry import stamp
from sar_drivers.model import Product
from sar_drivers.outputs.manifest import digest
from sar_drivers.planning.doubts import warn_of_view
from sar_drivers.planning.plans import Plan
from sar_drivers.planning.request import Request
from sar_drivers.planning.variables import plan_variables
from sar_drivers.raster.gdal import gdal_errors

# Dask sends a source with each task or each graph. A worker keeps so many, and the tiles that they read.
_KEPT_SOURCES = 32


class Source:
    """It serves any thread."""

    def __init__(self, variables: dict[str, Plan], key: str) -> None:
        #: The views first, and then the ancillary layers.
        self.variables = variables
        #: Changes with the request and with any file that the pixels come from.
        self.key = key
        self._lock = threading.Lock()
        self._warned: set[str] = set()

    @classmethod
    def of(cls, product: Product, request: Request) -> "Source":
        with recording(), gdal_errors(product.main_file):
            variables = plan_variables(product, request)
        main = next(iter(variables.values()))
        stamps = [stamp(file.container.address) for file in main.inputs]
        inputs = VERSION, request, stamps, main.dem and main.dem.identity
        return cls(variables, digest(repr(inputs).encode()))

    @property
    def main(self) -> Plan:
        """The first variable. All have its grid."""
        return next(iter(self.variables.values()))

    def about_to_read(self, name: str) -> Plan:
        """The first call warns if the variable's values are in doubt."""
        with self._lock:
            if name not in self._warned:
                with recording() as heard:
                    warn_of_view(self.variables[name])
                self._warned.add(name)
                _tell_the_client(heard)
        return self.variables[name]

    @cached_property
    def _pickled(self) -> bytes:
        """Readers give gains and timing as closures, which plain pickle does not take."""
        return bytes(cloudpickle.dumps((self.variables, self.key)))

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
