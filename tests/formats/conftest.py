import pytest
from helpers.cosmo import SMALL

from sar_drivers.simulate import cosmo


@pytest.fixture
def scs(tmp_path):
    return cosmo.write(tmp_path / "in", SMALL).path


@pytest.fixture
def gec(tmp_path):
    return cosmo.write_geocoded(tmp_path / "in", SMALL).path
