"""The coherence and the phase between two dates."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from sar_drivers.errors import SarError, recording
from sar_drivers.files.closing import closing_files
from sar_drivers.insar.coherence import coherence_and_phase
from sar_drivers.insar.folder import StoredDate
from sar_drivers.insar.geocoded_pairs import plan_files, plan_granules
from sar_drivers.insar.pairs import PairPlan, plan_products
from sar_drivers.insar.viewing import no_pair
from sar_drivers.insar.writing import write_raster
from sar_drivers.model import Product
from sar_drivers.outputs.header import Header, Label
from sar_drivers.outputs.metadata import FORMAT_VERSION
from sar_drivers.outputs.output import Output
from sar_drivers.outputs.ownership import marked_head
from sar_drivers.outputs.styles import INTERFEROGRAM, Style
from sar_drivers.pixels.stored import OpenFiles
from sar_drivers.planning.request import Request, yes_or_no
from sar_drivers.raster.gdal import gdal_session
from sar_drivers.raster.raster import Raster
from sar_drivers.rendering import inside_aoi
from sar_drivers.tasks.arguments import PathLike, ProductLike, address_of, output_path
from sar_drivers.tasks.stack import read_products


@closing_files()
def interferogram(
    first: ProductLike,
    second: ProductLike,
    out: PathLike,
    *,
    refine: bool = True,
    layer: str | None = None,
    dem: Any = None,
    geoid: PathLike | None = None,
    crs: Any = None,
    res: float | None = None,
    bbox: Sequence[float] | None = None,
    aoi: Any = None,
    like: Any = None,
    height: float | None = None,
) -> Path:
    """Write the coherence and the phase of two dates as a Cloud Optimized GeoTIFF, and return its path.

    Each polarisation gets two bands, such as `HH coherence` and `HH phase`. The phase is positive where the
    ground has moved away from the radar. Layover and shadow are NaN. The keywords that are not listed here
    are those of `geocode`.

    Args:
        first, second: Two products, two OPERA granules or folders of them, or two files of a folder that
            `coregister` wrote.
        refine: Find the second date's shift from the amplitudes, and do not trust the orbits alone.
        res: The pixel size in metres. The default holds at least 25 independent looks.

    Example:
        >>> dates = "sar-demo/pair/first", "sar-demo/pair/second"
        >>> sar_drivers.interferogram(*dates, "pair.tif", dem="sar-demo/dem.tif").name
        'pair.tif'
    """
    request = Request.among(locals())
    refine = yes_or_no("refine", refine)
    out = output_path(out, ".tif", ".tiff")
    output = Output(out, "interferogram")
    with recording(), closing(OpenFiles()) as files, gdal_session(out):
        plan = _planned(first, second, request, refine, files)
        rasters = [coherence_and_phase(pairs, plan.geobox) for pairs in plan.maps.values()]
        bands = inside_aoi(Raster.stacked(rasters), plan.geobox, request.aoi, plan.geobox.window)
        labels = [
            Label(f"{name} {quantity}", unit, {"POLARIZATION": name})
            for name in plan.maps
            for quantity, unit in (("coherence", ""), ("phase", "radian"))
        ]
        items = {"SAR_DRIVERS_FORMAT": str(FORMAT_VERSION), "SAR_VIEW": INTERFEROGRAM, **plan.items}
        with output.draft() as draft:
            header = Header({"": items}, plan.geobox)
            if not write_raster(
                draft, bands, header, labels, "Interfering", ["linear", "phase"] * len(rasters)
            ):
                raise SarError(
                    f"{address_of(second)}: has no valid pixel in common with the first date on this grid"
                )
            draft.style = Style.of_phase(2)
    return out


def _planned(
    first: ProductLike, second: ProductLike, request: Request, refine: bool, files: OpenFiles
) -> PairPlan:
    earlier, later = map(_date, (first, second))
    if isinstance(earlier, StoredDate) and isinstance(later, StoredDate):
        return plan_files(earlier, later, request, files)
    if isinstance(earlier, StoredDate) or isinstance(later, StoredDate):
        cause = "only one is coregistered, so they would lie on other heights; add the other to its folder"
        raise no_pair(address_of(second), Path(address_of(first)).name, cause)
    are_granules = {product.mission == "OPERA" for product in (*earlier, *later)}
    if are_granules == {True}:
        return plan_granules(earlier, later, request, files)
    if True in are_granules:
        raise no_pair(
            address_of(second), Path(address_of(first)).name, "OPERA's granules lie on heights of their own"
        )
    for given, products in ((first, earlier), (second, later)):
        if len(products) > 1:
            raise SarError(f"{address_of(given)}: holds {len(products)} products; name one")
    return plan_products((earlier[0], later[0]), request, refine, files)


def _date(given: ProductLike) -> StoredDate | list[Product]:
    if marked_head(given):
        return StoredDate.read(Path(address_of(given)).absolute())
    products = []
    for product in read_products([given]):
        if isinstance(product, SarError):
            raise product
        products.append(product)
    return products
