"""`coregister` and `interferogram`."""

from pathlib import Path
from typing import Any

import click

import sar_drivers
from sar_drivers.cli.options import batch_options, layer_option, map_options, output_argument
from sar_drivers.cli.terminal import print_path

_refine_option = click.option(
    "--refine/--no-refine",
    default=True,
    help="Find each date's shift from its amplitudes.  [default: refine]",
)


@click.command()
@click.argument("products", metavar="PRODUCT...", nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    "directory",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="A new folder, or one to add dates to.",
)
@click.option(
    "--reference", metavar="DATE", help="The date that the others are shifted onto.  [default: the first]"
)
@_refine_option
@layer_option
@map_options
@batch_options
def coregister(products: tuple[str, ...], directory: Path, **options: Any) -> None:
    """Put complex products of one track on one grid, with their phase.

    The folder keeps its grid and its heights. To add dates, give only them and the folder.
    """
    for path in sar_drivers.coregister(products, directory, **options):
        print_path(path)


@click.command()
@click.argument("first")
@click.argument("second")
@output_argument("OUT.tif")
@_refine_option
@layer_option
@map_options
def interferogram(first: str, second: str, out: Path, **options: Any) -> None:
    """Write the coherence and the phase of two dates.

    They are products, OPERA granules or folders of them, or files of a folder that `coregister` wrote.
    """
    print_path(sar_drivers.interferogram(first, second, out, **options))
