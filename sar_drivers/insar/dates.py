"""A product as a date of a pair or a stack: its complex image on a grid, held against the first date's."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sar_drivers.errors import SarError, warn
from sar_drivers.geocoding.kept_cells import KeptCells
from sar_drivers.geocoding.slc import Slc, geocoded_slc
from sar_drivers.geometry.arrays import geometry_errors
from sar_drivers.insar.matching import Match, Matcher
from sar_drivers.insar.viewing import Point, Viewing, no_pair, require_shared_spectrum
from sar_drivers.model import Phase, Product
from sar_drivers.pixels.stored import OpenFiles
from sar_drivers.planning.choice import choose
from sar_drivers.planning.doubts import warn_of_phase
from sar_drivers.planning.images import MARGIN_MAP_PX
from sar_drivers.planning.plans import MapPlan, Selection, is_crossed
from sar_drivers.planning.request import Request
from sar_drivers.planning.spectrum import checked_phase
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.raster import Raster
from sar_drivers.raster.window import Window


def choose_cslc(product: Product, request: Request) -> Selection:
    return choose(product, replace(request, view="cslc", is_map=True))


@dataclass(frozen=True, eq=False, kw_only=True)
class CommonGround:
    """What all the dates are laid on. Their phases can be compared only over the very same heights."""

    geobox: GeoBox
    heights: Raster
    relief_m: tuple[float, float]
    #: Where baselines and spectra are taken.
    middle: Point

    @classmethod
    def under(cls, plan: MapPlan, heights: Raster) -> "CommonGround":
        terrain, level_m = plan.images[0].terrain, plan.level_height_m or 0.0
        relief_m = terrain.relief_m if terrain else (level_m, level_m)
        lon, lat = plan.geobox.cropped(plan.extent).to_lon_lat(*np.array(plan.extent.shape) / 2)
        middle = Point(float(lon), float(lat), sum(relief_m) / 2)
        return cls(geobox=plan.geobox, heights=heights, relief_m=relief_m, middle=middle)


@dataclass(frozen=True, eq=False, kw_only=True)
class Date:
    product: Product
    #: By polarisation. They share their grid, and so their shift.
    slcs: dict[str, Slc]
    ground: CommonGround
    viewing: Viewing
    #: The pixels of the ground's grid that it can reach.
    extent: Window

    @classmethod
    def of(cls, selection: Selection, ground: CommonGround) -> "Date":
        (image,) = selection.images
        place = image.geolocation
        lon, lat = place.points(9, np.add(ground.relief_m, (-100, 100))[:, None])
        if not (extent := ground.geobox.window_around(lon.ravel(), lat.ravel(), MARGIN_MAP_PX)):
            raise SarError(f"{selection.file}: shows none of the ground of the first date")
        seen = place.to_pixels(*ground.geobox.cropped(extent).points(3), ground.middle.height_m)
        near = Window.around(*seen).intersection(image.window) or image.window
        warn_of_phase(selection, near)
        checked = {layer: checked_phase(layer, near) for layer in image.layers}
        slcs = {layer.polarisation or layer.name: Slc(layer, each.phase) for layer, each in checked.items()}
        slc = next(iter(slcs.values()))
        # Samples that are stored as their conjugates have still seen the ground as the annotation says.
        seen_as = slc.layer.phase if checked[slc.layer].is_mirrored else slc.phase
        assert isinstance(seen_as, Phase)
        with geometry_errors(selection.file):
            viewing = Viewing.of(selection.product, slc.grid, seen_as, ground.geobox, ground.middle)
        return cls(product=selection.product, slcs=slcs, ground=ground, viewing=viewing, extent=extent)

    @property
    def shift_items(self) -> dict[str, str]:
        down, across = next(iter(self.slcs.values())).shift_px
        in_azimuth, in_range = (across, down) if self.viewing.range_axis == 0 else (down, across)
        return {"AZIMUTH_SHIFT_PX": f"{in_azimuth:.3f}", "RANGE_SHIFT_PX": f"{in_range:.3f}"}

    def raster(self, polarisation: str, files: OpenFiles, kept: KeptCells) -> Raster:
        return self._geocoded(files, kept, self.slcs[polarisation])

    def with_other_sign(self) -> "Date":
        warn(
            f"{self.product.main_file}: has a phase of the other sign than its format is known for, as its "
            "fringes show; they were followed"
        )
        return replace(self, slcs={name: slc.with_other_sign() for name, slc in self.slcs.items()})

    def matched(
        self, first: "First", refine: bool, files: OpenFiles, kept: KeptCells
    ) -> tuple["Date", Match]:
        """Shifted onto the first date, and with its sign. Raises SarError if the two cannot interfere."""
        file, viewing = self.product.main_file, self.viewing
        polarisation = shared_polarisations(file, first.name, list(first.rasters), list(self.slcs))[0]
        require_shared_spectrum(file, first.name, first.viewing, viewing)
        if not (shared := self.extent.intersection(first.extent)):
            raise no_pair(file, first.name, "they show different ground")
        geocoded = partial(self._geocoded, files, kept)
        matcher = Matcher.of(
            first.rasters[polarisation], self.ground.heights, first.viewing, geocoded, shared
        )
        match = matcher.match(self.slcs[polarisation], viewing, refine)
        if not match.is_found:
            warn(
                f"{file}: has too little speckle in common with {first.name} for a shift to be found, as "
                "over water, so it is placed by its orbit alone"
            )
        slcs = {name: replace(slc, shift_px=match.slc.shift_px) for name, slc in self.slcs.items()}
        return replace(self, slcs=slcs), match

    def is_flipped_in(self, match: Match) -> bool:
        """Whether the pair shows that its own sign is wrong."""
        return (match.slc.phase.sign != next(iter(self.slcs.values())).phase.sign) != match.are_conjugate

    def as_first(self, files: OpenFiles, kept: KeptCells) -> "First":
        rasters = {name: self.raster(name, files, kept) for name in self.slcs}
        return First(self.product.main_file.name, rasters, self.viewing, self.extent)

    def _geocoded(self, files: OpenFiles, kept: KeptCells, slc: Slc) -> Raster:
        raster = geocoded_slc(slc, self.ground.geobox, self.ground.heights, files, kept)
        return replace(raster, may_have_data=lambda window: bool(window.intersection(self.extent)))


@dataclass(frozen=True, eq=False)
class First:
    """The date that others are held against. It may be stored."""

    name: str
    #: By polarisation.
    rasters: dict[str, Raster]
    viewing: Viewing
    extent: Window


def shared_polarisations(file: object, name: str, first: list[str], second: list[str]) -> list[str]:
    """With the like ones first, which are brighter."""
    if shared := sorted(set(first) & set(second), key=lambda each: (is_crossed(each), each)):
        return shared
    raise no_pair(file, name, f"its polarisation is {' and '.join(second)}, not {' and '.join(first)}")
