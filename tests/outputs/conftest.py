import pytest
from helpers.maps import HILLS
from helpers.products import simulate

from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.terrain import write_dem


@pytest.fixture(scope="session")
def hilly(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hilly")
    return simulate("iceye", folder / "in", Acquisition(HILLS)).path, write_dem(folder / "dem.tif", HILLS)
