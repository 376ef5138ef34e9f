"""Simulated detected products: MGD, GEC and EEC."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import tifffile
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike, NDArray

from sar_drivers.geometry import SPEED_OF_LIGHT, Floats, to_ecef
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.render import PixelGround, Simulated, over_image, render, render_slant
from sar_drivers.simulate.terrasar.annotation import Take
from sar_drivers.simulate.terrasar.layout import Beam, ImageFile
from sar_drivers.simulate.terrasar.markup import Tree
from sar_drivers.simulate.terrasar.quicklook import (
    PREVIEW_INFO,
    write_detected_quicklook,
    write_slant_quicklook,
)

_SCALE = 350.0
_MAP_STEP_M, _MAPPING_STEP_PX, _DEM_STEP_PX = 3.5, 20, 10
_MAP_SIZE = (480, 440)
_BURSTS = 3


def write_mgd(
    directory: Path,
    acquisition: Acquisition,
    *,
    seed: int = 0,
    polarisations: Sequence[str] = ("HH",),
    resolution: str = "SE",
    calibrated: bool = True,
    beams: int = 0,
    quicklook: bool = False,
) -> Simulated:
    """An MGD with north roughly up and east to the right. A `resolution` of RE flags the noise as removed.

    With `beams` it is a ScanSAR. `quicklook` adds the calibrated quick looks.
    """
    take = _take(acquisition, "MGD", resolution, calibrated, beams)
    height_m, last = acquisition.scene.height_m, acquisition.cols - 1
    samples = np.linspace(0, last, 50)
    points = to_ecef(*acquisition.pixel_ground(acquisition.rows / 2, samples, height_m), height_m)
    ground_m = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
    to_ground, to_sample = Polynomial.fit(samples, ground_m, 4), Polynomial.fit(ground_m, samples, 5)
    rows, cols = acquisition.rows, acquisition.cols + 37
    spacing_m = float(ground_m[-1]) / (cols - 1)
    late_first, far_first = take.north_up

    def turned(row: ArrayLike, col: ArrayLike) -> tuple[Floats, Floats]:
        row, col = np.asarray(row, dtype=np.float64), np.asarray(col, dtype=np.float64)
        return rows - 1 - row if late_first else row, cols - 1 - col if far_first else col

    def scene_pixel(row: ArrayLike, col: ArrayLike) -> tuple[Floats, Floats]:
        line, step = turned(row, col)
        return line, to_sample(step * spacing_m)

    def product_pixel(line: int, sample: int) -> tuple[int, int]:
        row, col = turned(line, to_ground(sample) / spacing_m)
        return round(float(row)) + 1, round(float(col)) + 1

    images = _images(polarisations)
    folder = directory / take.name(images)
    angle = over_image(rows, cols, lambda row, col: acquisition.pixel_incidence_deg(*scene_pixel(row, col)))
    stored = _amplitudes(
        acquisition,
        images,
        angle,
        lambda row, col, h: acquisition.pixel_ground(*scene_pixel(row, col), h),
        seed,
    )
    for image in images:
        _write_tiff(folder / image.path, stored[image.polarisation])
    per_second = SPEED_OF_LIGHT / 2 / acquisition.range_spacing_m
    terms = np.asarray(to_ground.convert().coef, dtype=np.float64) * per_second ** np.arange(5)
    projection = take.polynomial(*terms, reference_col=0)
    take.write_annotation(
        folder,
        images,
        [_raster(rows, cols, spacing_m, acquisition.line_spacing_m)],
        product_pixel=product_pixel,
        specific={"projectedImageInfo": {"slantToGroundRangeProjection": projection}},
        auxiliary=_write_quicklooks(folder, take, images, stored, angle) if quicklook else None,
        preview=PREVIEW_INFO if quicklook else None,
    )
    return Simulated(folder, acquisition, stored)


def write_geocoded(
    directory: Path,
    acquisition: Acquisition,
    *,
    seed: int = 0,
    variant: str = "EEC",
    polarisations: Sequence[str] = ("HH",),
    resolution: str = "RE",
    calibrated: bool = True,
    beams: int = 0,
    quicklook: bool = False,
    tied_at_corner: bool = False,
) -> Simulated:
    """A GEC or an EEC, in UTM or near a pole in UPS. An EEC has a GIM and a DEM map.

    With `beams` it is a ScanSAR. `quicklook` adds the calibrated quick looks. `tied_at_corner` gives the
    first pixel's centre the place of the frame's corner in the GeoTIFF, as some processors do.
    """
    from rasterio.warp import transform

    take = _take(acquisition, variant, resolution, calibrated, beams)
    scene = acquisition.scene
    epsg, projection = _projection(scene.lon, scene.lat)
    (east_m,), (north_m,) = transform("EPSG:4326", f"EPSG:{epsg}", [scene.lon], [scene.lat])
    rows, cols = _MAP_SIZE
    left, top = round(east_m - cols / 2 * _MAP_STEP_M, -1), round(north_m + rows / 2 * _MAP_STEP_M, -1)

    def on_map(row: ArrayLike, col: ArrayLike) -> Floats:
        row, col = np.broadcast_arrays(np.add(row, 0.5), np.add(col, 0.5))
        x, y = (left + col * _MAP_STEP_M).ravel(), (top - row * _MAP_STEP_M).ravel()
        return np.reshape(transform(f"EPSG:{epsg}", "EPSG:4326", x, y), (2, *row.shape))

    def radar(row: ArrayLike, col: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """Time, range and the height at which the pixel was geocoded."""
        lon, lat = on_map(row, col)
        height = scene.elevation_m(*scene.to_local(lon, lat))
        height = height if variant == "EEC" else np.full_like(height, scene.height_m)
        return *acquisition.time_and_range(lon, lat, height), height

    def ground(row: ArrayLike, col: ArrayLike, height_m: ArrayLike) -> tuple[Floats, Floats]:
        if variant == "GEC":  # relief displaces it as it does in radar geometry
            return acquisition.ground(*radar(row, col)[:2], height_m)
        lon, lat = on_map(row, col)
        return lon, lat

    images = _images(polarisations)
    folder = directory / take.name(images)
    angle = over_image(rows, cols, lambda row, col: acquisition.incidence_deg(*radar(row, col)))
    line = over_image(rows, cols, lambda row, col: radar(row, col)[0]) / acquisition.line_interval_s
    beyond_m = over_image(rows, cols, lambda row, col: radar(row, col)[1]) - acquisition.centre_range_m
    is_seen = (np.abs(line) < acquisition.rows / 2) & (
        np.abs(beyond_m) < acquisition.cols / 2 * acquisition.range_spacing_m
    )
    stored = _amplitudes(acquisition, images, angle, ground, seed)
    slip_m = _MAP_STEP_M / 2 if tied_at_corner else 0
    place = epsg, left - slip_m, top + slip_m, _MAP_STEP_M
    for image in images:
        stored[image.polarisation] = stored[image.polarisation] * is_seen
        _write_tiff(folder / image.path, stored[image.polarisation], place)

    auxiliary = {"MAPPING_GRID": "AUXRASTER/MAPPING_GRID.bin"}
    time_s, range_m, _ = radar(*np.mgrid[:rows:_MAPPING_STEP_PX, :cols:_MAPPING_STEP_PX])
    offsets = (
        time_s - acquisition.line_time_s(7),
        2 * (range_m - acquisition.column_range_m(-40)) / SPEED_OF_LIGHT,
    )
    (folder / "AUXRASTER").mkdir(exist_ok=True)
    np.stack(offsets, axis=-1).astype(">f4").tofile(folder / auxiliary["MAPPING_GRID"])
    if quicklook:
        auxiliary |= _write_quicklooks(folder, take, images, stored, angle)
    if variant == "EEC":
        auxiliary |= {"GIM": "AUXRASTER/GIM.tif", "DEM_MAP": "AUXRASTER/DEM_MAP.tif"}
        stored |= _write_masks(folder, angle, is_seen, epsg, left, top)
    mapping_step_m = _MAPPING_STEP_PX * _MAP_STEP_M
    info = {
        "mapProjection": projection,
        "geoParameter": {
            "pixelSpacing": {"easting": _MAP_STEP_M, "northing": _MAP_STEP_M},
            "frameCoordsCartographic": {
                "upperLeftEasting": left,
                "upperLeftNorthing": top,
                "lowerRightEasting": left + cols * _MAP_STEP_M,
                "lowerRightNorthing": top - rows * _MAP_STEP_M,
            },
            "sceneCenterCoordsCartographic": {"centerCoordEasting": east_m, "centerCoordNorthing": north_m},
        },
        "elevationData": {"meanHeight": float(scene.height_m)},
        "mappingGridInfo": {
            "imageDataDepth": 64,
            "imageStorageOrder": "ROWBYROW",
            "gridReferenceTime": {
                "tReferenceTimeUTC": take.time(7),
                "tauReferenceTime": take.range_time_s(-40),
                "refRow": 1,
                "refCol": 1,
            },
            "imageRaster": _raster(len(time_s), len(time_s.T), mapping_step_m, mapping_step_m),
        },
    }
    raster = _raster(rows, cols, _MAP_STEP_M, _MAP_STEP_M)
    take.write_annotation(
        folder,
        images,
        [raster],
        specific={"geocodedImageInfo": info},
        auxiliary=auxiliary,
        preview=PREVIEW_INFO if quicklook else None,
    )
    return Simulated(folder, acquisition, stored)


def _take(acquisition: Acquisition, variant: str, resolution: str, calibrated: bool, beams: int) -> Take:
    names = [f"strip_{9 + beam:03}" for beam in range(beams)]
    return Take(
        acquisition,
        variant,
        mode="SC" if beams else "SM",
        resolution=resolution,
        calibrated=calibrated,
        beams=Beam.spread(acquisition, names, _BURSTS),
    )


def _write_quicklooks(
    folder: Path,
    take: Take,
    images: Sequence[ImageFile],
    stored: dict[str, NDArray[np.number]],
    incidence_deg: Floats,
) -> dict[str, str]:
    """A ScanSAR has one for each beam, in slant range."""
    entries: dict[str, str] = {}
    for image in images:
        if not take.beams:
            root_sigma0 = (
                stored[image.polarisation] / image.scale * np.sqrt(np.sin(np.radians(incidence_deg)))
            )
            entries |= write_detected_quicklook(folder, image.polarisation, root_sigma0)
            continue
        root_beta0 = np.abs(render_slant(take.acquisition, as_beta0=True))
        for number, beam in enumerate(take.beams, 1):
            first, last = int(beam.first_col), int(beam.last_col)
            label = f"{image.polarisation}_{number}"
            entries |= write_slant_quicklook(folder, take, label, root_beta0[:, first : last + 1], first)
    return entries


def _images(polarisations: Sequence[str]) -> list[ImageFile]:
    return [
        ImageFile(polarisation=polarisation, scale=_SCALE * 0.8**index, suffix=".tif")
        for index, polarisation in enumerate(polarisations)
    ]


def _amplitudes(
    acquisition: Acquisition,
    images: Sequence[ImageFile],
    incidence_deg: Floats,
    ground: PixelGround,
    seed: int,
) -> dict[str, NDArray[np.number]]:
    rows, cols = incidence_deg.shape
    to_beta0 = np.sin(np.radians(incidence_deg)) ** -0.5
    stored: dict[str, NDArray[np.number]] = {}
    for index, image in enumerate(images):
        amplitude = np.abs(render(acquisition.scene, rows, cols, ground, seed=seed + index))
        stored[image.polarisation] = (
            (amplitude * to_beta0 * image.scale).round().clip(1, 65535).astype(np.uint16)
        )
    return stored


def _raster(rows: int, cols: int, across_m: float, down_m: float) -> Tree:
    return {
        "numberOfRows": rows,
        "numberOfColumns": cols,
        "rowSpacing": {"@units": "m", ".": across_m},
        "columnSpacing": {"@units": "m", ".": down_m},
    }


def _projection(lon: float, lat: float) -> tuple[int, Tree]:
    is_north = lat >= 0
    if -80 <= lat <= 84:
        zone = int((lon + 180) % 360 // 6) + 1
        origin = {"easting": 5e5, "northing": 0.0 if is_north else 1e7}
        return (32600 if is_north else 32700) + zone, {
            "projectionID": "UTM",
            "zoneID": zone,
            "mapOrigin": origin,
        }
    pole, origin = "north" if is_north else "south", {"easting": 2e6, "northing": 2e6}
    return 32661 if is_north else 32761, {"projectionID": "UPS", "zoneID": pole, "mapOrigin": origin}


def _write_masks(
    folder: Path, incidence_deg: Floats, is_seen: NDArray[np.bool_], epsg: int, left: float, top: float
) -> dict[str, NDArray[np.number]]:
    """Test patterns rather than the hills' slopes: a wide swing of angles, and stripes of each flag."""
    row, col = np.indices(is_seen.shape)
    tenths = np.round(10 * incidence_deg * (1 + 0.9 * np.sin(col / 31) * np.cos(row / 47)))
    flags = (row // 40 % 4) * (col % 100 < 30)
    _write_tiff(folder / "AUXRASTER/GIM.tif", (10 * tenths + flags) * is_seen, (epsg, left, top, _MAP_STEP_M))
    sources = np.where(col > row, 7, 6)[::_DEM_STEP_PX, ::_DEM_STEP_PX]
    _write_tiff(folder / "AUXRASTER/DEM_MAP.tif", sources, (epsg, left, top, _DEM_STEP_PX * _MAP_STEP_M))
    (folder / "SUPPORT").mkdir(exist_ok=True)
    (folder / "SUPPORT/DEM_MAP.txt").write_text("6   simulated_fine \n7   simulated_fine simulated_coarse \n")
    return {
        "local_incidence_angle": np.where(is_seen, tenths / 10, np.nan),
        "layover_shadow_mask": np.where(is_seen, flags, 255),
        "dem_map": sources,
    }


def _write_tiff(
    path: Path, values: NDArray[np.number], place: tuple[int, float, float, float] | None = None
) -> None:
    """`place` is the EPSG code, the outer left and top edges, and the step."""
    tags: list[tuple[int, str, int, tuple[float, ...], bool]] = []
    if place:
        epsg, left, top, step = place
        # As in the vendor's files, the matrix leads to pixel centres (RasterPixelIsPoint).
        matrix = (step, 0, 0, left + step / 2, 0, -step, 0, top - step / 2, 0, 0, 0, 0, 0, 0, 0, 1)
        keys = (1, 1, 0, 3, 1024, 0, 1, 1, 1025, 0, 1, 2, 3072, 0, 1, epsg)
        tags = [(34264, "d", 16, matrix, True), (34735, "H", len(keys), keys, True)]
    path.parent.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(
        path, values.astype(np.uint16), byteorder=">", rowsperstrip=1, metadata=None, extratags=tags
    )
