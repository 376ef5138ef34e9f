"""A writer for each image geometry."""

import json
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import rasterio
from numpy.typing import ArrayLike
from rasterio.control import GroundControlPoint
from rasterio.warp import transform

from sar_drivers.geometry import Floats, to_ecef, to_geodetic
from sar_drivers.geometry.arrays import broadcast
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.capella import metadata
from sar_drivers.simulate.capella.metadata import BAND, Basis, Document
from sar_drivers.simulate.polar_format import PolarFormat
from sar_drivers.simulate.render import Complexes, PixelGround, Simulated, over_image, render, render_slant
from sar_drivers.simulate.true_phase import deramped_image, polar_image, zero_doppler_image

_MAP_SIZE = (540, 560)
_MAP_STEP_M = 2.5


def write(
    directory: Path,
    acquisition: Acquisition,
    *,
    seed: int = 0,
    polarisation: str = "HH",
    compressed: bool = False,
    basis: Basis = "standard",
) -> Simulated:
    """A stripmap SLC in `slant_plane` geometry. `compressed` makes the TIFF tiled and deflated.

    Where the beam stares at scatterers it is a spotlight, which is deramped.
    """
    a = acquisition
    # As in real products, the centre target lies on the ellipsoid and not on the ground.
    target = to_ecef(*a.pixel_ground(a.rows // 2, a.cols // 2, 0.0), 0.0)
    image = {
        "rows": a.rows,
        "columns": a.cols,
        "image_geometry": {
            "type": "slant_plane",
            "doppler_centroid_polynomial": metadata.constant_2d(0.0),
            "first_line_time": str(a.centre_time + float(a.line_time_s(0))),
            "delta_line_time": a.line_interval_s,
            "range_to_first_sample": float(a.column_range_m(0)),
            "delta_range_sample": a.range_spacing_m,
        },
        "center_pixel": metadata.centre_pixel(a, target),
        "terrain_models": {"focusing": metadata.level(a.scene.height_m)},
    }
    if a.scatterers:
        beta0, entries = _true_phase(a)
        image |= entries
    else:
        beta0 = render_slant(a, seed=seed, as_beta0=True)
    mode = "spotlight" if a.doppler.is_staring else "stripmap"
    document = metadata.extended(a, "SLC", mode, polarisation, basis, image)
    return _deliver(
        directory, a, document, beta0, compressed, _gcps(a, a.pixel_ground), _corners(a, a.pixel_ground)
    )


def _true_phase(acquisition: Acquisition) -> tuple[Complexes, Document]:
    """The image, and what the metadata says of its phase. Real stripmaps name the two references too."""
    a = acquisition
    if 0 < a.doppler.steering < 1:
        raise ValueError("true phase is not simulated for Capella's sliding spotlight")
    antenna = a.state(a.aperture_middle_s(0.0, a.centre_range_m))[0]
    target = a.scene.centre + np.array([31.0, -17.0, 0.0]) @ a.scene.axes  # real ones are off centre too
    entries = {
        "frequency_doppler_centroid_polynomial": metadata.centroid_2d(a),
        "reference_antenna_position": antenna.tolist(),
        "reference_target_position": target.tolist(),
    }
    if a.doppler.is_staring:
        return deramped_image(a, (BAND, BAND), antenna, target), entries
    return zero_doppler_image(a, (BAND, BAND)), entries


def write_pfa(
    directory: Path,
    acquisition: Acquisition,
    *,
    seed: int = 0,
    aperture_time_s: float = 0.0,
    basis: Basis = "standard",
) -> Simulated:
    """A spotlight SLC in `pfa` geometry, squinted unless `aperture_time_s` is 0."""
    a, polar = acquisition, PolarFormat(acquisition, aperture_time_s)
    if a.scatterers:
        # As in real products. They name no carrier, so their spectrum must be centred on the axis.
        polar = replace(polar, lead_s=0.0)
    start_s, line_spacing_m = -metadata.half_duration_s(a), a.line_spacing_m
    reference_row, reference_col = a.rows // 2 - 7, a.cols // 2 + 4  # near the centre, not on it
    position, velocity = a.state(aperture_time_s)
    angle, scale = polar.polynomials(start_s)

    def ground(row: ArrayLike, col: ArrayLike, height_m: ArrayLike) -> tuple[Floats, Floats]:
        x, y = np.subtract(col, reference_col) * a.range_spacing_m, np.subtract(row, reference_row)
        return polar.ground(x, y * line_spacing_m, height_m)

    def cos_slope(row: Floats, col: Floats) -> Floats:
        """A pixel's area over that of the ground in it. Only broadside is it the incidence angle's sine."""
        here, down, across = (
            to_ecef(*ground(row + dy, col + dx, a.scene.height_m), a.scene.height_m)
            for dy, dx in ((0, 0), (1, 0), (0, 1))
        )
        ground_area = np.linalg.norm(np.cross(down - here, across - here), axis=-1)
        return np.asarray(line_spacing_m * a.range_spacing_m / ground_area)

    target = to_ecef(*ground(a.rows // 2, a.cols // 2, a.scene.height_m), a.scene.height_m)
    image = {
        "rows": a.rows,
        "columns": a.cols,
        "algorithm": "pfa",
        "image_geometry": {
            "type": "pfa",
            "scene_reference_point_row_col": [reference_col, reference_row],
            "scene_reference_point_ecef": a.scene.centre.tolist(),
            "row_sample_spacing": a.range_spacing_m,
            "col_sample_spacing": line_spacing_m,
            "row_direction": polar.axes[0].tolist(),
            "col_direction": polar.axes[1].tolist(),
            "slant_plane_normal": polar.axes[2].tolist(),
            "ground_plane_normal": a.scene.axes[2].tolist(),
            "polar_angle_polynomial": metadata.series(angle, basis),
            "spatial_frequency_scale_factor_polynomial": metadata.series(scale, basis),
            "center_of_aperture": {
                "time": aperture_time_s - start_s,
                "antenna_reference_point": position.tolist(),
                "velocity_antenna_reference_point": velocity.tolist(),
            },
        },
        "center_pixel": metadata.centre_pixel(a, target),
    }
    document = metadata.extended(a, "SLC", "spotlight", "HH", basis, image)
    if a.scatterers:
        beta0 = polar_image(polar, (BAND, BAND), (reference_row, reference_col))
    else:
        sigma0 = render(a.scene, a.rows, a.cols, ground, seed=seed)
        beta0 = sigma0 / np.sqrt(over_image(a.rows, a.cols, cos_slope))
    return _deliver(directory, a, document, beta0, True, _gcps(a, ground), _corners(a, ground))


def write_geocoded(
    directory: Path,
    acquisition: Acquisition,
    *,
    seed: int = 0,
    product_type: Literal["GEC", "GEO"] = "GEO",
    epsg: int | None = None,
) -> Simulated:
    """A detected image, in the scene's UTM zone unless `epsg` names another map in metres."""
    a, scene = acquisition, acquisition.scene
    crs, affine, on_map = _map_grid(a, epsg)

    def laid_over(row: ArrayLike, col: ArrayLike, height_m: ArrayLike) -> tuple[Floats, Floats]:
        return a.ground(*a.time_and_range(*on_map(row, col, 0), scene.height_m), height_m)

    dem = {"name": "Simulated[hills]", "link": "Simulated[hills]"}
    terrain = metadata.level(scene.height_m) if product_type == "GEC" else dem
    image = {
        "rows": _MAP_SIZE[0],
        "columns": _MAP_SIZE[1],
        "pixel_spacing_row": _MAP_STEP_M,
        "pixel_spacing_column": _MAP_STEP_M,
        "image_geometry": {
            "type": "geotransform",
            "geotransform": affine.to_gdal(),
            "coordinate_system": {"type": "wkt", "wkt": crs.to_wkt()},
        },
        "center_pixel": metadata.centre_pixel(a, scene.centre),
        "terrain_models": {"focusing": terrain, "reprojection": terrain},
    }
    document = metadata.extended(a, product_type, "spotlight", "HH", "standard", image)
    sigma0 = render(scene, *_MAP_SIZE, laid_over if product_type == "GEC" else on_map, seed=seed)
    sigma0[np.add.outer(np.arange(_MAP_SIZE[0]), np.arange(_MAP_SIZE[1])) < 60] = 0  # outside the swath
    bottom, right = np.subtract(_MAP_SIZE, 0.5)
    row, col = np.array([(-0.5, 60), (-0.5, right), (bottom, right), (bottom, -0.5), (60, -0.5)]).T
    ring = np.array(on_map(row, col, 0))
    return _deliver(directory, a, document, sigma0, True, {"crs": crs, "transform": affine}, ring)


def write_surface(
    directory: Path,
    acquisition: Acquisition,
    *,
    seed: int = 0,
    surface_type: Literal["affine", "equispaced"] = "equispaced",
    system: Literal["local_tangent_plane", "wkt"] = "local_tangent_plane",
) -> Simulated:
    """An SLC that was focused straight onto a level surface."""
    if acquisition.scatterers:
        raise ValueError("true phase is not simulated on a surface")
    a, scene, (rows, cols) = acquisition, acquisition.scene, _MAP_SIZE
    if system == "wkt":
        crs, affine, on_surface = _map_grid(a, None)
        frame = {"type": system, "wkt": crs.to_wkt()}
    else:
        affine = rasterio.Affine(_MAP_STEP_M, 0, -cols * 1.24, 0, _MAP_STEP_M, -rows * 1.26)
        matrix = np.vstack([np.column_stack([scene.axes, -scene.axes @ scene.centre]), [0, 0, 0, 1]])
        frame = {"type": system, "transform": matrix.ravel().tolist()}

        def on_surface(row: ArrayLike, col: ArrayLike, height_m: ArrayLike) -> tuple[Floats, Floats]:
            offset = np.stack(_centres(affine, row, col), axis=-1) @ scene.axes[:2]
            return to_geodetic(scene.centre + offset)[:2]

    def seen(row: ArrayLike, col: ArrayLike) -> tuple[Floats, Floats]:
        return a.time_and_range(*on_surface(row, col, 0), scene.height_m)

    geometry: Document = {"type": "surface", "surface_type": surface_type, "coordinate_system": frame}
    geometry["z"] = metadata.level(scene.height_m)
    if surface_type == "affine":
        geometry["geotransform"] = affine.to_gdal()
    else:
        x0, y0 = map(float, _centres(affine, 0, 0))
        geometry |= {"x0": x0, "dx": affine.a, "y0": y0, "dy": affine.e}
    target = to_ecef(*on_surface(rows // 2, cols // 2, 0), scene.height_m)
    image = {"rows": rows, "columns": cols, "image_geometry": geometry}
    image["center_pixel"] = metadata.centre_pixel(a, target)
    document = metadata.extended(a, "SLC", "spotlight", "HH", "standard", image)
    sigma0 = render(scene, rows, cols, lambda row, col, height: a.ground(*seen(row, col), height), seed=seed)
    angle = over_image(rows, cols, lambda row, col: a.incidence_deg(*seen(row, col), scene.height_m))
    ring = np.array(on_surface([0, 0, rows - 1, rows - 1], [0, cols - 1, cols - 1, 0], 0))
    return _deliver(directory, a, document, sigma0 / np.sqrt(np.sin(np.radians(angle))), True, {}, ring)


def _centres(affine: Any, row: ArrayLike, col: ArrayLike) -> tuple[Floats, Floats]:
    row, col = broadcast(row, col)
    return affine.c + affine.a * (col + 0.5), affine.f + affine.e * (row + 0.5)


def _map_grid(acquisition: Acquisition, epsg: int | None) -> tuple[Any, Any, PixelGround]:
    scene = acquisition.scene
    zone = int((scene.lon + 180) % 360 // 6) + 1
    crs = rasterio.CRS.from_epsg(epsg or (32600 if scene.lat >= 0 else 32700) + zone)
    (x,), (y,) = transform("EPSG:4326", crs, [scene.lon], [scene.lat])
    west, north = x - _MAP_SIZE[1] * _MAP_STEP_M / 2, y + _MAP_SIZE[0] * _MAP_STEP_M / 2
    affine = rasterio.Affine(_MAP_STEP_M, 0, west, 0, -_MAP_STEP_M, north)

    def ground(row: ArrayLike, col: ArrayLike, height_m: ArrayLike) -> tuple[Floats, Floats]:
        x, y = _centres(affine, row, col)
        lon, lat = transform(crs, "EPSG:4326", x.ravel(), y.ravel())
        return np.reshape(lon, x.shape), np.reshape(lat, x.shape)

    return crs, affine, ground


def _corners(acquisition: Acquisition, ground: PixelGround) -> Floats:
    row = np.array([0, 0, 1, 1]) * (acquisition.rows - 1.0)
    col = np.array([0, 1, 1, 0]) * (acquisition.cols - 1.0)
    return np.array(ground(row, col, acquisition.scene.height_m))


def _gcps(acquisition: Acquisition, ground: PixelGround) -> Document:
    """15 by 15 points on the terrain, at sample indices from 0 to the image's size."""
    scene, axes = acquisition.scene, (np.linspace(0, n, 15) for n in (acquisition.rows, acquisition.cols))
    row, col = (axis.ravel() for axis in np.meshgrid(*axes))
    height = np.full(row.shape, scene.height_m)
    for _ in range(6 if scene.hills_m else 0):
        height = scene.elevation_m(*scene.to_local(*ground(row, col, height)))
    points = np.column_stack([row, col, *ground(row, col, height), height]).tolist()
    return {"gcps": [GroundControlPoint(*point) for point in points], "crs": "EPSG:4326"}


def _deliver(
    directory: Path,
    acquisition: Acquisition,
    document: Document,
    calibrated: Complexes,
    compressed: bool,
    georeferencing: Document,
    ring: Floats,
) -> Simulated:
    name, text = metadata.product_name(document), json.dumps(document, indent=1)
    polarisation, is_complex = name.split("_")[4], document["product_type"] == "SLC"
    scaled = calibrated / metadata.SCALE_FACTOR
    if is_complex:
        real, imaginary = (part.round().clip(-32767, 32767) for part in (scaled.real, scaled.imag))
        samples = (real + 1j * imaginary).astype(np.complex64)
    else:
        samples = np.abs(scaled).round().astype(np.uint16)
    rows, cols = samples.shape
    profile = {"dtype": "complex_int16" if is_complex else "uint16", **georeferencing}
    if compressed:
        profile |= {"tiled": True, "compress": "deflate", "predictor": 1 if is_complex else 2}
    directory.mkdir(parents=True, exist_ok=True)
    path = directory / f"{name}.tif"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path, "w", "GTiff", cols, rows, 1, **profile) as tiff:
            tiff.update_tags(TIFFTAG_IMAGEDESCRIPTION=text, TIFFTAG_SOFTWARE="sar-drivers simulator")
            tiff.write(samples, 1)
    (directory / f"{name}_extended.json").write_text(text)
    item = metadata.stac_item(document, polarisation, acquisition, ring)
    (directory / f"{name}.json").write_text(json.dumps(item, indent=1))
    return Simulated(path, acquisition, {polarisation: samples})
