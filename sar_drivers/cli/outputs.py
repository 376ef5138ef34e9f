"""`geocode`, `export`, `quicklook` and `stac`."""

import json
from pathlib import Path
from typing import Any

import click

import sar_drivers
from sar_drivers.cli.options import (
    despeckle_option,
    geocode_option,
    layer_option,
    map_options,
    output_argument,
    view_option,
)
from sar_drivers.cli.terminal import print_path


@click.command()
@click.argument("product")
@output_argument("OUT.vrt")
@view_option("sigma0")
@layer_option
@map_options
@click.option("--geocode", is_flag=True, hidden=True, expose_value=False)
@click.option("--overviews", is_flag=True, help="Read the pixels once, and store multilooked overviews.")
def geocode(product: str, out: Path, **options: Any) -> None:
    """Write a north-up map as a VRT that holds no pixels."""
    print_path(sar_drivers.geocode(product, out, **options))


@click.command()
@click.argument("product")
@output_argument("OUT.tif")
@view_option("sigma0")
@layer_option
@click.option("--looks", default="1x1", metavar="AZxRG", help="Average so many pixels, in power.")
@despeckle_option
@click.option("--window", type=int, nargs=4, metavar="COL ROW WIDTH HEIGHT", help="Only these pixels.")
@geocode_option
@map_options
def export(product: str, out: Path, **options: Any) -> None:
    """Write a view as a Cloud Optimized GeoTIFF."""
    print_path(sar_drivers.export(product, out, **options))


@click.command()
@click.argument("products", metavar="PRODUCT...", nargs=-1, required=True)
@output_argument("OUT.png")
@view_option("sigma0")
@layer_option
@click.option("--size", type=int, default=1600, show_default=True, help="The longer side, in pixels.")
@geocode_option
@map_options
def quicklook(products: tuple[str, ...], out: Path, **options: Any) -> None:
    """Write a north-up picture, in colour for several polarisations.

    Two or three products, or a file that `stack` wrote, give a picture of what has changed. A file that
    `export` or `geocode` wrote is drawn as it lies.
    """
    print_path(sar_drivers.quicklook(products, out, **options))


@click.command()
@click.argument("product")
@click.option(
    "-o",
    "--output",
    "directory",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Where the VRTs are or go.",
)
@view_option("sigma0")
@layer_option
@geocode_option
@map_options
def stac(product: str, directory: Path | None, **options: Any) -> None:
    """Print a STAC Item whose assets are the VRTs, which are written as by `vrt` if they are not there.

    A product in radar geometry also gets maps, since STAC clients load nothing else. The options shape them.
    """
    print(json.dumps(sar_drivers.stac(product, directory, **options), indent=1))
