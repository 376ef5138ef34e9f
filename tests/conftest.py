import atexit
import os
import socket
import sys

import pytest
from hypothesis import HealthCheck, settings

# Before numpy loads, as the command does: BLAS threads cost our tiny matrices many times their work.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
pytest.register_assert_rewrite("helpers")

from helpers import beside_samples, cli, run, samples_folder  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# No test may reach a real host. These addresses lead nowhere until a mock replaces them.
os.environ["SAR_DRIVERS_COPERNICUS_URL"] = "unset://copernicus/{resolution}/{tile}.tif"
os.environ["SAR_DRIVERS_GEOID_URL"] = "unset://geoid.tif"
# S3 is a port that this process holds and does not answer on. No library may ask a metadata address.
_NO_SERVER = socket.socket()
_NO_SERVER.bind(("127.0.0.1", 0))
atexit.register(_NO_SERVER.close)
# In a file, since keys in the environment make rasterio start boto3 for every read.
_DUMMY_KEYS = os.path.join(os.path.dirname(__file__), "helpers", "dummy_aws_keys.ini")
for _name in [name for name in os.environ if name.startswith(("AWS_", "CPL_AWS_", "GDAL_HTTP_"))]:
    del os.environ[_name]
os.environ.update(
    AWS_S3_ENDPOINT=f"127.0.0.1:{_NO_SERVER.getsockname()[1]}",
    AWS_ENDPOINT_URL=f"http://127.0.0.1:{_NO_SERVER.getsockname()[1]}",
    AWS_HTTPS="NO",
    AWS_VIRTUAL_HOSTING="FALSE",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=_DUMMY_KEYS,
    CPL_AWS_CREDENTIALS_FILE=_DUMMY_KEYS,
    AWS_EC2_METADATA_DISABLED="true",
    CPL_AWS_AUTODETECT_EC2="NO",
    GDAL_HTTP_RETRY_DELAY="0.001",
    no_proxy="127.0.0.1,localhost",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a sweep, only the first case is quick."""
    begun = set()
    for item in items:
        if item.get_closest_marker("sweep"):
            if item.function in begun:
                item.add_marker(pytest.mark.slow)
            begun.add(item.function)


def pytest_terminal_summary(terminalreporter):
    from helpers.gdals import OTHER_PYTHONS, other_gdals

    unset = [variable for kind, variable in OTHER_PYTHONS.items() if kind not in other_gdals()]
    if unset:
        terminalreporter.line(f"Other GDALs were left out. Not set: {', '.join(unset)}", yellow=True)


@pytest.fixture(autouse=True)
def private_cache(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("cache") / "sar-drivers"
    monkeypatch.setenv("SAR_DRIVERS_CACHE", str(folder))
    return folder


@pytest.fixture(scope="session")
def annotation():
    """The folder of real vendor annotation."""
    return samples_folder() / "annotation"


@pytest.fixture(scope="session")
def field_files():
    """Further real vendor files, in a folder for each mission. Their checker lies beside this folder."""
    return beside_samples("field/files")


def _built_by(script, folder):
    built = run(sys.executable, script, folder, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"})
    assert built.returncode == 0, built.stderr
    return folder


@pytest.fixture(scope="session")
def samples(tmp_path_factory):
    """Real annotation grown into full-size products: `<name>/delivery` and `<name>/expected.json`."""
    return _built_by(samples_folder() / "build.py", tmp_path_factory.mktemp("samples"))


@pytest.fixture(scope="session")
def real_products(tmp_path_factory):
    """Real images of other missions in our vendors' containers: `<scene>/<vendor>/`."""
    return _built_by(beside_samples("real/rehouse.py"), tmp_path_factory.mktemp("real"))


@pytest.fixture(scope="session")
def products(tmp_path_factory):
    """A simulated product of each mission, in `<root>/<mission>/`. No test may change them."""
    from helpers.products import WRITERS, simulate

    root = tmp_path_factory.mktemp("products")
    # The OPERA simulator needs complex functions that Wine 8 lacks.
    missions = [mission for mission in WRITERS if mission != "opera" or os.name != "nt"]
    return {mission: simulate(mission, root / mission) for mission in missions}


@pytest.fixture(scope="session")
def hilly(tmp_path_factory):
    """A simulated product on hills, and their DEM."""
    from helpers.maps import HILLS
    from helpers.products import simulate

    from sar_drivers.simulate.acquisition import Acquisition
    from sar_drivers.simulate.terrain import write_dem

    folder = tmp_path_factory.mktemp("hilly")
    return simulate("iceye", folder / "in", Acquisition(HILLS)).path, write_dem(folder / "dem.tif", HILLS)


@pytest.fixture(scope="session")
def _mirror_server(tmp_path_factory):
    from helpers.web_server import serving

    root = tmp_path_factory.mktemp("mirrors")
    with serving(root) as url:
        yield root, url


@pytest.fixture
def copernicus(_mirror_server, tmp_path, monkeypatch):
    """An empty `helpers.copernicus.Mirror`, from which `--dem copernicus` fetches."""
    from helpers.copernicus import Mirror
    from helpers.web_server import fail

    root, url = _mirror_server
    mirror = Mirror(root / tmp_path.name, url)
    mirror.folder.mkdir()
    for name, value in mirror.environment().items():
        monkeypatch.setenv(name, value)
    yield mirror
    fail(url, None)


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """A folder in which `sar-drivers demo` was run."""
    folder = tmp_path_factory.mktemp("demo")
    assert cli("demo", cwd=folder).returncode == 0
    return folder
