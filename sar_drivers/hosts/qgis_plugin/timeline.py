"""Layers in the temporal controller: a step for each date, and for each step a stack's band of that date."""

from __future__ import annotations

import json
from datetime import datetime, timedelta, timezone
from typing import Any

from qgis.core import Qgis, QgsDateTimeRange, QgsInterval, QgsProject, QgsUnitTypes
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QDateTime, QObject, Qt

from . import dates, layers, styles
from .background import deferred
from .dates import Span
from .records import FileRecord

# While a stack shows one date, the bands that it shows otherwise.
_OWN_BANDS = "sar_drivers/own_bands"
# What the controller starts with.
_FIRST_STEP_S = 3600
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


def start_time(layer: Any, record: FileRecord) -> None:
    """For a new layer."""
    set_time(layer, record)
    layer.temporalProperties().setIsActive(bool(record.output.get("start")))


def set_time(layer: Any, record: FileRecord) -> None:
    """Whether the layer heeds it is the user's to say."""
    output = record.output
    if not output.get("start"):
        return
    # What has changed between two dates is seen on the second.
    start = output["last_start"] if record.recipe["task"] == "interferogram" else output["start"]
    properties = layer.temporalProperties()
    properties.setMode(Qgis.RasterTemporalMode.FixedTemporalRange)
    properties.setFixedTemporalRange(_range(Span.of(start, output["stop"])))
    # From QGIS 3.38 one band can be stepped with no plugin, and in an exported animation.
    if (series := _series(layer, record)) and hasattr(properties, "setFixedRangePerBand"):
        properties.setMode(Qgis.RasterTemporalMode.FixedRangePerBand)
        properties.setFixedRangePerBand({band.number: _range(band.span) for band in series})


class Timeline(QObject):  # type: ignore[misc]
    def __init__(self, canvas: Any) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        self._controller = canvas.temporalController()
        self._steps: list[Span] = []
        self._soon = deferred(self, self.update)
        canvas.temporalRangeChanged.connect(self.show_dates)
        # The controller's panel often goes back to steps that know nothing of a stack's bands.
        canvas.temporalRangeChanged.connect(self.update_soon)
        self._controller.temporalExtentsChanged.connect(self.update_soon)

    def close(self) -> None:
        self.show_own_bands()
        sip.delete(self)

    def update_soon(self, *_: object) -> None:
        self._soon.start()

    def update(self) -> None:
        steps = _steps() if any(map(_is_timed, layers.sar_layers())) else []
        ranges = list(map(_range, steps))
        if steps and (steps != self._steps or ranges != self._controller.availableTemporalRanges()):
            with layers.leaving_no_change():
                self._controller.setAvailableTemporalRanges(ranges)
                self._step_by_dates(ranges)
        self._steps = steps
        self.show_dates()

    def _step_by_dates(self, ranges: list[Any]) -> None:
        """Unless the user has chosen a step."""
        units = QgsUnitTypes.TemporalUnit
        step = self._controller.frameDuration()
        if step.originalUnit() == units.TemporalIrregularStep or step.seconds() == _FIRST_STEP_S:
            whole = QgsDateTimeRange(ranges[0].begin(), ranges[-1].end())
            self._controller.setFrameDuration(QgsInterval(1, units.TemporalIrregularStep))
            self._controller.setTemporalExtents(whole)
            self._controller.setAvailableTemporalRanges(ranges)
            frame = min(self._controller.currentFrameNumber(), len(ranges) - 1)
            if self._canvas.mapSettings().isTemporal():
                self._controller.setCurrentFrameNumber(frame)
                self._canvas.setTemporalRange(self._controller.dateTimeRangeForFrameNumber(frame))

    def show_dates(self) -> None:
        span = _span(self._canvas.temporalRange()) if self._canvas.mapSettings().isTemporal() else None
        with layers.leaving_no_change():
            for layer in layers.sar_layers():
                series = _series(layer, layers.record_of(layer)) if span and _is_timed(layer) else []
                _show(layer, dates.band_at(series, span) if span and series else None)

    def show_own_bands(self) -> None:
        """For saving, so that the project opens in colour where there is no plugin."""
        for layer in layers.sar_layers():
            _show(layer, None)
        self.update_soon()


def _show(layer: Any, band: int | None) -> None:
    own = _own_bands(layer)
    if band:
        layer.setCustomProperty(_OWN_BANDS, json.dumps(own))
        styles.show_bands(layer, [band] * len(own))
    elif layer.customProperty(_OWN_BANDS):
        forget_bands(layer)
        styles.show_bands(layer, own)


def forget_bands(layer: Any) -> None:
    """For a layer that is given another style."""
    layer.removeCustomProperty(_OWN_BANDS)


def _own_bands(layer: Any) -> list[int]:
    shown = styles.shown_bands(layer)
    own = json.loads(layer.customProperty(_OWN_BANDS, "") or "[]")
    return list(own) if len(own) == len(shown) else shown


def _series(layer: Any, record: FileRecord | None) -> list[dates.DatedBand]:
    bands = dates.dated_bands(record.output) if record else []
    return dates.series(bands, _own_bands(layer)[0]) if bands and _own_bands(layer) else []


def _is_timed(layer: Any) -> bool:
    return bool(layer.temporalProperties() and layer.temporalProperties().isActive())


def _steps() -> list[Span]:
    spans: list[Span | None] = []
    for layer in filter(_is_timed, QgsProject.instance().mapLayers().values()):
        of_bands = [band.span for band in _series(layer, layers.record_of(layer))]
        spans += of_bands or map(_span, layer.temporalProperties().allTemporalRanges(layer))
    return dates.merged(filter(None, spans))


def _range(span: Span) -> Any:
    start, stop = (QDateTime.fromString(f"{each:%Y-%m-%dT%H:%M:%SZ}", Qt.DateFormat.ISODate) for each in span)
    return QgsDateTimeRange(start, stop)


def _span(times: Any) -> Span | None:
    """None if it is open at either end."""
    if not (times.begin().isValid() and times.end().isValid()):
        return None
    start, stop = (
        _EPOCH + timedelta(milliseconds=each.toMSecsSinceEpoch()) for each in (times.begin(), times.end())
    )
    return Span(start, stop)
