"""QGIS is slow to start, so one user's two days in each release of it serve all the tests."""

import json
import os
import shutil
import warnings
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
from helpers.pairs import pair
from helpers.products import WRITERS, simulate
from helpers.qgis import PLUGIN, Machine, wheels_folder
from helpers.qgis_modules import Plugin, move_user_data
from helpers.qgis_scene import CRS, EXTENT, REFLECTORS, SCENE, next_release, repack
from helpers.web_server import serving
from rasterio.transform import Affine

import sar_drivers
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
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugins")
    assert cli("install-plugin", "qgis", "--dir", folder).returncode == 0
    return Plugin(folder / PLUGIN)


@pytest.fixture
def plugin(installed, tmp_path, monkeypatch):
    """Its modules that need no QGIS. It runs the Python that installed it."""
    move_user_data(monkeypatch, tmp_path / "data")
    return installed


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
    # A user's crop, whose annotation is still that of the whole image.
    refused = folder / "crop.tif"
    with rasterio.open(products["capella"].with_suffix(".tif")) as whole:
        write_grid(refused, np.ones((3, 4), "uint16"), Affine(0.1, 0, 11, 0, -0.1, 44))
        with rasterio.open(refused, "r+") as crop:
            crop.update_tags(**whole.tags())
    return SimpleNamespace(
        folder=folder,
        products=products,
        dates=dates,
        level=level,
        plain=plain,
        dem=write_dem(folder / "dem.tif", SCENE),
        dem_of_elsewhere=write_dem(folder / "andes.tif", replace(SCENE, lon=-70, lat=-30)),
        refused=refused,
    )


@pytest.fixture(scope="session")
def mirror(tmp_path_factory):
    tiles = tmp_path_factory.mktemp("tiles")
    (tiles / "dem").mkdir()
    with serving(tiles) as url:
        mirror = Mirror(tiles / "dem", url)
        mirror.add_scene(SCENE)
        yield mirror


@pytest.fixture(scope="session")
def new_machine(release, mirror, tmp_path_factory):
    return lambda: Machine(RELEASES[release], tmp_path_factory.mktemp("home"), mirror)


@pytest.fixture(scope="session")
def machine(new_machine):
    return new_machine()


@pytest.fixture(scope="session")
def first_day(machine, data, plugin_zip):
    variables = os.environ | {"SAR_DRIVERS_CACHE": str(machine.home / "earlier cache")}
    cached = cli_process("path", data.products["cosmo"], "--view", "sigma0_db", env=variables).stdout.strip()
    return machine.desktop(
        "first_day",
        zip=plugin_zip,
        wheels=wheels_folder(),
        others=[data.plain, data.plain.with_suffix(".zip")],
        products=data.products,
        dem=data.dem,
        dem_of_elsewhere=data.dem_of_elsewhere,
        refused=data.refused,
        level=data.level,
        scansar=data.folder / "scansar",
        cached=cached,
        height_m=SCENE.height_m,
        dates=data.folder / "dates",
        project=data.folder / "work.qgz",
        crs=CRS,
        extent=EXTENT,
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
    shutil.rmtree(Path(first_day["saved"]["sicd"]).parent)
    Path(first_day["saved"]["opera"]).with_name("record.json").write_text('{"recipe": 1}')
    rasterio.shutil.copy(data.dem, folder / "tables.gpkg", driver="GPKG", raster_table="DEM")
    return machine.desktop(
        "second_day",
        project=data.folder / "work.qgz",
        layers=first_day["layers"],
        earlier=saved_by_version_0_2(machine, data, folder),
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


def saved_by_version_0_2(machine, data, folder):
    """For each layer its file, and the recipe that it holds. The project and a stack have moved since.

    Two lie in the user's home, of which one's product has moved with the project. One lay in the home of a
    colleague. The stack's record was left behind, and one of its products has been repacked. The last has had
    another layer's style pasted on it.
    """
    earlier, moved = folder / "earlier", folder / "moved since"
    earlier.mkdir()
    cosmo, iceye, dem = (
        shutil.copy(path, earlier) for path in (data.products["cosmo"], data.products["iceye"], data.dem)
    )
    options = {"view": "sigma0_db", "dem": dem}
    one = {"task": "geocode", "products": [iceye], "options": options}
    sar_drivers.geocode(iceye, earlier / "by_hand.vrt", **options)
    with warnings.catch_warnings(action="ignore"):
        sar_drivers.stack([cosmo, iceye], earlier / "stack.vrt", **options)
    earlier.rename(moved)
    repack(moved / Path(cosmo).name, chunk_rows=8)

    at_home = {**one, "products": [str(data.products["iceye"])], "options": {**options, "dem": str(data.dem)}}
    stamp = Path(data.products["iceye"]).stat()

    def in_the_home(name, recipe):
        vrt = sar_drivers.geocode(
            at_home["products"][0], machine.layers / name / "map.vrt", **at_home["options"]
        )
        output = {"path": str(vrt), "product": recipe["products"][0], "view": "sigma0_db", "layer": "VV"}
        output |= {"mission": "ICEYE", "start": "2024-05-17T05:31:11Z", "stop": None}
        stamps = {recipe["products"][0]: [stamp.st_size, stamp.st_mtime_ns, stamp.st_ctime_ns]}
        record = {"recipe": recipe, "version": "0.2.0", "signature": "", "result": [output], "warnings": []}
        vrt.with_name("record.json").write_text(json.dumps(record | {"stamps": stamps, "terrain_stamps": {}}))
        return vrt, recipe

    of_colleague = folder / "colleague/.local/share/sar-drivers/layers/sar-abcdef0123/map.vrt"
    sar_drivers.geocode(moved / Path(iceye).name, of_colleague, view="sigma0_db")
    layers = {
        "at_home": in_the_home("sar-0123456789", at_home),
        "left_behind": in_the_home("sar-9876543210", one),
        "of_colleague": (of_colleague, one),
        "stack": (moved / "stack.vrt", {"task": "stack", "products": [cosmo, iceye], "options": options}),
        "pasted_on": (moved / "by_hand.vrt", {**one, "products": [str(data.products["terrasar"])]}),
    }
    return {"project": moved / "earlier.qgz", "saved_in": earlier, "layers": layers}


def algorithms(data, out):
    each_file = [
        path for top in (data.folder / "terrasar", data.dates[0].parent) for path in top.rglob("*.*")
    ]
    dates = pair("csk-stripmap", out / "pair")
    with rasterio.open(data.dem) as dem:  # the mirror's geoid lies 45 m above the ellipsoid
        above_sea = write_grid(out / "above_sea.tif", dem.read(1) - 45, dem.transform)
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
        "each_file": ("sar:stack", {"INPUTS": each_file, "DEM": data.dem, "OUTPUT": out / "each_file.tif"}),
        "interferogram": (
            "sar:interferogram",
            {
                "FIRST": dates.second,
                "SECOND": dates.first.parent,
                "DEM": dates.dem,
                "OUTPUT": out / "pair.tif",
            },
        ),
        "coregister": ("sar:coregister", {"FOLDER": out / "pair", "DEM": dates.dem, "OUTPUT": out / "dates"}),
        "geoid": (
            "sar:geocode",
            {"INPUT": iceye, "DEM": above_sea, "DATUM": "egm2008", "OUTPUT": out / "geoid.vrt"},
        ),
        "cancelled": ("sar:export", {"INPUT": iceye, "RES": 0.1, "OUTPUT": out / "cancelled.tif"}),
        "no_height": ("sar:geocode", {"INPUT": data.level, "OUTPUT": out / "level.vrt"}),
        "clash": ("sar:geocode", {"INPUT": iceye, "LIKE": data.dem, "RES": 5, "OUTPUT": out / "clash.vrt"}),
        "table": ("sar:geocode", {"INPUT": iceye, "LIKE": "Table", "OUTPUT": out / "table.vrt"}),
        "table_as_dem": ("sar:geocode", {"INPUT": iceye, "DEM": "Table", "OUTPUT": out / "none.vrt"}),
        "refused": ("sar:writevrts", {"INPUT": data.plain, "OUTPUT": out / "none"}),
    }
