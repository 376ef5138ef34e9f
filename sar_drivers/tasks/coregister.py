"""Complex dates on one grid, with their phase."""

import os
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from sar_drivers.errors import ArgumentError, SarError, recording, warn
from sar_drivers.files.closing import closing_files
from sar_drivers.formats import find_product
from sar_drivers.insar.coregistration import DateJob, begin, options_digest, start_of, write_reference
from sar_drivers.insar.dates import choose_cslc
from sar_drivers.insar.folder import Folder, day_of
from sar_drivers.insar.viewing import require_alike
from sar_drivers.model import Product
from sar_drivers.planning.request import Request, is_whole, wrong_argument, yes_or_no
from sar_drivers.planning.stack.period import Day, instant_of
from sar_drivers.planning.stack.plan import refuse
from sar_drivers.progress import tracked
from sar_drivers.tasks import batch
from sar_drivers.tasks.arguments import PathLike
from sar_drivers.tasks.stack import Products, read_products

#: So many of the nearest dates are asked for the reference's sign.
_WITNESSES = 3


@closing_files()
def coregister(
    products: Products,
    directory: PathLike,
    *,
    reference: Day | None = None,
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
    jobs: int | None = None,
    scheduler: str | None = None,
) -> list[Path]:
    """Put complex products on one grid with their phase, and return the files of their dates.

    The folder keeps its grid and its heights. A later call with no keyword for them adds dates, and rewrites
    none. If some dates cannot interfere with the reference, the others are written, and SarError names them.
    The keywords that are not listed here are those of `geocode`.

    Args:
        products: Paths, URLs or `Product`s of one track. A folder stands for all the products below it.
        reference: The date that the others are shifted onto. The default is the first.
        refine: Find each date's shift from its amplitudes, and do not trust the orbits alone.
        res: The pixel size in metres. The default is fine enough that no speckle aliases.
        jobs: The dates that are worked on at a time. The default is one for each core.
        scheduler: The address of a Dask cluster to run on.

    Example:
        >>> files = sar_drivers.coregister("sar-demo/pair", "dates", dem="sar-demo/dem.tif")
        >>> [file.name for file in files]
        ['20240712_HH.tif', '20240723_HH.tif']
    """
    request = Request.among(locals())
    refine = yes_or_no("refine", refine)
    if jobs is not None and not (is_whole(jobs) and jobs > 0):
        raise wrong_argument("jobs", "a whole number above zero", jobs)
    wanted_day = None if reference is None else day_of(instant_of("reference", reference, "00:00:00"))
    path = Path(os.path.realpath(directory))
    with recording():  # many products have the same to warn of
        folder = Folder.read(path)
        if folder:
            _require_same_options(folder, request, wanted_day)
        dates = _by_day(products, Request(layer=folder.record.layer) if folder else request)
        day = folder.record.reference if folder else wanted_day or min(dates)
        if not folder and day not in dates:
            raise ArgumentError(f"--reference must be one of the dates: {', '.join(dates)}")
        folder = folder or begin(path, dates[day], request)
        try:
            errors = _add_dates(folder, dates, refine, jobs, scheduler)
        finally:
            folder.write_lists()
    refuse(errors, "the other dates were written, but")
    return [Path(directory, date.path.name) for date in folder.dates() if day_of(date.start) in dates]


def _require_same_options(folder: Folder, request: Request, wanted_day: str | None) -> None:
    record = folder.record
    if options_digest(request) not in (record.options, options_digest(Request())):
        raise SarError(
            f"{folder.path}: has its grid and its heights already, and dates on others would not be coherent "
            "with it; leave out --dem and the options of the grid, or write to a new folder"
        )
    if request.layer not in (None, record.layer) or wanted_day not in (None, record.reference):
        raise SarError(
            f"{folder.path}: has its layers and its reference, {record.reference}; leave out "
            "--layer and --reference"
        )


def _by_day(products: Products, request: Request) -> dict[str, Product]:
    """In order of time. Nothing is written if any has no phase."""
    dates: dict[str, Product] = {}
    errors = []
    for product in read_products(products):
        try:
            if isinstance(product, SarError):
                raise product
            choose_cslc(product, request)
            if (other := dates.setdefault(day_of(start_of(product)), product)) is not product:
                raise SarError(
                    f"{product.main_file}: is of the same day as {other.main_file.name}; "
                    "give frames and tracks folders of their own"
                )
        except SarError as error:
            errors.append(error)
    refuse(errors, "nothing was written, since")
    return dict(sorted(dates.items()))


def _add_dates(
    folder: Folder, dates: dict[str, Product], refine: bool, processes: int | None, scheduler: str | None
) -> list[SarError]:
    errors, jobs = [], []
    reference = dates.get(folder.record.reference)
    for day, product in dates.items():
        stored = folder.dates(day)
        try:
            if stored and abs(stored[0].start - start_of(product)) > 1:
                raise SarError(
                    f"{product.main_file}: is another acquisition than {stored[0].path.name}, of the same day"
                )
            if len(stored) >= len(folder.selection_of(product).layers):
                continue
            if product is reference:
                others = sorted(
                    set(dates.values()) - {product},
                    key=lambda other: abs(start_of(other) - start_of(product)),
                )
                write_reference(folder, product, others[:_WITNESSES])
                continue
            if reference:
                require_alike(reference, product)
            found = find_product(product.main_file)
            jobs.append(DateJob(found.format, found.main_file.address, folder.path, refine))
        except SarError as error:
            if product is reference:
                raise
            errors.append(error)
    with closing(batch.run(jobs, processes, scheduler)) as results:
        for result in tracked(results, "Coregistering", len(jobs)):
            errors += [SarError(result.error)] if result.error else []
            for warning in result.warnings:
                warn(warning)
    return errors
