"""How a date sees the middle of a map, and whether two dates can interfere."""

import json
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from sar_drivers.errors import SarError, warn
from sar_drivers.geocoding.slc_geometry import exact_pixels
from sar_drivers.geometry import Floats, to_ecef, up_vector
from sar_drivers.geometry.arrays import unit
from sar_drivers.model import Phase, Product, RadarGrid
from sar_drivers.outputs.metadata import json_values
from sar_drivers.planning.line_of_sight import with_line_of_sight
from sar_drivers.raster.geobox import GeoBox

_SAME_WAVELENGTH = 0.005
#: Between lines of sight. The widest spectra of today's satellites part at about this angle.
_SAME_TRACK_DEG = 4.0
#: Of their spectra, two dates must share the first to interfere, and are warned of below the second.
_LEAST_SHARED, _WELL_SHARED = 0.1, 0.6


class Point(NamedTuple):
    lon: float
    lat: float
    height_m: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Sight:
    """Earth-fixed, from a point on the ground."""

    wavelength_m: float
    to_antenna_m: Floats
    #: The unit vector up the slant plane's normal.
    upwards: Floats
    incidence_deg: float

    @classmethod
    def of(cls, point: Point, wavelength_m: float, to_antenna_m: Floats, upwards: Floats) -> "Sight":
        cosine = unit(to_antenna_m) @ up_vector(point.lon, point.lat)
        incidence_deg = float(np.degrees(np.arccos(cosine)))
        return cls(
            wavelength_m=wavelength_m, to_antenna_m=to_antenna_m, upwards=upwards, incidence_deg=incidence_deg
        )

    @classmethod
    def from_orbit(cls, product: Product, point: Point) -> "Sight | None":
        """At zero Doppler, for a product that is geocoded."""
        orbit, epoch = product.orbit, product.orbit_epoch
        if not (orbit and epoch and product.start and product.wavelength_m):
            return None
        start_s, ground = product.start - epoch, to_ecef(*point)
        track = orbit.track(start_s, start_s)
        position, velocity = track.state(track.closest_approach(ground, start_s)[0])
        normal = unit(np.cross(position - ground, velocity))
        return cls.of(point, product.wavelength_m, position - ground, normal * np.sign(normal @ ground))

    def baselines(self, first: "Sight") -> dict[str, str]:
        """As metadata. They are positive if this antenna lies higher, and further off."""
        between = self.to_antenna_m - first.to_antenna_m
        range_m = float(np.linalg.norm(first.to_antenna_m))
        across_m = float(between @ first.upwards)
        fringe_m2 = first.wavelength_m * range_m * np.sin(np.radians(first.incidence_deg)) / 2
        return {
            "PERPENDICULAR_BASELINE": f"{across_m:.2f}",
            "PARALLEL_BASELINE": f"{between @ first.to_antenna_m / range_m:.2f}",
            "HEIGHT_OF_AMBIGUITY": f"{fringe_m2 / abs(across_m) if across_m else np.inf:.1f}",
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class Viewing:
    """All that a pair needs to know of a date in radar geometry. A coregistered date stores it."""

    sight: Sight
    #: The image's rows (first line) and columns for a step down the map and a step across it.
    pixels_a_step: Floats
    #: The cycles of range for those two steps, and for a metre up.
    fringes: Floats
    #: The middle of the ground's spectrum that it holds, in cycles for those two steps.
    centre: Floats
    #: In cycles a row and a column of the image.
    bandwidths: Floats

    @classmethod
    def of(cls, product: Product, grid: RadarGrid, phase: Phase, geobox: GeoBox, point: Point) -> "Viewing":
        steps = np.array(geobox.to_pixels(point.lon, point.lat))[:, None] + np.eye(4)[1:3]
        heights_m = point.height_m + np.eye(4)[3]
        pixels = exact_pixels(grid, *geobox.to_lon_lat(*steps), heights_m)
        cycles = 2 * phase.range_m(pixels[0], pixels[1], heights_m) / phase.wavelength_m
        pixels_a_step, fringes = pixels[:, 1:3] - pixels[:, :1], cycles[1:] - cycles[0]
        carrier = np.array(phase.carrier(pixels[0, :1], pixels[1, :1]))[:, 0]
        model, _ = with_line_of_sight(product, grid)
        place = pixels[0, 0], pixels[1, 0], point.height_m
        return cls(
            sight=Sight.of(point, phase.wavelength_m, model.to_antenna(*place), model.arc_direction(*place)),
            pixels_a_step=pixels_a_step,
            fringes=fringes,
            centre=fringes[:2] - phase.sign * carrier @ pixels_a_step,
            bandwidths=np.array(phase.bandwidths),
        )

    @classmethod
    def parse(cls, text: str) -> "Viewing":
        def arrays(items: dict[str, Any]) -> dict[str, Any]:
            return {
                key: np.array(value) if isinstance(value, list) else value for key, value in items.items()
            }

        items = json.loads(text, object_hook=arrays)
        return cls(**items | {"sight": Sight(**items["sight"])})

    def __str__(self) -> str:
        return json.dumps(json_values(asdict(self)))

    @property
    def range_axis(self) -> int:
        """Of the image."""
        return int(np.abs(self.fringes[:2] @ np.linalg.inv(self.pixels_a_step) * self.bandwidths).argmax())


def require_alike(first: Product, second: Product) -> None:
    """By what the products say of themselves, before any geometry."""
    for what, ours, theirs in (
        ("pass direction", second.orbit_direction, first.orbit_direction),
        ("look side", second.look_side, first.look_side),
    ):
        if ours and theirs and ours != theirs:
            raise no_pair(
                second.main_file,
                first.main_file.name,
                f"its {what} is {ours}, not {theirs}, so it is of another track",
            )
    if first.wavelength_m and second.wavelength_m:
        _require_one_wavelength(
            second.main_file, first.main_file.name, first.wavelength_m, second.wavelength_m
        )


def no_pair(file: object, first: str, cause: str) -> SarError:
    return SarError(f"{file}: cannot interfere with {first}: {cause}")


def _require_one_wavelength(file: object, name: str, first_m: float, second_m: float) -> None:
    if abs(second_m / first_m - 1) > _SAME_WAVELENGTH:
        raise no_pair(file, name, f"its wavelength is {100 * second_m:.3f} cm, not {100 * first_m:.3f} cm")


def require_shared_spectrum(file: object, name: str, first: Viewing, second: Viewing) -> None:
    """`file` is the second date, and `name` that of the first."""
    _require_one_wavelength(file, name, first.sight.wavelength_m, second.sight.wavelength_m)
    cosine = float(unit(first.sight.to_antenna_m) @ unit(second.sight.to_antenna_m))
    if (angle_deg := np.degrees(np.arccos(min(1, cosine)))) > _SAME_TRACK_DEG:
        problem = "so it is of another track, or its beam is turned otherwise"
        raise no_pair(file, name, f"its line of sight differs by {angle_deg:.1f} degrees, {problem}")
    steps_a_pixel = np.linalg.inv(first.pixels_a_step)
    apart = np.abs((second.centre - first.centre) @ steps_a_pixel)
    widths = first.bandwidths, second.bandwidths @ np.abs(second.pixels_a_step @ steps_a_pixel)
    reach = np.mean(widths, axis=0)
    shares = np.clip((reach - apart) / np.min(widths, axis=0), 0, 1)
    if (shared := float(shares.prod())) >= _WELL_SHARED:
        return
    cause = f"their Doppler centroids differ by {(apart / reach)[1 - first.range_axis]:.0%} of the bandwidth"
    if shares.argmin() == first.range_axis:
        baseline_m = abs(float(second.sight.baselines(first.sight)["PERPENDICULAR_BASELINE"]))
        critical_m = baseline_m * reach[first.range_axis] / apart[first.range_axis]
        cause = f"their baseline is {baseline_m:.0f} m, and the critical one {critical_m:.0f} m"
    if shared < _LEAST_SHARED:
        raise no_pair(
            file, name, f"they share {'little' if shared else 'none'} of their spectra, since {cause}"
        )
    warn(
        f"{file}: has only {shared:.0%} of its spectrum in common with {name}, which lowers the "
        f"coherence; {cause}"
    )
