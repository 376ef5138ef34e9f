"""`stack`."""

from pathlib import Path
from typing import Any

import click

import sar_drivers
from sar_drivers.cli.options import despeckle_option, layer_option, map_options, view_option
from sar_drivers.cli.terminal import print_path


@click.command()
@click.argument("products", metavar="PRODUCT...", nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    "out",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="OUT",
    help="A .vrt, which holds no pixels, or a .tif.",
)
@view_option("sigma0")
@layer_option
@click.option(
    "--extent",
    type=click.Choice(["union", "intersection"]),
    default="union",
    show_default=True,
    help="Cover every date, or only the ground that all of them share.",
)
@click.option("--start", metavar="DATE", help="Leave out the products before this date or time.")
@click.option("--end", metavar="DATE", help="Leave out the products after this date or time.")
@despeckle_option
@map_options
@click.option("--geocode", is_flag=True, hidden=True, expose_value=False)
def stack(products: tuple[str, ...], out: Path, **options: Any) -> None:
    """Put products on one grid, with a band for each date and polarisation."""
    print_path(sar_drivers.stack(products, out, **options))
