"""GEC and EEC: detected images in UTM or UPS, whose mapping grid leads back to the radar's times."""

from collections.abc import Iterator

import numpy as np

from sar_drivers import limits
from sar_drivers.errors import SarError, warn
from sar_drivers.formats.common.documents import Xml
from sar_drivers.formats.common.tiff import Tiff
from sar_drivers.formats.terrasar.ancillary import ancillary_layers
from sar_drivers.formats.terrasar.detected import Lattice, amplitude_layer, image_lattice, read_tiff
from sar_drivers.formats.terrasar.radiometry import Radiometry
from sar_drivers.formats.terrasar.scene import ImageTimes, Scene
from sar_drivers.model import Layer, MapGrid, Table

_INFO = "productSpecific/geocodedImageInfo"
_UPS = {"NORTH": "EPSG:32661", "SOUTH": "EPSG:32761"}
_SAME_CRS = {"EPSG:5041": _UPS["NORTH"], "EPSG:5042": _UPS["SOUTH"]}  # they differ in the order of axes only
_SAME_FRAME_PX, _OTHER_SCENE_PX = 0.01, 3.0


def read_layers(scene: Scene) -> Iterator[Layer]:
    lattice = image_lattice(scene)
    tiffs = [read_tiff(scene, image, lattice) for image in scene.images]
    annotated = _annotated_grid(scene.main, lattice)
    grids = [_map_grid(scene, tiff, annotated) for tiff in tiffs]
    try:
        times: ImageTimes | None = _mapping_grid(scene, lattice, grids[0])
    except SarError as error:
        times = None
        warn(f"{error}; the views that need the incidence angle or the noise are left out")
    for image, tiff, grid in zip(scene.images, tiffs, grids, strict=True):
        radiometry = Radiometry(scene, image)
        meaning = (
            radiometry.backscatter(times)
            if times
            else radiometry.without_times("there is no usable mapping grid from the map to the radar's times")
        )
        yield amplitude_layer(scene, image, tiff, lattice, grid, meaning, {})
    yield from ancillary_layers(scene, lattice, grids[0])


def _annotated_grid(main: Xml, lattice: Lattice) -> MapGrid | SarError:
    """Or what is wrong with it, which matters only if the GeoTIFF does not say where it lies."""
    try:
        projection = main.node(f"{_INFO}/mapProjection")
        if (zone := projection.word("zoneID")) in _UPS:
            crs = _UPS[zone]
        elif 1 <= (number := projection.integer("zoneID")) <= 60:
            # The hemisphere shows only in the false northing.
            crs = f"EPSG:{(32700 if projection.number('mapOrigin/northing') > 0 else 32600) + number}"
        else:
            raise projection.error("zoneID", f"should be a UTM zone, north or south, not {number}")
        frame = main.node(f"{_INFO}/geoParameter/frameCoordsCartographic")  # outer edges of pixels
        left, top = frame.number("upperLeftEasting"), frame.number("upperLeftNorthing")
    except SarError as error:
        return error
    return MapGrid(crs, (left, lattice.across_m, 0.0, top, 0.0, -lattice.down_m))


def _map_grid(scene: Scene, tiff: Tiff, annotated: MapGrid | SarError) -> MapGrid:
    """The GeoTIFF's own, as every other tool will see it, held against the annotation."""
    own, transform = tiff.map_grid(), tiff.geotransform()
    if isinstance(annotated, SarError):
        if own is None:
            raise annotated
        warn(f"{annotated}; the GeoTIFF's georeferencing is taken unchecked")
        return own
    if transform is None:
        return annotated
    corners = np.array([[1, 0, 0], [1, tiff.cols, 0], [1, 0, tiff.rows]]).T
    apart = np.subtract(transform, annotated.geotransform).reshape(2, 3) @ corners
    apart_px = np.abs(apart / np.take(annotated.geotransform, [[1], [5]])).max()
    if not apart_px <= _OTHER_SCENE_PX or (own and _SAME_CRS.get(own.crs, own.crs) != annotated.crs):
        raise SarError(
            f"{tiff.file}: lies elsewhere than {scene.file.name} describes; are they from the same scene?"
        )
    if apart_px > _SAME_FRAME_PX:
        warn(f"{tiff.file}: lies {apart_px:.2g} px from the annotated frame; its own georeferencing is taken")
    return MapGrid(annotated.crs, transform)


def _mapping_grid(scene: Scene, image: Lattice, grid: MapGrid) -> ImageTimes:
    file = scene.auxiliary("MAPPING_GRID", "mapping grid")
    if file is None:
        raise scene.main.error("productComponents/auxRasterFiles", "lists no mapping grid")
    scene.side_files.append(file)
    info = scene.main.node(f"{_INFO}/mappingGridInfo")
    nodes, reference = Lattice.read(info.node("imageRaster")), info.node("gridReferenceTime")
    limits.ARRAY_VALUES.check(count := 2 * nodes.rows * nodes.cols, file)
    # Real files hold single precision, while the schema speaks of double.
    if (size := file.size()) not in (4 * count, 8 * count):
        raise SarError(
            f"{file}: has {size:,} bytes, but {nodes.rows} x {nodes.cols} nodes take {4 * count:,}"
        )
    values = np.frombuffer(file.read(0, size), f">f{size // count}").astype(np.float64)
    if info.optional(info.word, "imageStorageOrder") == "COLBYCOL":
        values = values.reshape(nodes.cols, nodes.rows, 2).swapaxes(0, 1)
    values = values.reshape(nodes.rows, nodes.cols, 2)
    if not np.isfinite(values).all():
        raise SarError(f"{file}: holds times that are not finite")

    # The reference node is the centre of the first pixel, not the frame's corner as the specification has it.
    first_row, first_col = (reference.optional(reference.number, key) or 1 for key in ("refRow", "refCol"))
    rows = (np.arange(nodes.rows) + 1.0 - first_row) * nodes.down_m / image.down_m
    cols = (np.arange(nodes.cols) + 1.0 - first_col) * nodes.across_m / image.across_m
    time_s = Table(rows, cols, values[..., 0] + (reference.time("tReferenceTimeUTC") - scene.start))
    range_time_s = Table(rows, cols, values[..., 1] + reference.number("tauReferenceTime"))
    if not _shows_scene(scene, image, grid, time_s, range_time_s):
        raise SarError(f"{file}: its times are not those of the scene; is it from another scene?")
    return lambda row, col: (time_s(row, col), range_time_s(row, col))


def _shows_scene(scene: Scene, image: Lattice, grid: MapGrid, time_s: Table, range_time_s: Table) -> bool:
    """Whether the middle of the scene on the map has about the middle times."""
    main, centre = scene.main, f"{_INFO}/geoParameter/sceneCenterCoordsCartographic/centerCoord"
    row, col, tolerance = image.rows / 2, image.cols / 2, 0.5
    if main.has(f"{centre}Easting"):
        left, across, _, top, _, down = grid.geotransform
        row, col = (
            (main.number(f"{centre}Northing") - top) / down,
            (main.number(f"{centre}Easting") - left) / across,
        )
        tolerance = 0.25
    at = np.array([row]), np.array([col])
    along = time_s(*at).item() / scene.duration_s
    out = (range_time_s(*at).item() - scene.near_s) / (scene.far_s - scene.near_s)
    return bool(max(abs(along - 0.5), abs(out - 0.5)) <= tolerance)
