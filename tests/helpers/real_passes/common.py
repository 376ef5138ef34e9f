"""Orbits, dates, and the samples' builders."""

import importlib
import sys
import warnings
from unittest.mock import patch

import numpy as np
from numpy.polynomial import Polynomial

from tests.helpers import samples_folder

DAYS_LATER = 11


def turned(vectors, east_deg):
    cos, sin = np.cos(np.radians(east_deg)), np.sin(np.radians(east_deg))
    return np.asarray(vectors, float) @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])


def builder(name):
    with (
        patch.object(sys, "path", [str(samples_folder()), *sys.path]),
        patch.object(sys, "dont_write_bytecode", True),
    ):
        return importlib.import_module(f"builders.{name}")


def built(name, function, source, folder, window):
    """By the samples' own builder, at full size, and empty but for a (row, column, samples) window."""
    folder.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Dataset has no geotransform")
        with patch.object(builder(name), "blocks", lambda *_: [window]):
            return folder / getattr(builder(name), function)(source, folder)["product"]


def seconds(text, since):
    return (np.datetime64(text.rstrip("Z"), "ns") - np.datetime64(since.rstrip("Z"), "ns")) / np.timedelta64(
        1, "s"
    )


def redated(text, date):
    later = str(np.datetime64(date) + np.timedelta64(DAYS_LATER, "D"))
    return text.replace(date, later).replace(date.replace("-", ""), later.replace("-", ""))


class Orbit:
    def __init__(self, times_s, positions, degree):
        is_near = np.abs(times_s) < 60
        self.axes = [
            Polynomial.fit(times_s[is_near], axis, degree) for axis in np.array(positions)[is_near].T
        ]

    def __call__(self, time_s, derivative=0):
        return np.stack([axis.deriv(derivative)(time_s) for axis in self.axes], axis=-1)

    def closest(self, points):
        """The time and the range."""
        time_s = np.zeros(len(points))
        for _ in range(15):
            velocity = self(time_s, 1)
            time_s += np.sum((points - self(time_s)) * velocity, -1) / np.sum(velocity**2, -1)
        return time_s, np.linalg.norm(points - self(time_s), axis=-1)


class Pass:
    """It has what `Focusing` asks for, on the whole image; `centre`, a place on the ground; and `write`."""

    def carrier(self, row, col):
        return np.zeros(())


def turn_elements(x, y, east_deg):
    x.text, y.text, _ = (f"{value:.17E}" for value in turned([float(x.text), float(y.text), 0], east_deg))
