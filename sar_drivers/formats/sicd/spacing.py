"""The column spacing of Capella's zero-Doppler SICDs, which processors 3.2 to 3.15 get wrong.

They give a multiple of 1/128 m that is up to 1.8% off. The corners are right: the spacing that they imply
is that of the same scene's TIFF, to 2 parts in 10 million.
"""

from dataclasses import replace

import numpy as np

from sar_drivers.errors import SarError, warn
from sar_drivers.formats.common.control_points import corner_pixels
from sar_drivers.formats.common.documents import Xml
from sar_drivers.formats.sicd.corners import annotated_corners, corner_columns
from sar_drivers.formats.sicd.geometry import MonostaticModel
from sar_drivers.formats.sicd.parameters import read_parameters
from sar_drivers.formats.sicd.vendors import vendor_of
from sar_drivers.geometry import Floats, GeometryError
from sar_drivers.model import RadarGrid

_KEY = "Grid/Col/SS"
_ROUNDED_TO_M = 1 / 128
_LARGEST_CORRECTION = 0.05
_WORST_CORNER_PX = 3.0
# Processors that round put the last corner one column beyond the image. In others that varies.
_NEGLIGIBLE_PX, _NEGLIGIBLE_IF_UNROUNDED_PX = 0.05, 1.5


def correct_column_spacing(sicd: Xml) -> None:
    """In the parsed XML, so that the sensor model, the polynomials and the metadata all follow."""
    if vendor_of(sicd) != "CAPELLA" or sicd.optional(sicd.word, "Grid/Type") != "RGZERO":
        return
    try:
        stated_m = sicd.positive(_KEY)
        grid = _full_image(sicd)
        centre = sicd.number("ImageData/SCPPixel/Col")
        stretches = [_stretch(grid, corners, centre) for corners in _corners_of_full_image(sicd, grid)]
    except (SarError, GeometryError):
        return  # reading the grid reports it
    is_rounded = stated_m % _ROUNDED_TO_M == 0
    stretch = next(filter(None, stretches), None)
    if stretch is None:
        if is_rounded:
            warn(
                f"{sicd.file}: its column spacing is rounded, and it has no corners of the full image to "
                "correct it by; positions may be off by 2% of their distance from the scene's centre"
            )
        return
    shift_px = abs(stretch - 1) * grid.cols / 2
    if shift_px > (_NEGLIGIBLE_PX if is_rounded else _NEGLIGIBLE_IF_UNROUNDED_PX):
        spacing_m = stated_m * stretch
        sicd.node(_KEY).element.text = repr(spacing_m)
        warn(
            f"{sicd.file}: its column spacing of {stated_m:.5f} m misses its corners by {shift_px:.1f} px at "
            f"each end of the image; the corners are followed, with a spacing of {spacing_m:.5f} m"
        )


def _full_image(sicd: Xml) -> RadarGrid:
    """Of which the file may be a chip."""
    parameters = replace(read_parameters(sicd), FirstRow=0, FirstCol=0)
    return RadarGrid(
        model=MonostaticModel(parameters, None, sicd.look_side("SCPCOA/SideOfTrack")),
        rows=sicd.size("ImageData/FullImage/NumRows"),
        cols=sicd.size("ImageData/FullImage/NumCols"),
        height_m=parameters.SCP_HAE,
    )


def _corners_of_full_image(sicd: Xml, grid: RadarGrid) -> list[Floats]:
    """The candidates. A chip's own corners were computed with the wrong spacing, but its area was not."""
    corners = annotated_corners(sicd)
    candidates = [] if corners is None else [corners]
    listed = sicd.each("RadarCollection/Area/Corner/ACP")
    area = np.array([(corner.number("Lon"), corner.number("Lat")) for corner in listed])
    if pixels := corner_pixels(area, grid.model, grid.rows, grid.cols, grid.scene_height_m):
        row, col = pixels
        in_image_order = np.lexsort([col, row])[[0, 1, 3, 2]]
        candidates.append(area[in_image_order].T)
    return candidates


def _stretch(grid: RadarGrid, corners: Floats, centre: float) -> float | None:
    """The factor on the spacing that brings the image's ends to the corners; None if there is none."""
    cols = corner_columns(grid, corners)
    is_last = np.array([False, True, True, False])
    stretch = float(cols[is_last].mean() - cols[~is_last].mean()) / grid.cols
    if not abs(stretch - 1) <= _LARGEST_CORRECTION:
        return None
    stretched = centre + (cols - centre) / stretch
    ends = is_last * grid.cols - 0.5
    return stretch if np.abs(stretched - ends).max() <= _WORST_CORNER_PX else None
