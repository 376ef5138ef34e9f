"""The options that several commands share. Each has the name of the function's keyword."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from sar_drivers.model.view_tables import VIEWS

F = TypeVar("F", bound=Callable[..., Any])

layer_option = click.option(
    "--layer", metavar="L", help="One layer, such as HH.  [default: the scene in all its polarisations]"
)
geocode_option = click.option(
    "--geocode", is_flag=True, help="Make a north-up map. --dem, --crs, --res, --aoi and --like imply it."
)
despeckle_option = click.option(
    "--despeckle", type=int, metavar="N", help="Smooth speckle with a Lee filter of N x N pixels."
)
geoid_option = click.option(
    "--geoid", metavar="GEOID", help="What the DEM's heights count from: egm96, egm2008, none or a raster."
)


class _BoxOption(click.Option):
    """Four numbers, which may also come as one word with commas."""

    def add_to_parser(self, parser: Any, ctx: click.Context) -> None:
        super().add_to_parser(parser, ctx)
        parse = parser.parse_args
        parser.parse_args = lambda args: parse(_with_box_apart(args))


def _with_box_apart(words: list[str]) -> list[str]:
    apart: list[str] = []
    wanted = 0
    for word in words:
        flag, _, value = word.partition("=")
        if flag == "--bbox":
            apart.append(flag)
            word, wanted = value, 4
        edges = re.findall(r"[^,\s()\[\]]+", word) if wanted > 0 else [word]
        wanted -= len(edges)
        apart += edges
    return apart


_MAP_OPTIONS = (
    click.option(
        "--dem",
        multiple=True,
        metavar="DEM",
        help="Correct for this terrain: a raster, a folder or archive of tiles, or 'copernicus'. Repeatable.",
    ),
    geoid_option,
    click.option("--crs", metavar="CRS", help="The map's CRS.  [default: the scene's UTM or polar zone]"),
    click.option("--res", type=float, metavar="M", help="The pixel size in metres."),
    click.option(
        "--bbox",
        cls=_BoxOption,
        type=float,
        nargs=4,
        metavar="WEST SOUTH EAST NORTH",
        help="Only this box, in degrees.",
    ),
    click.option("--aoi", metavar="FILE", help="Only this polygon, in GeoJSON or WKT."),
    click.option("--like", metavar="RASTER", help="Take exactly this raster's grid."),
    click.option("--height", type=float, metavar="M", help="The scene's height above the ellipsoid."),
)


def map_options(command: F) -> F:
    for option in reversed(_MAP_OPTIONS):
        command = option(command)
    return command


def batch_options(command: F) -> F:
    jobs = click.option(
        "--jobs", type=click.IntRange(min=1), metavar="N", help="Products at a time.  [default: all cores]"
    )
    return jobs(click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")(command))


def view_option(default: str) -> Callable[[F], F]:
    return click.option(
        "--view",
        type=click.Choice(VIEWS),
        metavar="V",
        help=f"What the pixels mean: see below.  [default: {default}]",
    )


def output_argument(metavar: str) -> Callable[[F], F]:
    return click.argument("out", metavar=metavar, type=click.Path(dir_okay=False, path_type=Path))
