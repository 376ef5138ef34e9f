"""Look-up tables: a field sampled just finely enough for bilinear interpolation to give it back."""

import io
from dataclasses import dataclass

import numpy as np

from sar_drivers.geometry import Floats
from sar_drivers.model.fields import Field
from sar_drivers.raster.table import Table

_FIRST_CELLS = 16
_MOST_NODES = 1 << 16
#: A field that is still rough then, such as the noise of a ScanSAR's bursts on a map, gets more.
_ROUGH_ERROR, _MOST_NODES_IF_ROUGH = 0.02, 1 << 18
_RELATIVE_ERROR = 5e-5  # 0.0002 dB, or 0.002 degrees of 40


@dataclass(frozen=True, eq=False)
class LookupTable(Table):
    """Evenly spaced nodes, of which the outermost lie on the image's outer edges."""

    #: The relative error halfway between nodes, leaving out the worst hundredth: a step never converges.
    error: float

    @classmethod
    def sample(cls, field: Field, rows: int, cols: int) -> "LookupTable":
        """Raises ValueError unless the field is positive and finite, as Float32, all over the image."""
        most = [max(1, size // 2) for size in (rows, cols)]
        cells = [min(_FIRST_CELLS, limit) for limit in most]
        while True:
            down, across = (
                np.linspace(-0.5, n - 0.5, 2 * c + 1) for n, c in zip((rows, cols), cells, strict=True)
            )
            with np.errstate(all="ignore"):
                fine = np.broadcast_to(field(down[:, None], across[None, :]), (len(down), len(across)))
            if not ((fine > 1e-36) & (fine < 1e36)).all():
                raise ValueError("is not a positive number all over the image")
            errors = [_between(fine[:, ::2]), _between(fine[::2].T)]
            worst = [error.max() for error in errors]
            coarse = [
                axis for axis in (0, 1) if worst[axis] > _RELATIVE_ERROR and 2 * cells[axis] <= most[axis]
            ]
            typical = [float(np.quantile(error, 0.99, method="lower")) for error in errors]
            is_rough = max(typical) > _ROUGH_ERROR
            if not coarse or 2 * cells[0] * cells[1] > (_MOST_NODES_IF_ROUGH if is_rough else _MOST_NODES):
                break
            # A step never converges, so it must not draw all the nodes to its axis while the other is rough.
            cells[max(coarse, key=(typical if is_rough else worst).__getitem__)] *= 2
        # Rounded as the GeoTIFF will be, so that numpy and GDAL work from the same numbers.
        return cls(down[::2], across[::2], fine[::2, ::2].astype(np.float32), max(typical))

    @property
    def constant(self) -> float | None:
        return float(self.values[0, 0]) if (self.values == self.values[0, 0]).all() else None

    @property
    def window(self) -> tuple[float, float, float, float]:
        """The part of the table, from centre to centre of its outer pixels, that covers the image."""
        return 0.5, 0.5, len(self.rows) - 1, len(self.cols) - 1

    def geotiff(self) -> bytes:
        """Its geotransform leads to the pixel and line of the image."""
        import tifffile

        down, across = self.rows[1] - self.rows[0], self.cols[1] - self.cols[0]
        matrix = (across, 0, 0, -across / 2, 0, down, 0, -down / 2, 0, 0, 0, 0, 0, 0, 0, 1)
        tifffile.imwrite(
            content := io.BytesIO(),
            self.values,
            photometric="minisblack",
            metadata=None,
            software=False,
            extratags=[(34264, "d", 16, matrix, True)],
        )
        return content.getvalue()


def _between(values: Floats) -> Floats:
    """The relative error of interpolating the odd rows from the even ones."""
    return np.abs((values[:-2:2] + values[2::2]) / 2 / values[1::2] - 1)
