"""QGIS is slow to start, so one user's two days in each release of it serve all the tests."""

import os
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio.shutil
from helpers import cli, cli_process
from helpers.copernicus import Mirror
from helpers.maps import write_grid
from helpers.products import WRITERS, simulate
from helpers.qgis import Machine, wheels_folder
from helpers.qgis_scene import CRS, EXTENT, REFLECTORS, SCENE, WEB_EXTENT, next_release, repack
from helpers.web_server import serving
from rasterio.transform import Affine

from sar_drivers.model import Instant
from sar_drivers.simulate import terrasar
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.terrain import write_dem

#: The kind of Python beside which each release is installed.
RELEASES = {"3.22": "system", "3.44": "forge"}


@pytest.fixture(
    scope="session",
    params=[pytest.param(name, marks=pytest.mark.xdist_group(f"qgis-{name}")) for name in RELEASES],
)
def release(request):
    return request.param


@pytest.fixture(scope="session")
def plugin_zip(tmp_path_factory):
    path = tmp_path_factory.mktemp("zip") / "plugin.zip"
    built = cli("install-plugin", "qgis", "--zip", path)
    assert built.stdout.strip() == str(path), built.stderr
    return path


@pytest.fixture(scope="session")
def data(release, tmp_path_factory):
    """The user's files, in a folder whose name is not ASCII. Each release changes its own."""
    folder = tmp_path_factory.mktemp("qgis") / "données radar"
    over_hills = Acquisition(SCENE)
    products = {mission: simulate(mission, folder / mission, over_hills).path for mission in WRITERS}
    dates = []
    for seed, day in enumerate(("2024-06-01", "2024-06-12"), 1):
        acquisition = replace(over_hills, ascending=False, centre_time=Instant.parse(f"{day}T17:10:00"))
        dates.append(simulate("capella", folder / "dates" / day, acquisition, seed=seed).path)
    on_a_plain = Acquisition(replace(SCENE, hills_m=0))
    level = simulate("cosmo", folder / "level", on_a_plain, polarisations=("HH", "VV")).path
    plain = write_grid(folder / "plain.tif", np.ones((3, 4), "uint8"), Affine(0.1, 0, 11, 0, -0.1, 44))
    with zipfile.ZipFile(folder / "plain.zip", "w") as archive:
        archive.write(plain, "plain.tif")
    (folder / "scansar").mkdir()
    terrasar.write_scansar(folder / "scansar", over_hills)
    dem = write_dem(folder / "dem.tif", SCENE)
    return SimpleNamespace(folder=folder, products=products, dates=dates, level=level, plain=plain, dem=dem)


@pytest.fixture(scope="session")
def machine(release, tmp_path_factory):
    tiles = tmp_path_factory.mktemp("tiles")
    (tiles / "dem").mkdir()
    with serving(tiles) as url:
        mirror = Mirror(tiles / "dem", url)
        mirror.add_scene(SCENE)
        yield Machine(RELEASES[release], tmp_path_factory.mktemp("home"), mirror)


@pytest.fixture(scope="session")
def first_day(machine, data, plugin_zip):
    variables = os.environ | {"SAR_DRIVERS_CACHE": str(machine.home / "earlier cache")}
    cached = cli_process("path", data.products["cosmo"], "--view", "sigma0_db", env=variables).stdout.strip()
    corner = Affine(4, 0, EXTENT[0], 0, -4, EXTENT[3])
    etrs89 = write_grid(data.folder / "etrs89.tif", np.ones((300, 300), "uint8"), corner, "EPSG:25832")
    return machine.desktop(
        "first_day",
        zip=plugin_zip,
        wheels=wheels_folder(),
        others=[data.plain, data.plain.with_suffix(".zip")],
        products=data.products,
        dem=data.dem,
        level=data.level,
        scansar=data.folder / "scansar",
        cached=cached,
        height_m=SCENE.height_m,
        dates=data.folder / "dates",
        project=data.folder / "work.qgz",
        crs=CRS,
        extent=EXTENT,
        web_extent=WEB_EXTENT,
        etrs89=etrs89,
        reflectors=REFLECTORS.tolist(),
    )


@pytest.fixture(scope="session")
def second_day(machine, data, first_day, plugin_zip, tmp_path_factory):
    """Overnight the cache is cleared, products are repacked and moved, and the store is damaged."""
    folder = tmp_path_factory.mktemp("second_day")
    for scratch in (machine.cache, machine.home / "tmp"):
        shutil.rmtree(scratch)
        scratch.mkdir()
    as_delivered = shutil.copy(data.products["cosmo"], folder)
    repack(data.products["cosmo"])
    moved = data.folder / "archive" / data.products["capella"].name
    data.products["capella"].parent.rename(moved.parent)
    shutil.rmtree(Path(first_day["sicd"]["source"]).parent)
    Path(first_day["opera"]["source"]).with_name("record.json").write_text('{"recipe": 1}')
    rasterio.shutil.copy(data.dem, folder / "tables.gpkg", driver="GPKG", raster_table="DEM")
    return machine.desktop(
        "second_day",
        project=data.folder / "work.qgz",
        layers=first_day["layers"],
        moved=moved,
        iceye=data.products["iceye"],
        dem=data.dem,
        dates=data.dates,
        cosmo=data.products["cosmo"],
        cosmo_as_delivered=as_delivered,
        table=f"GPKG:{folder / 'tables.gpkg'}:DEM",
        algorithms=algorithms(data, folder),
        next_zip=next_release(plugin_zip, folder / "next.zip"),
        crs=CRS,
        extent=EXTENT,
    )


def algorithms(data, out):
    folder = data.folder / "terrasar"
    iceye = data.products["iceye"]
    west, south, east, north = EXTENT
    box = f"{west},{east},{south},{north} [{CRS}]"
    return {
        "geocode": ("sar:geocode", {"INPUT": folder, "DEM": "Heights", "OUTPUT": "TEMPORARY_OUTPUT"}),
        "export": (
            "sar:export",
            {"FOLDER": folder, "DEM": data.dem, "CRS": "EPSG:32633", "RES": 4, "EXTENT": box}
            | {"OUTPUT": out / "export.tif"},
        ),
        "gamma0": ("sar:writevrts", {"INPUT": folder, "VIEWS": [4], "OUTPUT": out / "gamma0"}),
        "released": (
            "sar:writevrts",
            {
                "INPUT": iceye,
                "VIEWS": "sigma0, beta0",
                "OVERVIEWS": False,
                "LOAD": False,
                "OUTPUT": out / "vrts",
            },
        ),
        "bursts": ("sar:writevrts", {"FOLDER": data.folder / "scansar", "OUTPUT": out / "bursts"}),
        "stack": ("sar:stack", {"INPUTS": data.dates, "DEM": data.dem, "OUTPUT": out / "stack.vrt"}),
        "cancelled": ("sar:export", {"INPUT": iceye, "RES": 0.1, "OUTPUT": out / "cancelled.tif"}),
        "no_height": ("sar:geocode", {"INPUT": data.level, "OUTPUT": out / "level.vrt"}),
        "clash": ("sar:geocode", {"INPUT": iceye, "LIKE": data.dem, "RES": 5, "OUTPUT": out / "clash.vrt"}),
        "table": ("sar:geocode", {"INPUT": iceye, "LIKE": "Table", "OUTPUT": out / "table.vrt"}),
        "table_as_dem": ("sar:geocode", {"INPUT": iceye, "DEM": "Table", "OUTPUT": out / "none.vrt"}),
        "refused": ("sar:writevrts", {"INPUT": data.plain, "OUTPUT": out / "none"}),
    }
