"""Products behind URLs, on servers that the tests start on loopback."""

import json
import shutil
import stat
import zipfile

import pytest
from helpers import assert_one_error, cli
from helpers.checks import assert_same_on_every_gdal, read
from helpers.products import SMALL, WRITERS, assert_same_samples, simulate
from helpers.web_server import SIGNATURE, counts, serving

import sar_drivers
from sar_drivers import SarWarning


@pytest.fixture(scope="module")
def site(products):
    with serving(products["cosmo"].path.parents[1]) as url:
        yield url


def tail(products, mission):
    return f"{mission}/{products[mission].path.name}"


@pytest.mark.sweep
@pytest.mark.parametrize("mission", WRITERS)
@pytest.mark.parametrize(
    "form", ["{site}/open/{tail}", "/vsicurl/{site}/unlisted/{tail}", "{site}/open/{mission}/"]
)
def test_each_mission_over_http(products, site, tmp_path, mission, form):
    url = form.format(site=site, tail=tail(products, mission), mission=mission)
    (vrt,) = sar_drivers.write_vrts(url, tmp_path / "out", views=["complex"])
    assert_same_samples(read(vrt), products[mission])
    if "unlisted" in form:
        assert_same_on_every_gdal(vrt)


@pytest.mark.sweep
@pytest.mark.parametrize("mission", WRITERS)
def test_rasterio_opens_a_url(products, site, mission):
    import rasterio

    with sar_drivers.register(), rasterio.open(f"{site}/open/{tail(products, mission)}") as dataset:
        assert dataset.tags()["SAR_VIEW"] == "complex"
        assert_same_samples(dataset.read(1), products[mission])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")
@pytest.mark.parametrize("sample", ["cosmo-scs-1", "terrasar-ssc-2", "iceye-slc-1", "sicd-1"])
def test_a_full_size_product_is_opened_from_a_sliver_of_it(samples, tmp_path, sample):
    folder = samples / sample
    name = json.loads((folder / "expected.json").read_text())["product"]
    with serving(folder / "delivery") as url:
        with sar_drivers.open(f"{url}/unlisted/{name}", "sigma0") as dataset:
            samples_bytes = 4 * dataset.width * dataset.height
        requests, sent = counts(url)
    assert sent < 0.02 * samples_bytes
    assert requests < 60


def test_a_zip_on_a_server(tmp_path):
    simulated = simulate("terrasar", tmp_path / "in", SMALL)
    shutil.make_archive(tmp_path / "packed", "zip", tmp_path / "in")
    assert zipfile.is_zipfile(tmp_path / "packed.zip")
    with serving(tmp_path) as url, pytest.warns(SarWarning, match="slow"):
        assert_same_samples(sar_drivers.open(f"{url}/unlisted/packed.zip").read(1), simulated)


def test_a_remote_product_that_changes_is_read_anew(tmp_path):
    path = simulate("iceye", tmp_path, SMALL).path
    with serving(tmp_path) as url:
        assert sar_drivers.open(f"{url}/open/{path.name}").height == SMALL.rows
        simulate("iceye", tmp_path, type(SMALL)(rows=90, cols=70))
        assert sar_drivers.open(f"{url}/open/{path.name}").height == 90


@pytest.mark.parametrize("mission", ["capella", "cosmo", "opera"])
@pytest.mark.parametrize(
    "form", ["http://{host}/signed/{tail}?a=1&" + SIGNATURE, "http://me:s3cr3t@{host}/open/{tail}"]
)
@pytest.mark.slow
def test_secrets_are_not_shown_and_are_stored_only_with_a_warning(products, site, tmp_path, mission, form):
    url = form.format(host=site.removeprefix("http://"), tail=tail(products, mission))
    out = tmp_path / "out"
    converted = cli("vrt", url, "-o", out, "--view", "complex")
    assert f"signed address is written into {out}" in converted.stderr
    assert_same_samples(read(converted.stdout.strip()), products[mission])
    for done in (converted, cli("info", url, "--json"), cli("check", out)):
        assert done.returncode == 0
        assert "s3cr3t" not in done.stdout + done.stderr
    holders = [path for path in out.rglob("*") if path.is_file() and b"s3cr3t" in path.read_bytes()]
    assert {stat.S_IMODE(path.stat().st_mode) for path in holders} == {0o600}


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("path", "phrase"),
    [
        ("open/cosmo/absent.h5", "no such file"),
        ("signed/{tail}", "refuses the request (HTTP 403)"),
        ("whole/{tail}", "ignores range requests"),
        ("login/{tail}", "web page"),
    ],
)
def test_servers_that_do_not_deliver(products, site, tmp_path, path, phrase):
    url = f"{site}/{path.format(tail=tail(products, 'cosmo'))}"
    done = cli("vrt", f"{url}?token=s3cr3t", cwd=tmp_path)
    assert_one_error(done, url, phrase)
    assert "s3cr3t" not in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_server_that_has_gone(tmp_path):
    with serving(tmp_path) as url:
        pass
    done = cli("info", f"{url}/open/a.h5?token=s3cr3t")
    assert_one_error(done, f"{url}/open/a.h5", "cannot be reached")
    assert "s3cr3t" not in done.stderr
