"""An interferogram's plan, and that of two products in radar geometry."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import ceil, sqrt

from sar_drivers.errors import warn
from sar_drivers.geocoding.slc import kept_samples
from sar_drivers.geocoding.slc_geometry import heights_under
from sar_drivers.insar.coherence import MapPair
from sar_drivers.insar.dates import CommonGround, Date, choose_cslc, shared_polarisations
from sar_drivers.insar.looks import Grain, default_side_m
from sar_drivers.insar.viewing import Sight, no_pair, require_alike
from sar_drivers.model import Instant, Product
from sar_drivers.outputs.metadata import height_metadata
from sar_drivers.pixels.stored import OpenFiles
from sar_drivers.planning.doubts import warn_of_images
from sar_drivers.planning.ground import OnGround, lay_on_ground, read_heights
from sar_drivers.planning.map_grid import map_grid
from sar_drivers.planning.placing import place
from sar_drivers.planning.plans import Selection
from sar_drivers.planning.request import Request
from sar_drivers.planning.spectrum import finest_pixel_m
from sar_drivers.planning.stack.passes import Footprints
from sar_drivers.planning.variables import variables_beside
from sar_drivers.raster.geobox import GeoBox
from sar_drivers.rendering import render


@dataclass(frozen=True, eq=False, kw_only=True)
class PairPlan:
    geobox: GeoBox
    #: For each polarisation, one pair of maps, or one for each burst.
    maps: Mapping[str, list[MapPair]]
    #: Metadata.
    items: Mapping[str, str]


def pair_items(
    names: tuple[str, str],
    starts: tuple[Instant | None, Instant | None],
    sights: tuple[Sight | None, Sight | None],
) -> dict[str, str]:
    items = {"FIRST_PRODUCT": names[0], "SECOND_PRODUCT": names[1]}
    if starts[0] and starts[1]:
        days = (starts[1] - starts[0]) / 86400
        items |= {
            "FIRST_TIME": str(starts[0]),
            "SECOND_TIME": str(starts[1]),
            "TEMPORAL_BASELINE_DAYS": f"{days:.3f}",
        }
    if sights[0] and sights[1]:
        items |= {
            "WAVELENGTH": f"{sights[0].wavelength_m:.9g}",
            "INCIDENCE_ANGLE": f"{sights[0].incidence_deg:.2f}",
        }
        items |= sights[1].baselines(sights[0])
    return items


def looks_item(grains: list[Grain], geobox: GeoBox, samples: GeoBox) -> dict[str, str]:
    area_m2, sample_m2 = (each.pixel_m[0] * each.pixel_m[1] for each in (geobox, samples))
    looks = min(area_m2 / sample_m2, *(grain.looks(sqrt(area_m2)) for grain in grains))
    if looks < 9:
        warn(
            f"a pixel holds only {looks:.1f} independent looks, so even unrelated dates have a coherence "
            f"near {0.89 / sqrt(looks):.2f}; give a larger --res"
        )
    return {"INDEPENDENT_LOOKS": f"{looks:.1f}"}


def plan_products(
    products: tuple[Product, Product], request: Request, refine: bool, files: OpenFiles
) -> PairPlan:
    selections = [choose_cslc(product, request) for product in products]
    require_alike(*products)
    file, name = products[1].main_file, products[0].main_file.name
    if Footprints(selections).first_without_common_ground([[each] for each in selections]):
        raise no_pair(file, name, "they show different ground")
    heights = read_heights(selections)
    scenes = [lay_on_ground(selection, heights) for selection in selections]
    grains = [Grain.of(selection.images[0]) for selection in selections]
    sized = replace(request, resolution_m=request.resolution_m or default_side_m(grains))
    geobox = map_grid([[scene] for scene in scenes], sized, "intersection")
    plan = place(scenes[0], _fine_grid(geobox, scenes))
    warn_of_images(plan)
    if not plan.dem:
        warn("with no DEM, hills leave fringes that look like motion, and layover is not masked; give --dem")
    ground = CommonGround.under(plan, heights_under(plan))
    kept = kept_samples(plan.layers[0])
    first = Date.of(scenes[0].selection, ground)
    second, match = Date.of(scenes[1].selection, ground).matched(
        first.as_first(files, kept), refine, files, kept
    )
    first = first.with_other_sign() if match.are_conjugate else first
    second = second.with_other_sign() if second.is_flipped_in(match) else second
    mask = render(variables_beside(plan)["layover_shadow_mask"], files) if plan.dem else None
    maps = {
        each: [MapPair(plan.geobox, first.raster(each, files, kept), second.raster(each, files, kept), mask)]
        for each in sorted(shared_polarisations(file, name, list(first.slcs), list(second.slcs)))
    }
    names, starts = zip(*((product.name, product.start) for product in products), strict=True)
    items = pair_items(names, starts, (first.viewing.sight, second.viewing.sight))
    items |= looks_item(grains, geobox, plan.geobox) | second.shift_items | height_metadata(plan)
    items |= refining_item(refine, match.is_found) | unverified_item(selections)
    return PairPlan(geobox=geobox, maps=maps, items=items)


def refining_item(refine: bool, is_found: bool) -> dict[str, str]:
    return {"SHIFT": "not sought" if not refine else "found" if is_found else "not found"}


def unverified_item(selections: list[Selection]) -> dict[str, str]:
    doubts = dict.fromkeys(filter(None, (selection.unverified.get("cslc") for selection in selections)))
    return {"UNVERIFIED": "; ".join(doubts)} if doubts else {}


def _fine_grid(geobox: GeoBox, scenes: list[OnGround]) -> GeoBox:
    """Each pixel in so many samples that none of the speckle aliases."""
    finest_m = min(finest_pixel_m(scene.selection.images[0], geobox.crs) for scene in scenes)
    down, across = (ceil(size_m / finest_m - 1e-6) for size_m in geobox.pixel_m)
    return geobox.cropped(geobox.window, (geobox.rows * down, geobox.cols * across))
