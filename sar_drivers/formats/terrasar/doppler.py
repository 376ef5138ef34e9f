"""The annotated Doppler polynomials, passed on as they are for interferometry."""

from bisect import bisect_left
from operator import itemgetter
from typing import Any

from sar_drivers.errors import SarError, warn
from sar_drivers.formats.common.documents import Xml
from sar_drivers.formats.terrasar.polynomials import RangePolynomial
from sar_drivers.formats.terrasar.scene import ImageEntry, Scene
from sar_drivers.model import Instant

_TIME = itemgetter("time")


class Doppler:
    def __init__(self, scene: Scene, image: ImageEntry) -> None:
        main = scene.main
        self._clock = main.optional(main.word, "processing/doppler/dopplerCentroidCoordinateType")
        self._series: dict[str, list[dict[str, Any]]] = {}
        try:
            centroid = scene.of_layer("processing/doppler/dopplerCentroid", image)
            estimates = centroid.each("dopplerEstimate") if centroid else []
            rates = main.each("processing/geometry/dopplerRate")
            self._series["centroid"] = _series(estimates, "combinedDoppler", "hz")
            self._series["rate"] = _series(rates, "dopplerRatePolynomial", "hz_per_s")
        except SarError as error:
            warn(f"{error}; the Doppler metadata is incomplete")

    def details(self, during: tuple[Instant, Instant] | None = None) -> dict[str, Any]:
        """The DOPPLER item of the JSON domain; for a burst, only the records in and next to its times."""
        series = {name: records for name, records in self._series.items() if records}
        if during:
            for name, records in series.items():
                first, last = (bisect_left(records, time, key=_TIME) for time in during)
                series[name] = records[max(first - 1, 0) : last + 1]
        return {"DOPPLER": {"centroid_time_system": self._clock, **series}} if series else {}


def _series(records: list[Xml], polynomial: str, unit: str) -> list[dict[str, Any]]:
    described = (
        {"time": record.time("timeUTC"), **RangePolynomial.read(record.node(polynomial)).describe(unit)}
        for record in records
    )
    return sorted(described, key=_TIME)
