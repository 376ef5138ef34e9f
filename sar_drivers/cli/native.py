"""`path` and `install-plugin`."""

import os
import shlex
from pathlib import Path
from typing import Any

import click

from sar_drivers.cli.options import geocode_option, layer_option, map_options, view_option
from sar_drivers.cli.terminal import print_path
from sar_drivers.hosts.cache.holding import cached_vrt
from sar_drivers.hosts.names import DatasetName


@click.command()
@click.argument("product")
@view_option("the stored values, and sigma0 for a map")
@layer_option
@geocode_option
@map_options
def path(product: str, view: str | None, layer: str | None, **options: Any) -> None:
    """Print the path of a view's VRT in the cache, for any GDAL program to open.

    Here --bbox alone makes a map too.
    """
    if all(value is None or value is False for value in options.values()):  # spares loading rasterio
        print_path(cached_vrt(DatasetName.parse(product).picking(view, layer)))
        return
    from sar_drivers.hosts.opening import vrt_of

    print_path(vrt_of(product, view=view, layer=layer, **options))


@click.command("install-plugin")
@click.argument("host", type=click.Choice(["gdal", "qgis"]))
@click.option(
    "--dir", "directory", type=click.Path(path_type=Path), metavar="DIR", help="The host's plugin folder."
)
@click.option(
    "--zip",
    "archive",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Build the QGIS plugin as a ZIP, to install on any machine.",
)
def install_plugin(host: str, directory: Path | None, archive: Path | None) -> None:
    """Install the GDAL driver (it needs a C++ compiler) or the QGIS plugin."""
    from sar_drivers.hosts.plugins import install_gdal, install_qgis

    if archive:
        if host != "qgis" or directory:
            raise click.UsageError("--zip builds the QGIS plugin, and takes the place of --dir")
        print_path(install_qgis.write_qgis_zip(archive))
        click.echo(
            "In QGIS, choose it under Plugins > Manage and Install Plugins > Install from ZIP.", err=True
        )
        return
    if host == "qgis":
        for plugins in [directory] if directory else install_qgis.qgis_plugin_folders():
            print_path(install_qgis.install_qgis_plugin(plugins))
        click.echo(
            "In QGIS, tick 'SAR products' under Plugins > Manage and Install Plugins > Installed.", err=True
        )
        return
    driver, searched = install_gdal.install_gdal_plugin(directory)
    print_path(driver)
    folders = [folder for folder in os.environ.get("GDAL_DRIVER_PATH", "").split(os.pathsep) if folder]
    if str(searched) not in folders:
        value = shlex.quote(os.pathsep.join([str(searched), *(folders or install_gdal.own_plugin_folders())]))
        click.echo(f"Add this to your shell's profile: export GDAL_DRIVER_PATH={value}", err=True)
