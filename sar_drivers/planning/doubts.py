"""What whoever measures with a result should know of it."""

from sar_drivers.dem.names import ASSUMED_DATUM
from sar_drivers.errors import warn
from sar_drivers.planning.ground import has_no_height
from sar_drivers.planning.plans import MapPlan, Selection
from sar_drivers.planning.spectrum import checked_phase, widest_pixel_m
from sar_drivers.progress import note
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.raster.window import Window

_TOLERATED_ALIASING = 1.5


def warn_of_images(selection: Selection) -> None:
    """Of what holds in every view."""
    for image in selection.images:
        image.warn_of_tables()
    if any(has_no_height(image.grid) for image in selection.images):
        warn(
            f"{selection.file}: tells no terrain height, so positions and incidence are those at 0 m; "
            "give --height, or make a map with --dem"
        )
    if not isinstance(selection, MapPlan):
        return
    if selection.dem:
        note("heights", f"from {selection.dem.shown}, taken as {selection.dem.datum}")
    elif (height_m := selection.level_height_m) is not None:
        note("heights", f"all at {height_m:.0f} m above the ellipsoid; give --dem to correct for terrain")


def warn_of_view(selection: Selection) -> None:
    view, image = selection.view, selection.images[0]
    if image.needs_terrain(view):
        terrain = image.terrains[0]
        if terrain.doubt:
            warn(terrain.doubt)
        if tread := terrain.slopes.roughness.tread:
            warn(
                f"{terrain.dem.shown}: was resampled by nearest pixel from one {tread:.2g} times as coarse, "
                "so its steps are smoothed out of the slopes; the original gives truer ones"
            )
        if terrain.dem.datum == ASSUMED_DATUM:
            warn(
                f"{terrain.dem.shown}: has an unknown vertical datum, which can put the terrain views off "
                "by several decibels and their mask out of place; give --geoid, or --dem copernicus"
            )
    if view == "cslc" and isinstance(selection, MapPlan):
        warn_of_phase(selection, selection.placements[0].subset.window)
        warn_of_aliasing(selection)
    elif doubt := selection.unverified.get(view):
        alike = [name for name, other in selection.unverified.items() if other == doubt and name != "cslc"]
        warn(f"{selection.file}: unverified {', '.join(alike)}: {doubt}")
    if view == "complex" and isinstance(selection, MapPlan) and not copies_pixels(selection):
        warn(
            f"{selection.file}: a complex map is no basis for interferometry: it takes the nearest sample, "
            "which costs coherence; take the view cslc"
        )


def warn_of_phase(selection: Selection, near: Window) -> None:
    """`near` are the pixels of its image that are wanted."""
    if doubt := selection.unverified.get("cslc"):
        warn(f"{selection.file}: unverified cslc: {doubt}")
    for layer in selection.layers:
        if correction := checked_phase(layer, near).correction:
            warn(f"{selection.file}: {correction}; the pixels were followed, and not the annotation")


def warn_of_aliasing(plan: MapPlan) -> None:
    widest_m = widest_pixel_m(plan.images[0], plan.geobox.crs)
    if max(plan.geobox.pixel_m) > _TOLERATED_ALIASING * widest_m:
        warn(
            f"{plan.file}: has speckle as fine as {widest_m:.2g} m, and a coarser cslc skips samples that an "
            "interferogram would average; give a smaller --res"
        )


def copies_pixels(plan: MapPlan) -> bool:
    """A geocoded granule that is copied pixel for pixel is as coherent as it was."""
    source = plan.images[0].geolocation
    return isinstance(source, GeoBox) and plan.geobox.shares_pixels_with(source)
