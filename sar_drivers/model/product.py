"""A product and its layers."""

import pickle
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from sar_drivers.errors import point_first
from sar_drivers.files import Location
from sar_drivers.geometry import Floats, LookSide, Orbit
from sar_drivers.geometry.arrays import geometry_errors
from sar_drivers.geometry.footprints import along_sides, frame_corners, geojson_polygon
from sar_drivers.model.area import Area
from sar_drivers.model.display import html_card
from sar_drivers.model.footprints import joint_outline
from sar_drivers.model.grid import Grid
from sar_drivers.model.instant import Instant
from sar_drivers.model.meaning import Backscatter, Quantity
from sar_drivers.model.phase import NoPhase, Phase
from sar_drivers.model.pixels import Pixels, channels_of, sample_dtype
from sar_drivers.model.view_tables import VIEWS, ViewTables, tabulate

_FOOTPRINT_STEPS = 4
_LAYERS_SHOWN = 12
_UNDESCRIBED = NoPhase("its reader does not describe its phase")
_NOT_COMPLEX = NoPhase("it holds no phase: only a complex image (SLC, SCS, SSC or SICD) does")
_SECOND_EXTENSION = r"(?i)(?<=.)\.attribs$"


def product_name(main_file: Location) -> str:
    """The file's name without its extension, which in a COSMO-SkyMed GeoTIFF delivery is `.attribs.xml`."""
    return re.sub(_SECOND_EXTENSION, "", main_file.stem)


@dataclass(frozen=True, eq=False, kw_only=True)
class Layer:
    """One image: a polarisation of a swath or burst, or an ancillary raster."""

    #: `HH`, `HH_S02`, `los_east`. A radar image's name starts with its polarisation.
    name: str
    rows: int
    cols: int
    pixels: Pixels
    grid: Grid
    meaning: Backscatter | Quantity
    polarisation: str | None = None
    #: Metres from one column to the next and from one row to the next; slant range for a slant-range image.
    pixel_spacing_m: float | None = None
    line_spacing_m: float | None = None
    #: Further items for the VRTs' default metadata domain, under upper-case names.
    metadata: Mapping[str, str] = field(default_factory=dict)
    #: Items for the VRTs' JSON domain, such as TIMING and DOPPLER. Instants and arrays may stand in them.
    details: Mapping[str, Any] = field(default_factory=dict)
    #: The vendor's small picture of another layer. It is shown only on request: it is never a default,
    #: never part of a mosaic or of the outline, and never counted among the layers that were left out.
    is_preview: bool = False
    #: For a swath or burst of a ScanSAR, that part of its name: `S02` of `HH_S02`. A map joins the layers
    #: whose names are the same without it.
    burst: str | None = None
    #: The vendor's outline of a radar image. Samples outside it are no data, whatever they hold.
    valid_area: Area | None = None
    #: For complex samples in radar geometry.
    phase: Phase | NoPhase = _UNDESCRIBED

    def __post_init__(self) -> None:
        if not self.is_complex:  # also for a layer that is derived from a complex one
            object.__setattr__(self, "phase", _NOT_COMPLEX)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.cols

    @property
    def files(self) -> list[Location]:
        return [channel.raster.file for channel in channels_of(self.pixels)]

    @property
    def is_complex(self) -> bool:
        return sample_dtype(self.pixels).startswith("C")

    @cached_property
    def tables(self) -> ViewTables:
        return tabulate(self.meaning, self.grid, self.shape, self.is_complex)

    @property
    def views(self) -> tuple[str, ...]:
        """The names of the views that this layer has."""
        return tuple(self.tables.names)


def _whole_frame(layer: Layer) -> Floats:
    return frame_corners(*layer.shape)


@dataclass(frozen=True, eq=False, kw_only=True)
class Product:
    """What `read_product` returns. What a product does not tell is None.

    It pickles, and shows as a card in a notebook.

    Attributes:
        name: The name of its main file, without the extension.
        mission, satellite, product_type, mode: Such as `TerraSAR-X`, `TSX-1`, `SSC` and `SM`.
        start, stop: They print as ISO 8601 to the nanosecond, and have `to_datetime()`.
        orbit_direction: `"ascending"` or `"descending"`.
        orbit_number: The absolute orbit.
        look_side: `"left"` or `"right"`.
        wavelength_m: The radar's wavelength in metres.
        footprint: The scene on the ground as a GeoJSON geometry, which is also its `__geo_interface__`.
        layers: Each has a `name`, a `polarisation`, `rows`, `cols` and its `views`.
        views: The views that at least one layer has without a DEM.
        warnings: What was warned of while it was read.
    """

    #: The file by which the product is recognised, and after which it is named.
    main_file: Location
    mission: str
    satellite: str | None
    product_type: str
    mode: str | None
    start: Instant | None
    stop: Instant | None
    layers: tuple[Layer, ...]
    #: The annotation files that were read, other than `main_file`.
    side_files: tuple[Location, ...] = ()
    orbit_direction: Literal["ascending", "descending"] | None = None
    orbit_number: int | None = None
    look_side: LookSide | None = None
    wavelength_m: float | None = None
    orbit: Orbit | None = None
    #: The instant from which the orbit's times count.
    orbit_epoch: Instant | None = None
    #: Longitude and latitude of the imaged scene's corners, in order around it, where the scene does not
    #: fill its image: a geocoded product's frame is larger. None takes that of the images' data.
    outline: tuple[tuple[float, float], ...] | None = None
    #: As on a layer, for all of them.
    metadata: Mapping[str, str] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)
    #: What was warned of, and which files were sought in vain, while reading. `read_product` fills them in.
    warnings: tuple[str, ...] = ()
    absent_files: tuple[Location, ...] = ()
    #: Gives the lines and pixels around a layer's data. That of `read_product` may read a few lines for it.
    data_corners: Callable[[Layer], Floats] = _whole_frame

    @property
    def name(self) -> str:
        return product_name(self.main_file)

    @property
    def files(self) -> list[Location]:
        """Every file that was read or that holds pixels, with the main file first."""
        images = (file for layer in self.layers for file in layer.files)
        return list(dict.fromkeys([self.main_file, *self.side_files, *images]))

    @property
    def orbit_details(self) -> dict[str, Any] | None:
        """The ORBIT item of the JSON domain."""
        return {"epoch": self.orbit_epoch, "frame": "ECEF", **vars(self.orbit)} if self.orbit else None

    @property
    def views(self) -> tuple[str, ...]:
        """The names of the views that at least one layer has."""
        present = {view for layer in self.layers for view in layer.views}
        return tuple(view for view in VIEWS if view in present)

    def ring(self, steps: int = 1) -> Floats | None:
        """Rows of longitude and latitude around the scene, `steps` to a side. Longitudes are continuous."""
        if self.outline:
            return along_sides(np.array(self.outline), steps)
        images = [layer for layer in self.layers if not layer.is_preview]
        layers = [layer for layer in images if isinstance(layer.meaning, Backscatter)] or images
        distinct = {(layer.grid, layer.rows, layer.cols): layer for layer in reversed(layers)}
        with geometry_errors(self.main_file):
            return joint_outline(
                ((layer.grid, self.data_corners(layer)) for layer in distinct.values()), steps
            )

    @property
    def footprint(self) -> dict[str, Any] | None:
        """The scene on the ground as a GeoJSON geometry, cut at 180 degrees; None if it has no position."""
        ring = self.ring(_FOOTPRINT_STEPS)
        return None if ring is None else geojson_polygon(ring)

    @property
    def __geo_interface__(self) -> dict[str, Any] | None:
        return self.footprint

    def __reduce__(self) -> tuple[Any, ...]:
        """Readers give gains and timing as closures, which plain pickle does not take."""
        import cloudpickle

        return _unpickled, (cloudpickle.dumps(vars(self)),)

    def _repr_html_(self) -> str:
        facts = {
            "Mission": self.mission,
            "Satellite": self.satellite,
            "Type": self.product_type,
            "Mode": self.mode,
            "Start": self.start,
            "Pass": self.orbit_direction,
            "Looking": self.look_side,
            "Warnings": " ".join(map(point_first, self.warnings)) or None,
        }
        shown = self.layers[:_LAYERS_SHOWN]
        layers = [(layer.name, f"{layer.rows} x {layer.cols}", ", ".join(layer.views)) for layer in shown]
        if more := len(self.layers) - len(shown):
            layers.append((f"and {more} more", "", ""))
        return html_card(self.name, facts.items(), layers, self.footprint)

    def __repr__(self) -> str:
        return f"<Product {self.name}: {self.mission} {self.product_type}, {len(self.layers)} layer(s)>"


def _unpickled(state: bytes) -> Product:
    """Only pickle calls it, with a part of what it is loading already."""
    return Product(**pickle.loads(state))  # nosec B301
