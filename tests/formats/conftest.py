import pytest
from helpers import need, samples_folder
from helpers.cosmo import SMALL

from sar_drivers.simulate import cosmo


@pytest.fixture
def scs(tmp_path):
    return cosmo.write(tmp_path / "in", SMALL).path


@pytest.fixture
def gec(tmp_path):
    return cosmo.write_geocoded(tmp_path / "in", SMALL).path


@pytest.fixture(scope="session")
def case_files():
    """The real files of the cases that went wrong for users, in a folder for each mission."""
    folder = samples_folder().parent / "cases/files"
    need(folder.is_dir(), "there is no folder `cases` beside SAR_DRIVERS_SAMPLES")
    return folder
