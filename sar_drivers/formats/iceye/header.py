"""Reading a header that exists twice, and parts of it that the image can do without."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sar_drivers.errors import SarError, warn
from sar_drivers.files import Location
from sar_drivers.formats.common.annotation import Annotation


def present(items: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in items.items() if value is not None}


class Merged(Annotation):
    """The first annotation that has a key answers, and is the one that an error names."""

    def __init__(self, *sources: Annotation) -> None:
        super().__init__(sources[0].file)
        self.sources = sources

    def _source(self, key: str) -> Annotation:
        return next((source for source in self.sources if source.has(key)), self.sources[0])

    def raw(self, key: str) -> object | None:
        return self._source(key).raw(key)

    def error(self, key: str, problem: str) -> SarError:
        return self._source(key).error(key, problem)


def require_same_scene(
    sidecar: Annotation, embedded: Annotation, *, words: tuple[str, ...], times: tuple[str, ...], factor: str
) -> None:
    """Hold a sidecar against the image's own header, in whichever of these fields both have."""

    def in_both(keys: tuple[str, ...]) -> list[str]:
        return [key for key in keys if sidecar.has(key) and embedded.has(key)]

    def word(header: Annotation, key: str) -> str:
        return header.word(key).removesuffix(".0")  # some JSON tools rewrite whole numbers so

    differing = [key for key in in_both(words) if word(sidecar, key) != word(embedded, key)]
    differing += [key for key in in_both(times) if abs(sidecar.time(key) - embedded.time(key)) > 1e-3]
    if differing:
        raise _other_scene(sidecar.file, embedded.file, differing[0])
    if in_both((factor,)) and not np.isclose(sidecar.number(factor), embedded.number(factor), 1e-5, 0):
        warn(f"{sidecar.file}: its calibration factor differs from that in {embedded.file.name}, and is used")


def _other_scene(sidecar: Location, image: Location, key: str) -> SarError:
    return SarError(f"{sidecar}: is from another scene than {image.name}: they differ in '{key}'")
