"""A stack goes through the steps of a map's plan, with one reading of the DEM and one grid for all."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar, get_args

from sar_drivers.errors import ArgumentError, OutsideError, SarError
from sar_drivers.model import Product, Quantity
from sar_drivers.planning.area import asked_area
from sar_drivers.planning.catalogue import Catalogue, is_in_radar_geometry
from sar_drivers.planning.choice import choose, pick_scene
from sar_drivers.planning.doubts import copies_pixels, warn_of_images, warn_of_view
from sar_drivers.planning.ground import OnGround, asked_parts, lay_on_ground, read_heights
from sar_drivers.planning.map_grid import Extent, map_grid
from sar_drivers.planning.placing import place
from sar_drivers.planning.plans import MapPlan, Selection
from sar_drivers.planning.request import Request, wrong_argument
from sar_drivers.planning.stack.dates import StackPlan, warn_of_heights, warn_of_mixing
from sar_drivers.planning.stack.passes import Footprints, Pass, join_passes
from sar_drivers.progress import taking_notes
from sar_drivers.raster.gdal import gdal_errors, gdal_session

Frame = TypeVar("Frame", Selection, OnGround)
T = TypeVar("T")
_MOST_NAMED = 5


def plan_stack(products: Iterable[Product | SarError], request: Request, extent: Extent) -> StackPlan:
    """Raises one SarError that names the products at fault, unless every one can take its place."""
    stack = lay_stack(products, request, extent)
    for frame in stack.frames:
        warn_of_view(frame)
    warn_of_mixing(stack)
    return stack


def lay_stack(products: Iterable[Product | SarError], request: Request, extent: Extent) -> StackPlan:
    """It warns of nothing that depends on the view."""
    if extent not in get_args(Extent):
        raise wrong_argument("extent", "'union' or 'intersection'", extent)
    if request.like and extent != "union":
        raise ArgumentError("--like sets the whole grid, so leave out --extent")
    errors: list[SarError] = []
    with gdal_session("the stack"), taking_notes():  # those of a hundred products would drown the warnings
        frames = _chosen(products, request, errors)
        if not frames:
            refuse(errors)
        footprints = Footprints(frames)
        passes = _each_frame(_if_near, join_passes(frames, footprints), errors)
        refuse(_of_another_quantity(frames))
        if request.view == "cslc":
            refuse([_further_frame(each[1]) for each in passes if each[1:]])
        refuse(_without_overlap(passes, footprints, request, extent))
        heights = read_heights([frame for frames in passes for frame in frames])
        scenes = _each_frame(partial(lay_on_ground, heights=heights), passes, errors)
        geobox = map_grid(scenes, request, extent)
        stack = StackPlan(_each_frame(partial(place, geobox=geobox), scenes, errors))
        if request.view == "complex":
            refuse([_off_the_grid(frame) for frame in stack.frames if not copies_pixels(frame)])
        for frame in stack.frames:
            warn_of_images(frame)
    warn_of_heights(stack, request)
    return stack


def _chosen(
    products: Iterable[Product | SarError], request: Request, errors: list[SarError]
) -> list[Selection]:
    frames = []
    for product in products:
        try:
            if isinstance(product, SarError):
                raise product
            frames.append(_choose(product, request))
        except SarError as error:
            errors.append(error)
    return frames


def _choose(product: Product, request: Request) -> Selection:
    """With a view, so that no product falls back to amplitude, and with no heights for a geocoded one."""
    if product.start is None:
        raise SarError(f"{product.main_file}: tells no time of acquisition")
    if not is_in_radar_geometry(product):
        request = replace(request, dem=(), geoid=None, height_m=None)
    if request.view is None:
        named = request.layer and pick_scene(Catalogue.of(product, request)).layers[0].meaning
        request = replace(request, view="data" if isinstance(named, Quantity) else "sigma0")
    selection = choose(product, request)
    asked_parts(selection)  # refuses what has no position
    return selection


def _if_near(frame: Selection) -> Selection:
    asked_area(frame.request, asked_parts(frame), frame.file)
    return frame


def _each_frame(
    step: Callable[[Frame], T], passes: Sequence[Sequence[Frame]], errors: list[SarError]
) -> list[list[T]]:
    """A frame outside the box is dropped if other frames of its pass fill their band."""
    done: list[list[T]] = []
    for frames in passes:
        done.append([])
        outside: list[SarError] = []
        for frame in frames:
            file = (frame if isinstance(frame, Selection) else frame.selection).file
            try:
                with gdal_errors(file):
                    done[-1].append(step(frame))
            except SarError as error:
                # A DEM's error names only the DEM.
                named = error if str(file) in error.args[0] else SarError(f"{file}: {error.args[0]}")
                (outside if isinstance(error, OutsideError) else errors).append(named)
        errors += [] if done[-1] else outside
    refuse(errors)
    return done


def refuse(errors: Sequence[SarError], outcome: str = "no stack was made, since") -> None:
    if len(errors) == 1:
        raise errors[0]
    if errors:
        named = [error.args[0] for error in errors[:_MOST_NAMED]]
        if more := len(errors) - len(named):
            named.append(f"and {more} more")
        raise SarError(f"{outcome} {len(errors)} products do not fit: {' | '.join(named)}")


def _of_another_quantity(frames: Sequence[Selection]) -> list[SarError]:
    """A stack has one type and one nodata value, and a code must mean the same on every date."""
    first = frames[0]
    return [
        SarError(
            f"{frame.file}: holds other values in this layer ({coding_of(frame)}) than "
            f"{first.file.name} ({coding_of(first)}); stack them apart, with --like"
        )
        for frame in frames
        if coding_of(frame) != coding_of(first)
    ]


def coding_of(frame: Selection) -> str:
    """How its values are to be read, in words. Vendors differ under one layer's name."""
    meaning, recipe = frame.layers[0].meaning, frame.recipe
    if not isinstance(meaning, Quantity):
        return frame.view
    classes = [f"{code} for {category.name}" for code, category in meaning.categories.items()]
    nodata = "" if recipe.nodata is None else f"{recipe.nodata:g} for no data"
    return ", ".join(filter(None, [recipe.dtype, recipe.unit, *classes, nodata]))


def _without_overlap(
    passes: Sequence[Pass], footprints: Footprints, request: Request, extent: Extent
) -> list[SarError]:
    if not request.is_cropped and (strays := footprints.stray_passes(passes)):
        kept = next(frames for frames in passes if frames not in strays)[0].file.name
        return [SarError(f"{frames[0].file}: does not overlap {kept}; leave it out") for frames in strays]
    if extent == "intersection" and (apart := footprints.first_without_common_ground(passes)):
        problem = "does not overlap the ground that the earlier dates share"
        return [SarError(f"{apart[0].file}: {problem}; leave it out, or give --extent union")]
    return []


def _further_frame(frame: Selection) -> SarError:
    return SarError(f"{frame.file}: is a further frame of its pass, whose phase cannot be joined")


def _off_the_grid(frame: MapPlan) -> SarError:
    return SarError(
        f"{frame.file}: does not lie on the stack's grid, and resampling would spoil its phase; complex "
        "stacks are for geocoded products that share a grid, such as OPERA's, with no --res or --crs"
    )
