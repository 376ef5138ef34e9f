"""Hosts that redirect to a signed link, as ASF does, and how many requests a remote image takes."""

import os
import random
import shutil

import h5py
import numpy as np
import pytest
from helpers.checks import assert_refused, read
from helpers.products import SMALL, assert_same_samples, simulate
from helpers.web_server import SECRET, counts, delay, expire, fail, heard, serving, traffic

import sar_drivers
from sar_drivers import SarError, SarWarning
from sar_drivers.files import locate
from sar_drivers.files.remote import http_client
from sar_drivers.simulate.acquisition import Acquisition

CONTENT = random.Random(0).randbytes(5_000_000)
TOKEN = {"GDAL_HTTP_AUTH": "BEARER", "GDAL_HTTP_BEARER": SECRET}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    root = tmp_path_factory.mktemp("site")
    (root / "a.bin").write_bytes(CONTENT)
    with serving(root) as url:
        yield root, url


@pytest.fixture
def site(server):
    for forget in (counts, traffic, heard):
        forget(server[1])
    yield server[1]
    delay(server[1], 0)
    fail(server[1])


@pytest.fixture
def publish(server, site, tmp_path):
    def publish(mode, mission, acquisition=SMALL, **options):
        simulated = simulate(mission, server[0] / tmp_path.name, acquisition, **options)
        return f"{site}/{mode}/{simulated.path.relative_to(server[0])}", simulated

    return publish


@pytest.fixture
def token(monkeypatch):
    for name, value in TOKEN.items():
        monkeypatch.setenv(name, value)


@pytest.fixture
def account(tmp_path, monkeypatch):
    """Behind `datapool`, the host to log in on is the first one again."""
    (tmp_path / ".netrc").write_text(f"machine 127.0.0.1 login me password {SECRET}\n")
    monkeypatch.setenv("HOME", str(tmp_path))


@pytest.mark.slow
@pytest.mark.usefixtures("account")
def test_a_granule_of_200_chunks_takes_one_chain_of_redirects(publish, site, tmp_path):
    storage = {"chunks": (20, 20), "compression": "gzip", "shuffle": True}
    url, simulated = publish("datapool", "opera", Acquisition(rows=220, cols=210), storage=storage)
    with h5py.File(simulated.path) as granule:
        assert granule["data/VV"].id.get_num_chunks() >= 200
    assert_same_samples(read(sar_drivers.export(url, tmp_path / "a.tif", view="complex")), simulated)
    assert traffic(site)[0] <= 15


@pytest.mark.sweep
@pytest.mark.parametrize(("mission", "is_packed"), [("opera", False), ("cosmo", True), ("sicd", False)])
def test_a_part_of_an_image_takes_a_few_requests(publish, site, tmp_path, mission, is_packed):
    url, simulated = publish("unlisted", mission, Acquisition())
    if is_packed:
        shutil.make_archive(simulated.path.parent, "tar", simulated.path.parent)
        url = f"{url.rpartition('/')[0]}.tar"
    product, request = sar_drivers.read_product(url), {"view": "complex", "window": (100, 0, 200, 256)}
    counts(site)
    remote = sar_drivers.export(product, tmp_path / "remote.tif", **request)
    assert counts(site)[0] <= 5
    local = sar_drivers.export(simulated.path, tmp_path / "local.tif", **request)
    np.testing.assert_array_equal(read(remote), read(local))


def test_neighbouring_spans_are_fetched_together_and_distant_ones_side_by_side(site):
    file = locate(f"{site}/unlisted/a.bin")
    file.size()
    spans = [(start + step, 900) for start in range(0, 4_000_000, 10**6) for step in range(0, 50_000, 1000)]
    delay(site, 0.2)
    counts(site)
    with file.reading_ahead(spans[::-1]):
        assert [file.read(*span) for span in spans] == [CONTENT[at : at + count] for at, count in spans]
    assert counts(site) == (4, 4 * 49_900)
    assert traffic(site)[1] > 1


@pytest.mark.parametrize("span", [(0, 5_000_000), (1_048_000, 2000), (4_999_990, 100), (20, 10)])
def test_any_read_is_right_whatever_was_announced(site, span):
    file = locate(f"{site}/unlisted/a.bin")
    with file.reading_ahead([(30, 3_000_000), (500, 10), (4_999_000, 1000), (4_999_999, 50), (7, 0)]):
        assert file.read(*span) == CONTENT[span[0] : sum(span)]


@pytest.mark.usefixtures("token")
def test_a_link_is_kept_until_it_expires_and_then_renewed_once(site):
    file = locate(f"{site}/gate/a.bin")
    spans = [(start, 1000) for start in range(100_000, 5_000_000, 500_000)]
    for redirects, then in ((1, counts), (0, expire), (1, counts)):
        with file.reading_ahead(spans):
            assert [file.read(*span) for span in spans] == [CONTENT[at : at + count] for at, count in spans]
        assert traffic(site)[0] == redirects
        then(site)
    assert not any("Authorization" in each for each in heard(site) if each["Host"].startswith("localhost"))


@pytest.mark.usefixtures("token")
def test_a_link_that_cannot_be_renewed_is_an_error(site):
    file = locate(f"{site}/gate/a.bin")
    file.size()
    fail(site, 403)
    with pytest.raises(SarError, match="HTTP 403"), file.reading_ahead([(10**5, 10), (10**6, 10)]):
        pass


@pytest.mark.slow
class TestALinkThatFirstRedirectsToAnotherHost:
    @pytest.mark.usefixtures("account")
    def test_the_cookie_that_gdal_lacks_is_named(self, publish, tmp_path, monkeypatch):
        url, simulated = publish("datapool", "opera")
        with pytest.warns(SarWarning, match="until you set GDAL_HTTP_COOKIEFILE"):
            sar_drivers.write_vrts(url, tmp_path / "out", views="complex")
        monkeypatch.setenv("GDAL_HTTP_COOKIEFILE", os.devnull)
        (vrt,) = sar_drivers.write_vrts(url, tmp_path / "out", views="complex")
        assert_same_samples(read(vrt), simulated)

    @pytest.mark.usefixtures("token")
    def test_a_token_serves_the_hosts_of_one_login(self, publish, site, tmp_path, monkeypatch):
        port = int(site.rpartition(":")[2])
        hosts = {("http", "127.0.0.1", port), ("http", "localhost", port)}
        monkeypatch.setattr(http_client, "_HOSTS_OF_ONE_LOGIN", hosts)
        url, simulated = publish("datapool", "opera")
        (vrt,) = sar_drivers.write_vrts(url, tmp_path / "out", views="complex")
        assert_same_samples(read(vrt), simulated)
        assert_same_samples(read(sar_drivers.export(url, tmp_path / "a.tif", view="complex")), simulated)

    @pytest.mark.usefixtures("token")
    def test_any_other_host_gets_no_token_and_is_named(self, publish, site, tmp_path):
        url, simulated = publish("datapool", "opera")
        onward = url.replace("127.0.0.1", "localhost").replace("/datapool/", "/gate/")
        assert_refused(url, tmp_path / "out", "HTTP 401", f"redirects to {onward} ")
        assert not any(
            "Authorization" in each for each in heard(site) if each["Host"].startswith("localhost")
        )
        assert sar_drivers.read_product(onward).name == simulated.path.stem


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("mission", "folder", "spelled"),
    [("capella", "ad hoc", "ad+hoc"), ("terrasar", "a+b c", "a%2Bb+c"), ("capella", "a+b c", "a%2Bb%20c")],
)
def test_a_plus_for_a_space_as_s3_takes_it(server, site, tmp_path, mission, folder, spelled):
    simulated = simulate(mission, server[0] / tmp_path.name / folder, SMALL)
    tail = simulated.path.relative_to(server[0] / tmp_path.name / folder)
    product = sar_drivers.read_product(f"{site}/plus/{tmp_path.name}/{spelled}/{tail}")
    assert len(product.files) == len(sar_drivers.read_product(simulated.path).files) > 1
    (vrt,) = sar_drivers.write_vrts(product, tmp_path / "out", views="complex")
    assert_same_samples(read(vrt), simulated)
    assert sar_drivers.check(tmp_path / "out") == []
