"""One request reads its DEM once and fits each RPC once."""

import pytest
from helpers.products import SMALL, simulate
from helpers.routes import ROUTES

import sar_drivers
from sar_drivers.dem import read
from sar_drivers.model import grid
from sar_drivers.simulate import terrasar
from sar_drivers.simulate.scene import Scene
from sar_drivers.simulate.terrain import write_dem

TASKS = ROUTES | {
    "quicklook": lambda product, folder, **request: sar_drivers.quicklook(
        product, folder / "a.png", **request
    ),
    "stac": lambda product, folder, **request: sar_drivers.stac(product, folder / "item", **request),
    "vrt": lambda product, folder, **request: sar_drivers.write_vrts(product, folder / "vrt", **request),
}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("in")
    (folder / "scansar").mkdir()
    return {
        "dem": write_dem(folder / "dem.tif", Scene()),
        # It tells no height, so its RPC depends on the DEM.
        "cosmo": simulate("cosmo", folder / "cosmo", SMALL).path,
        "scansar": terrasar.write_scansar(folder / "scansar", SMALL, beams=2, bursts=2).path,
    }


def counted(monkeypatch, module, name):
    calls, original = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(given) or original(*given))
    return calls


@pytest.mark.sweep
@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize(
    ("kind", "images"), [("cosmo", 1), pytest.param("scansar", 4, marks=pytest.mark.slow)]
)
def test_the_dem_is_read_once_and_each_rpc_is_fitted_once(kind, images, task, inputs, tmp_path, monkeypatch):
    sizes = [layer.shape for layer in sar_drivers.read_product(inputs[kind]).layers[:images]]
    dem_reads = counted(monkeypatch, read, "read_window")
    fits = counted(monkeypatch, grid, "fit_rpc")
    request = {"dem": inputs["dem"]} | ({} if task == "vrt" else {"res": 10})
    TASKS[task](inputs[kind], tmp_path, **request)
    assert len(dem_reads) == 1
    # A preview and a whole beam have RPCs of their own, and other sizes.
    assert len([fit for fit in fits if fit[1:3] in sizes]) == images
