"""Capitals for the labels of the demo's picture, drawn here so that it needs no font."""

from itertools import pairwise

import numpy as np

from sar_drivers.geometry import Floats

# Each word is one stroke, and each pair of digits a point of it: 0 to 4 across, and 0 to 6 down.
_STROKES = {
    "A": "062046 1434",
    "B": "033342413000063645443303",
    "C": "4130100105163645",
    "D": "00304145360600",
    "E": "40000646 0333",
    "F": "400006 0333",
    "G": "41301001051636454323",
    "H": "0006 4046 0343",
    "I": "1030 2026 1636",
    "K": "0006 4004 2246",
    "L": "000646",
    "M": "0600244046",
    "N": "06004640",
    "O": "100105163645413010",
    "P": "06003041423303",
    "R": "06003041423303 2346",
    "S": "413010010213334445361605",
    "T": "0040 2026",
    "U": "000516364540",
    "V": "002640",
    "W": "0016223640",
    "Y": "002340 2326",
    "1": "112026 1636",
    ",": "1507",
    ":": "1212 1616",
    " ": "",
}
_NARROW = ",: "
_STROKE_WIDTH = 0.85


def lettering(text: str, rows: int, cols: int, height_px: float) -> Floats:
    """The ink, from 0 to 1, of one line in the middle of an array."""
    text = text.upper()
    starts = np.cumsum([0, *(3 if letter in _NARROW else 5.8 for letter in text)])
    unit_px = height_px / 6
    x = (np.arange(cols) - cols / 2) / unit_px + starts[-1] / 2 - 0.9
    y = (np.arange(rows) - rows / 2) / unit_px + 3
    distance = np.full((rows, cols), np.inf)
    for letter, start in zip(text, starts, strict=False):
        near = np.abs(x - start - 2) < 4
        for stroke in _STROKES[letter].split():
            points = [(int(across), int(down)) for across, down in zip(*[iter(stroke)] * 2, strict=True)]
            for (x0, y0), (x1, y1) in pairwise(points):
                run, rise = x1 - x0, y1 - y0
                right, below = x[near] - start - x0, y[:, None] - y0
                along = np.clip((right * run + below * rise) / (run**2 + rise**2 or 1), 0, 1)
                to_stroke = np.hypot(right - along * run, below - along * rise)
                distance[:, near] = np.minimum(distance[:, near], to_stroke)
    return np.asarray(np.clip((_STROKE_WIDTH / 2 - distance) * unit_px + 0.5, 0, 1))
