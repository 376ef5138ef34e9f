"""`vrt` and `check`."""

import json
import os
import sys
from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

import click

from sar_drivers.cli.options import batch_options, geoid_option
from sar_drivers.cli.terminal import print_path, say
from sar_drivers.errors import SarError, printable
from sar_drivers.files import locate
from sar_drivers.formats import Found, find_products
from sar_drivers.model.product import product_name
from sar_drivers.model.view_tables import VIEWS
from sar_drivers.outputs.header import Georef
from sar_drivers.outputs.manifest import INDEX_NAME, ViewFile, stored_name, support_folder
from sar_drivers.planning.request import Request
from sar_drivers.progress import tracked
from sar_drivers.tasks import batch
from sar_drivers.tasks.convert import ConversionJob, default_directory, readable_path
from sar_drivers.vrt.image.options import Conversion

_LISTED_ON_A_TERMINAL = 40


@click.command()
@click.argument("products", metavar="PRODUCT...", nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="[default: <product>_vrt beside it]",
)
@click.option("--view", "views", multiple=True, type=click.Choice(VIEWS), help="Only this view. Repeatable.")
@click.option("--layer", "layers", multiple=True, metavar="L", help="Only this layer or pattern. Repeatable.")
@click.option("--georef", type=click.Choice(["both", "rpc", "gcp"]), default="both", show_default=True)
@click.option("--height", type=float, metavar="M", help="The scene's height above the ellipsoid.")
@click.option(
    "--dem",
    multiple=True,
    metavar="DEM|copernicus",
    help="Add the terrain views and layers, from these heights.",
)
@geoid_option
@click.option("--overviews", is_flag=True, help="Read the pixels once, and store multilooked overviews.")
@click.option("--json", "as_json", is_flag=True, help="List the VRTs as JSON.")
@batch_options
def vrt(
    products: tuple[str, ...],
    output: Path | None,
    views: tuple[str, ...],
    layers: tuple[str, ...],
    georef: Georef,
    height: float | None,
    dem: tuple[str, ...],
    geoid: str | None,
    overviews: bool,
    as_json: bool,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Write the VRTs of each product, or of all the products in a tree."""
    request = Request.of(height=height, dem=dem, geoid=geoid)
    conversion = Conversion(request=request, views=views, layers=layers, georef=georef, overviews=overviews)
    work, tally = _gather(products, output, conversion)
    with closing(batch.run(work, jobs, scheduler)) as results:
        _report(tracked(results, "Converting", len(work)) if len(work) > 1 else results, tally, as_json)
    if tally["failed"]:
        raise click.exceptions.Exit(1)


def _report(results: Iterable[batch.Result[ConversionJob]], tally: Counter[str], as_json: bool) -> None:
    listing = _JsonListing() if as_json else None
    for result in results:
        outputs, was_current = result.outcome or ([], False)
        tally["failed" if result.error else "up to date" if was_current else "converted"] += 1
        for warning in result.warnings:
            say("warning", warning)
        if result.error:
            say("error", result.error)
        elif listing:
            listing.add(result.job, outputs)
        else:
            _list(result.job, outputs)
    if listing:
        listing.close()
    if tally.total() > 1:
        counts = ", ".join(f"{tally[state]} {state}" for state in ("converted", "up to date", "failed"))
        print(f"{tally.total()} products: {counts}", file=sys.stderr)


def _gather(
    paths: Iterable[str], output: Path | None, conversion: Conversion
) -> tuple[list[ConversionJob], Counter[str]]:
    jobs: dict[tuple[Path, str], ConversionJob] = {}
    tally = Counter[str]()
    for path in paths:
        for item in find_products(path):
            if isinstance(item, Found):
                directory, main = readable_path(output or default_directory(item)).absolute(), item.main_file
                job = ConversionJob(item.format, main.address, directory, conversion)
                first = jobs.setdefault((directory, product_name(main)), job)
                if os.path.realpath(first.address) == os.path.realpath(job.address):
                    continue
                item = SarError(f"{main}: has the same name as {locate(first.address)}; give it another -o")
            say("error", item)
            tally["failed"] += 1
    return list(jobs.values()), tally


def _list(job: ConversionJob, outputs: list[ViewFile]) -> None:
    directory = job.directory
    product = stored_name(directory, locate(job.address))
    index = support_folder(directory, product) / INDEX_NAME
    if sys.stdout.isatty() and len(outputs) > _LISTED_ON_A_TERMINAL and index.exists():
        for view, count in Counter(output.view for output in outputs).items():
            print(printable(f"{directory / product}_*_{view}.vrt  ({count} layers)"))
        print(printable(f"A map of the layers: {index}"))
    else:
        for output in outputs:
            print_path(directory / output.file)


class _JsonListing:
    """A list that is printed as it grows, so that memory stays flat over thousands of products."""

    def __init__(self) -> None:
        self._separator = "["

    def add(self, job: ConversionJob, outputs: list[ViewFile]) -> None:
        product = product_name(locate(job.address))
        for output in outputs:
            entry = {"product": product, "layer": output.layer, "polarisation": output.polarisation}
            entry |= {"view": output.view, "path": str(job.directory / output.file)}
            print(f"{self._separator}\n {json.dumps(entry)}", end="")
            self._separator = ","

    def close(self) -> None:
        print("[]" if self._separator == "[" else "\n]")


@click.command()
@click.argument("directory", metavar="PATH", type=click.Path(path_type=Path))
def check(directory: Path) -> None:
    """Check that a VRT, or all those in a tree of folders, still fit their products."""
    from sar_drivers.tasks.check import check_tree

    is_sound = True
    for report in check_tree(directory):
        print(printable(f"{'ok' if not report.problems else 'BROKEN':6} {report.product}"))
        for problem in report.problems:
            say("error", problem)
            is_sound = False
    if not is_sound:
        raise click.exceptions.Exit(1)
