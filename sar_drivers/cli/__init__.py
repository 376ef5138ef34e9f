"""The `sar-drivers` command, which is also `rio sar`."""

import atexit
import gc
import glob
import os
import sys
from importlib import import_module
from typing import Any

import click

from sar_drivers._version import VERSION
from sar_drivers.cli.help import SUMMARIES, epilog
from sar_drivers.cli.terminal import reporting

# The module of each command, which is imported only when that command runs.
_MODULES = {
    "vrt": "convert",
    "info": "info",
    "path": "native",
    "geocode": "outputs",
    "export": "outputs",
    "stack": "stack",
    "coregister": "insar",
    "interferogram": "insar",
    "quicklook": "outputs",
    "stac": "outputs",
    "check": "convert",
    "demo": "demo",
    "install-plugin": "native",
}


def _expanded(words: list[str]) -> list[str]:
    """Windows leaves wildcards to the program. click would also match a pattern of layers against files."""
    expanded = []
    for before, word in zip(["", *words], words, strict=False):
        path = os.path.expanduser(word)
        is_pattern = before != "--layer" and "://" not in word and bool({"*", "?"} & set(word))
        matches = sorted(glob.glob(path.replace("[", "[[]"))) if is_pattern else []
        expanded += matches or [path]
    return expanded


class _Commands(click.Group):
    def main(self, args: Any = None, *others: Any, **options: Any) -> Any:
        if args is None and os.name == "nt":
            args = _expanded(sys.argv[1:])
        return super().main(args, *others, **options)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        # Before numpy loads. Our matrices are tiny, and BLAS threads cost them up to 50 times their work.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        atexit.register(gc.freeze)  # spares the exit a sweep through every imported module
        command: click.Command = getattr(
            import_module(f"{__name__}.{_MODULES[cmd_name]}"), cmd_name.replace("-", "_")
        )
        takes_a_view = any("--view" in parameter.opts for parameter in command.params)
        command.short_help = SUMMARIES[cmd_name]
        command.epilog = epilog(cmd_name, takes_a_view=takes_a_view)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        with reporting():
            return super().invoke(ctx)


@click.group("sar", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="sar-drivers")
def main() -> None:
    """Open SAR products in GDAL, rasterio and QGIS: calibrated, located, and with no pixel copied.

    A PRODUCT is its folder, any main file of it, its archive, or a URL. To begin, run `demo`, or `info` on a
    product of your own. `sar-drivers COMMAND --help` shows examples.
    """
