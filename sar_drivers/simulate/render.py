"""The scene as a radar sees it, on any pixel grid."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sar_drivers.geometry import Floats
from sar_drivers.model import Table
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.focusing import Complexes as Complexes
from sar_drivers.simulate.landscape import Landscape
from sar_drivers.simulate.scene import Scene
from sar_drivers.simulate.slopes import Places, apparent_sigma0

#: From row, column and height to longitude and latitude. A map grid ignores the height.
PixelGround = Callable[[ArrayLike, ArrayLike, ArrayLike], tuple[Floats, Floats]]

#: A reflector's peak amplitude. A writer that stores int16 may scale by up to 300 without clipping it.
REFLECTOR_AMPLITUDE = 100.0


@dataclass(frozen=True, eq=False)
class Simulated:
    """What a writer returns: where the product is, and the truth to hold its reading against."""

    #: What a user would name: the main file or the folder.
    path: Path
    acquisition: Acquisition
    #: The stored samples of each layer, decoded, with 0 where they are invalid.
    samples: dict[str, NDArray[np.number]]


def render(scene: Scene, rows: int, cols: int, ground: PixelGround, *, seed: int = 0) -> Complexes:
    """Single-look samples whose mean power is sigma0, with a Gaussian response at each reflector."""

    def local(height_m: float) -> Floats:
        east = over_image(rows, cols, lambda row, col: scene.to_local(*ground(row, col, height_m))[0])
        north = over_image(rows, cols, lambda row, col: scene.to_local(*ground(row, col, height_m))[1])
        return np.array([east, north])

    sigma0 = apparent_sigma0(scene, local) if isinstance(scene, Landscape) else _draped_sigma0(scene, local)
    speckle = np.random.default_rng(seed).normal(0, np.sqrt(0.5), (rows, cols, 2)) @ np.array([1, 1j])
    image: Complexes = speckle * np.sqrt(sigma0)
    for row, col in reflector_pixels(scene, rows, cols, ground):
        down, across = (np.exp(-0.5 * (np.arange(n) - at) ** 2) for n, at in ((rows, row), (cols, col)))
        image += REFLECTOR_AMPLITUDE * (0.6 + 0.8j) * np.outer(down, across)
    return image


def _draped_sigma0(scene: Scene, places: Places) -> Floats:
    """Hills displace the ground, and leave its brightness as it is."""
    place = level = places(scene.height_m)
    if scene.hills_m:
        per_metre = (places(scene.height_m + 100) - level) / 100
        for _ in range(8):
            place = level + per_metre * (scene.elevation_m(*place) - scene.height_m)
    return scene.sigma0(*place)


def render_slant(acquisition: Acquisition, *, seed: int = 0, as_beta0: bool = False) -> Complexes:
    """The acquisition's slant-range image, scaled to sigma0 or to beta0."""
    rows, cols = acquisition.rows, acquisition.cols
    image = render(acquisition.scene, rows, cols, acquisition.pixel_ground, seed=seed)
    if as_beta0:
        image /= np.sqrt(np.sin(np.radians(over_image(rows, cols, acquisition.pixel_incidence_deg))))
    return image


def over_image(rows: int, cols: int, smooth: Callable[[Floats, Floats], Floats]) -> Floats:
    """A smooth function of row and column at every pixel, interpolated from a few."""
    down, across = np.linspace(-0.5, rows - 0.5, 9), np.linspace(-0.5, cols - 0.5, 33)
    table = Table(down, across, smooth(*np.meshgrid(down, across, indexing="ij")))
    return table(np.arange(rows, dtype=np.float64), np.arange(cols, dtype=np.float64))


def reflector_pixels(scene: Scene, rows: int, cols: int, ground: PixelGround) -> Floats:
    """The row and column of each reflector, by Newton's method."""
    lon, lat, height = scene.reflectors.T
    wanted = np.column_stack(scene.to_local(lon, lat))
    pixels = np.tile([rows / 2, cols / 2], (len(height), 1))
    for _ in range(6):
        here, below, beside = (
            np.column_stack(scene.to_local(*ground(pixels[:, 0] + down, pixels[:, 1] + across, height)))
            for down, across in ((0, 0), (1, 0), (0, 1))
        )
        slopes = np.stack([below - here, beside - here], axis=-1)
        pixels = pixels + np.linalg.solve(slopes, (wanted - here)[..., None])[..., 0]
    return pixels
