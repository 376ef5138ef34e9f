"""Simulated OPERA granules, CSLC-S1 and CSLC-S1-STATIC: a burst that lies askew on a map grid."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray
from rasterio.warp import transform

from sar_drivers.geometry import Floats, to_ecef
from sar_drivers.geometry.arrays import broadcast, unit
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.render import Simulated, over_image, render

BETA_NAUGHT = 237.0
_AS_DELIVERED = {"chunks": (128, 128), "compression": "gzip", "compression_opts": 4, "shuffle": True}
_TABLE_CELL_PX = (5, 20)
#: The share of a burst that lies before the start of the next.
_BEFORE_NEXT_BURST = 0.893
_CORRECTIONS = {
    "azimuth_fm_rate": True,
    "azimuth_solid_earth_tides": False,
    "bistatic_delay": True,
    "dry_troposphere_weather_model": False,
    "elevation_antenna_pattern_correction": "ESA",
    "ellipsoidal_flattening": True,
    "geometry_doppler": True,
    "ionosphere_tec": True,
    "los_solid_earth_tides": True,
    "static_troposphere": True,
    "topographic_flattening": True,
    "wet_troposphere_weather_model": False,
}


@dataclass(frozen=True)
class _Grid:
    epsg: int
    left: float
    top: float
    x_spacing: float
    y_spacing: float
    rows: int
    cols: int

    @classmethod
    def around(cls, acquisition: Acquisition, spacing_m: tuple[float, float]) -> "_Grid":
        scene = acquisition.scene
        epsg = (32601 if scene.lat >= 0 else 32701) + int((scene.lon + 180) % 360 // 6)
        epsg = 3413 if scene.lat >= 75 else 3031 if scene.lat <= -60 else epsg
        row, col = np.meshgrid([0, acquisition.rows], [0, acquisition.cols])
        corners = acquisition.pixel_ground(row.ravel(), col.ravel(), scene.height_m)
        x, y = np.array(transform("EPSG:4326", f"EPSG:{epsg}", *corners))
        left, top = 30 * np.floor(x.min() / 30 - 1), 30 * np.ceil(y.max() / 30 + 1)
        rows, cols = int((top - y.min()) / spacing_m[1]) + 3, int((x.max() - left) / spacing_m[0]) + 3
        return cls(epsg, left, top, spacing_m[0], -spacing_m[1], rows, cols)

    def coarsened(self) -> "_Grid":
        """The grid of the look-up tables. As in real granules, its size is rounded down."""
        down, across = _TABLE_CELL_PX
        spacings = replace(self, x_spacing=self.x_spacing * across, y_spacing=self.y_spacing * down)
        return replace(spacings, rows=self.rows // down, cols=self.cols // across)

    def ground(self, row: ArrayLike, col: ArrayLike, height_m: ArrayLike = 0) -> tuple[Floats, Floats]:
        row, col = broadcast(row, col)
        x, y = self.left + (col + 0.5) * self.x_spacing, self.top + (row + 0.5) * self.y_spacing
        lon, lat = transform(f"EPSG:{self.epsg}", "EPSG:4326", x.ravel(), y.ravel())
        return np.reshape(lon, row.shape), np.reshape(lat, row.shape)

    def datasets(self, group: str) -> dict[str, Any]:
        return {
            f"{group}/projection": np.int32(self.epsg),
            f"{group}/x_spacing": self.x_spacing,
            f"{group}/y_spacing": self.y_spacing,
            f"{group}/x_coordinates": self.left + (np.arange(self.cols) + 0.5) * self.x_spacing,
            f"{group}/y_coordinates": self.top + (np.arange(self.rows) + 0.5) * self.y_spacing,
        }


class _Seen:
    """How the radar sees each pixel of a grid, on the terrain."""

    def __init__(self, acquisition: Acquisition, grid: _Grid, margins: tuple[int, int] = (0, 0)) -> None:
        scene, shape = acquisition.scene, (grid.rows, grid.cols)

        def local(axis: int) -> Floats:
            return over_image(*shape, lambda row, col: scene.to_local(*grid.ground(row, col))[axis])

        def radar(height_m: float) -> Floats:
            def at(row: Floats, col: Floats) -> list[Floats]:
                lon, lat = grid.ground(row, col)
                time_s, range_m = acquisition.time_and_range(lon, lat, height_m)
                sight = unit(acquisition.state(time_s)[0] - to_ecef(lon, lat, height_m)) @ scene.axes.T
                angle = acquisition.incidence_deg(time_s, range_m, scene.height_m)
                return [time_s, range_m, angle, *np.moveaxis(sight, -1, 0)]

            def part(index: int) -> Floats:
                return over_image(*shape, lambda row, col: at(row, col)[index])

            return np.array([part(index) for index in range(6)])

        self.east, self.north = local(0), local(1)
        values = radar(scene.height_m)
        if scene.hills_m:
            rise = (scene.elevation_m(self.east, self.north) - scene.height_m) / 100
            values += (radar(scene.height_m + 100) - values) * rise
        self.time_s, self.range_m, self.incidence_deg = values[:3]
        #: East, north and up.
        self.to_sensor = values[3:]
        #: From -1 to 1 over the burst.
        self.along = self.time_s / (acquisition.rows * acquisition.line_interval_s / 2)
        self.across = (self.range_m - acquisition.centre_range_m) / (
            acquisition.cols * acquisition.range_spacing_m / 2
        )
        first_s, last_s = acquisition.line_time_s([margins[0], acquisition.rows - 1 - margins[0]])
        near_m, far_m = acquisition.column_range_m([margins[1], acquisition.cols - margins[1]])
        is_in_time = (first_s <= self.time_s) & (self.time_s <= last_s)
        self.outside = ~(is_in_time & (near_m <= self.range_m) & (self.range_m <= far_m))

    def masked(self, values: NDArray[Any], dtype: str, blank: complex = np.nan) -> NDArray[Any]:
        return np.where(self.outside, blank, values).astype(dtype)


def write(
    directory: Path,
    acquisition: Acquisition,
    *,
    seed: int = 0,
    polarisation: str = "VV",
    spacing_m: tuple[float, float] = (2.0, 4.0),
    storage: Mapping[str, Any] = _AS_DELIVERED,
    margins: tuple[int, int] = (0, 0),
) -> Simulated:
    """A CSLC-S1. `spacing_m` is in x and y; real granules have 5 and 10. Noise is annotated, not added.

    `margins` are the invalid lines at each end of the burst, and the invalid samples at each side.
    """
    grid = _Grid.around(acquisition, spacing_m)
    coarse = grid.coarsened()
    seen, cells = _Seen(acquisition, grid, margins), _Seen(acquisition, coarse)
    image = render(acquisition.scene, grid.rows, grid.cols, grid.ground, seed=seed)
    image *= BETA_NAUGHT / np.sqrt(np.sin(np.radians(seen.incidence_deg)))
    rasters = {
        polarisation: seen.masked(image, "c8", complex(np.nan, np.nan)),
        "azimuth_carrier_phase": seen.masked(np.angle(np.exp(1j * np.pi * 1500 * seen.time_s**2)), "f8"),
        "flattening_phase": seen.masked(
            np.angle(np.exp(4j * np.pi * seen.range_m / acquisition.wavelength_m)), "f8"
        ),
    }
    angle = np.radians(cells.incidence_deg)
    calibration, noise = "metadata/calibration_information", "metadata/noise_information"
    valid = "metadata/processing_information/inputs/burst_location_parameters"
    others = {
        f"{valid}/first_valid_line": margins[0],
        f"{valid}/last_valid_line": acquisition.rows - 1 - margins[0],
        f"{valid}/first_valid_sample": margins[1],
        f"{valid}/last_valid_sample": acquisition.cols - 1 - margins[1],
        **coarse.datasets(calibration),
        f"{calibration}/beta_naught": BETA_NAUGHT,
        f"{calibration}/dn": cells.masked(np.full(angle.shape, BETA_NAUGHT), "f4"),
        f"{calibration}/sigma_naught": cells.masked(BETA_NAUGHT / np.sqrt(np.sin(angle)), "f4"),
        f"{calibration}/gamma": cells.masked(BETA_NAUGHT / np.sqrt(np.tan(angle)), "f4"),
        **coarse.datasets(noise),
        f"{noise}/thermal_noise_lut": cells.masked(noise_dn2(cells.along, cells.across), "f4"),
        **{f"metadata/processing_information/parameters/{k}_applied": v for k, v in _CORRECTIONS.items()},
        "quality_assurance/pixel_classification/percent_valid_pixels": 100 * (~seen.outside).mean(),
    }
    path = directory / _name(acquisition, "CSLC-S1", f"_{polarisation}")
    _write(path, acquisition, grid, "CSLC-S1", rasters, others, storage)
    return Simulated(path, acquisition, {name: np.nan_to_num(values) for name, values in rasters.items()})


def noise_dn2(along: Floats, across: Floats) -> Floats:
    """A range profile times the scalloping in azimuth; both arguments run from -1 to 1 over the burst."""
    return np.asarray(300 * (1 + 0.1 * across + 0.2 * across**2) * (1 + 0.15 * along**2))


def write_static(
    directory: Path,
    acquisition: Acquisition,
    *,
    spacing_m: tuple[float, float] = (5.0, 10.0),
    storage: Mapping[str, Any] = _AS_DELIVERED,
) -> Simulated:
    """A CSLC-S1-STATIC. Its mask flags slopes that face the radar, or away from it, too steeply."""
    grid, scene = _Grid.around(acquisition, spacing_m), acquisition.scene
    seen = _Seen(acquisition, grid)
    slope_east, slope_north = (
        scene.elevation_m(seen.east + east, seen.north + north)
        - scene.elevation_m(seen.east - east, seen.north - north)
        for east, north in ((0.5, 0.0), (0.0, 0.5))
    )
    east, north, up = seen.to_sensor
    falls = -(slope_east * east + slope_north * north)
    cosine = (up + falls) / np.sqrt(1 + slope_east**2 + slope_north**2)
    shadow, layover = cosine < 0, falls * up > east**2 + north**2
    rasters = {
        "los_east": seen.masked(east, "f4"),
        "los_north": seen.masked(north, "f4"),
        "local_incidence_angle": seen.masked(np.degrees(np.arccos(cosine.clip(-1, 1))), "f4"),
        "layover_shadow_mask": seen.masked(shadow + 2 * layover, "i1", 127),
    }
    others: dict[str, Any] = {
        f"quality_assurance/pixel_classification/percent_{name}_pixels": 100 * flags[~seen.outside].mean()
        for name, flags in (("shadow", shadow), ("layover", layover), ("combined", shadow & layover))
    }
    for name in list(rasters)[:3]:
        for statistic in ("min", "max", "mean", "std"):
            value = float(getattr(rasters[name][~seen.outside], statistic)())
            others[f"quality_assurance/statistics/static_layers/{name}/{statistic}"] = value
    path = directory / _name(acquisition, "CSLC-S1-STATIC", "")
    _write(path, acquisition, grid, "CSLC-S1-STATIC", rasters, others, storage)
    return Simulated(path, acquisition, {name: np.nan_to_num(values) for name, values in rasters.items()})


def _name(acquisition: Acquisition, kind: str, ending: str) -> str:
    stamp = f"{acquisition.centre_time.to_datetime():%Y%m%dT%H%M%SZ}"
    dates = f"{stamp}_{stamp}" if ending else stamp[:8]
    return f"OPERA_L2_{kind}_T117-249422-IW2_{dates}_S1A{ending}_v1.1.h5"


def _bounding_polygon(acquisition: Acquisition) -> str:
    """As in real granules, it ends where the next burst starts."""
    size = [[_BEFORE_NEXT_BURST * acquisition.rows], [acquisition.cols]]
    row, col = np.array([[0, 0, 1, 1, 0], [0, 1, 1, 0, 0]]) * size
    corners = zip(*acquisition.pixel_ground(row, col, acquisition.scene.height_m), strict=True)
    return f"POLYGON (({', '.join(f'{lon} {lat}' for lon, lat in corners)}))"


def _write(
    path: Path,
    acquisition: Acquisition,
    grid: _Grid,
    kind: str,
    rasters: Mapping[str, NDArray[Any]],
    others: Mapping[str, Any],
    storage: Mapping[str, Any],
) -> None:
    def utc(time_s: float) -> str:
        return str(acquisition.centre_time + time_s)[:26].replace("T", " ")

    first_s, last_s = acquisition.line_time_s([0, acquisition.rows - 1])
    epoch_s, times_s = first_s - 2 * 86400, np.arange(-60.0, 61, 10)
    burst = "metadata/processing_information/input_burst_metadata"
    datasets = {
        "identification/product_type": "Static layers CSLC-S1" if "STATIC" in kind else kind,
        "identification/product_level": "L2",
        "identification/product_version": "1.1",
        "identification/mission_id": "S1A",
        "identification/instrument_name": "C-SAR",
        "identification/burst_id": "t117_249422_iw2",
        "identification/track_number": 117,
        "identification/absolute_orbit_number": 53914,
        "identification/is_geocoded": "True",
        "identification/look_direction": acquisition.side.capitalize(),
        "identification/orbit_pass_direction": "Ascending" if acquisition.ascending else "Descending",
        "identification/zero_doppler_start_time": utc(first_s),
        "identification/zero_doppler_end_time": utc(last_s),
        "identification/bounding_polygon": _bounding_polygon(acquisition),
        "metadata/orbit/reference_epoch": utc(epoch_s),
        "metadata/orbit/orbit_type": "POEORB",
        "metadata/orbit/time": times_s - epoch_s,
        **{
            f"metadata/orbit/{name}_{axis}": values
            for name, vectors in zip(("position", "velocity"), acquisition.state(times_s), strict=True)
            for axis, values in zip("xyz", vectors.T, strict=True)
        },
        f"{burst}/wavelength": acquisition.wavelength_m,
        f"{burst}/shape": np.array([acquisition.rows, acquisition.cols]),
        f"{burst}/sensing_start": utc(first_s),
        f"{burst}/azimuth_time_interval": acquisition.line_interval_s,
        f"{burst}/starting_range": float(acquisition.column_range_m(0)),
        f"{burst}/range_pixel_spacing": acquisition.range_spacing_m,
        "quality_assurance/orbit_information/orbit_type": "precise orbit file",
        **grid.datasets("data"),
        **others,
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file.attrs.update(title=np.bytes_(f"OPERA_L2_{kind} Product"), project_name=np.bytes_("OPERA"))
        file["complex64"] = np.dtype("c8")  # a committed type, neither group nor dataset
        for key, value in datasets.items():
            file[key] = np.bytes_(value) if isinstance(value, str) else value
        file["data/projection"].attrs["epsg_code"] = grid.epsg
        for name, values in rasters.items():
            options = dict(storage)
            if "chunks" in options:
                options["chunks"] = tuple(np.minimum(options["chunks"], values.shape))
            file.create_dataset(f"data/{name}", data=values, **options).attrs["grid_mapping"] = "projection"
