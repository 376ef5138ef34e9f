"""Products on S3: moto, and for what moto does not enforce, our own server. Both are on loopback."""

import gzip
import os
import socket
import subprocess
import sys
import time

import pytest
from helpers import assert_one_error, cli, cli_process
from helpers.checks import assert_refused, read
from helpers.products import SMALL, WRITERS, assert_same_samples, files_below, simulate
from helpers.web_server import EXPIRED, fail, serving

import sar_drivers
from sar_drivers import SarWarning

KEYS = {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "s3cr3t"}


def tail(products, mission):
    return f"{mission}/{products[mission].path.name}"


def set_all(monkeypatch, settings):
    for name, value in settings.items():
        monkeypatch.setenv(name, value)


@pytest.fixture(scope="module")
def moto(products):
    """The host of the buckets `open`, `closed`, and `gzip`, whose XML is stored compressed."""
    import boto3

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            for _ in range(600):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.1)
            keys = {name.lower(): value for name, value in KEYS.items()}
            client = boto3.client("s3", "us-east-1", endpoint_url=f"http://127.0.0.1:{port}", **keys)
            files = files_below(products["cosmo"].path.parents[1])
            for bucket, access in (("open", "public-read"), ("closed", "private"), ("gzip", "private")):
                client.create_bucket(Bucket=bucket)
                for path, content in files.items():
                    upload = {"Body": content}
                    if bucket == "gzip" and path.suffix == ".xml":
                        upload = {"Body": gzip.compress(content), "ContentEncoding": "gzip"}
                    client.put_object(Bucket=bucket, Key=path.as_posix(), ACL=access, **upload)
            yield f"127.0.0.1:{port}"
        finally:
            server.kill()


@pytest.mark.slow
@pytest.mark.parametrize("mission", WRITERS)
def test_each_mission_with_credentials(products, moto, tmp_path, monkeypatch, mission):
    set_all(monkeypatch, KEYS | {"AWS_S3_ENDPOINT": moto})
    for number, url in enumerate([f"s3://closed/{tail(products, mission)}", f"/vsis3/closed/{mission}"]):
        (vrt,) = sar_drivers.write_vrts(url, tmp_path / str(number), views=["complex"])
        assert_same_samples(read(vrt), products[mission])
    assert not any(b"s3cr3t" in content for content in files_below(tmp_path).values())


@pytest.mark.slow
def test_open_data_is_read_with_no_setting(products, moto):
    anonymous = os.environ | {"AWS_S3_ENDPOINT": moto, "AWS_NO_SIGN_REQUEST": "YES"}
    done = cli_process("path", f"s3://open/{tail(products, 'capella')}", env=anonymous)
    assert done.stderr == ""
    assert_same_samples(read(done.stdout.strip()), products["capella"])
    closed = f"s3://closed/{tail(products, 'capella')}"
    assert_one_error(cli_process("info", closed, env=anonymous), "s3://closed/", "refuses")
    absent = "s3://open/absent.tif"
    assert_one_error(cli_process("info", absent, env=anonymous), absent, "no such file")


def test_annotation_that_is_stored_compressed(products, moto, tmp_path, monkeypatch):
    monkeypatch.setenv("AWS_S3_ENDPOINT", moto)
    (vrt,) = sar_drivers.write_vrts(f"s3://gzip/{tail(products, 'terrasar')}", tmp_path, views=["complex"])
    assert_same_samples(read(vrt), products["terrasar"])


@pytest.fixture
def bucket(tmp_path, monkeypatch):
    """The URL of a server whose modes are buckets, and the folder that they serve."""
    (root := tmp_path / "site" / tmp_path.name).mkdir(parents=True)
    with serving(root.parent) as url:
        monkeypatch.setenv("AWS_S3_ENDPOINT", url.removeprefix("http://"))
        yield url, root


def key(simulated, root):
    return simulated.path.relative_to(root.parent).as_posix()


@pytest.mark.slow
def test_an_endpoint_that_gdal_does_not_know(bucket, tmp_path, monkeypatch):
    url, root = bucket
    simulated = simulate("capella", root, SMALL)
    product = f"s3://keyed/{key(simulated, root)}"
    # Should GDAL turn to Amazon after all, it gets no further than a port of ours that does not answer.
    monkeypatch.setenv("GDAL_HTTP_PROXY", os.environ["AWS_ENDPOINT_URL"])
    monkeypatch.setenv("AWS_ENDPOINT_URL", url)
    for name in ("AWS_S3_ENDPOINT", "AWS_HTTPS", "AWS_VIRTUAL_HOSTING"):
        monkeypatch.delenv(name)
    with pytest.warns(SarWarning, match="until you set") as warned:
        sar_drivers.write_vrts(product, tmp_path / "out", views=["complex"])
    assert_same_samples(read(sar_drivers.export(product, tmp_path / "a.tif", view="complex")), simulated)

    advice = dict(word.split("=") for word in str(warned[0].message).split() if "=" in word)
    host = url.removeprefix("http://")
    assert advice == {"AWS_S3_ENDPOINT": host, "AWS_HTTPS": "NO", "AWS_VIRTUAL_HOSTING": "FALSE"}
    set_all(monkeypatch, advice)
    (vrt,) = sar_drivers.write_vrts(product, tmp_path / "out", views=["complex"])
    done = cli("path", product)
    assert done.stderr == ""
    assert_same_samples(read(vrt), simulated)


@pytest.mark.sweep
@pytest.mark.parametrize("mission", ["terrasar", "capella", "iceye"])
def test_a_requester_pays_bucket_that_hides_what_it_lacks(bucket, tmp_path, monkeypatch, mission):
    _, root = bucket
    simulated = simulate(mission, root, SMALL)
    product = f"s3://payer/{key(simulated, root)}"
    assert_refused(product, tmp_path / "out", "refuses", "AWS_REQUEST_PAYER=requester")
    monkeypatch.setenv("AWS_REQUEST_PAYER", "requester")
    (vrt,) = sar_drivers.write_vrts(product, tmp_path / "out", views=["complex"])
    assert_same_samples(read(vrt), simulated)
    assert_same_samples(read(sar_drivers.export(product, tmp_path / "a.tif", view="complex")), simulated)
    written = vrt.stat().st_mtime_ns
    sar_drivers.write_vrts(product, tmp_path / "out", views=["complex"])
    assert vrt.stat().st_mtime_ns == written


@pytest.mark.sweep
@pytest.mark.parametrize("status", [500, 503, 429, "cut"])
def test_a_passing_failure_is_tried_again(bucket, caplog, status):
    url, root = bucket
    simulated = simulate("iceye", root, SMALL)
    fail(url, status, after=1, times=2)
    assert sar_drivers.read_product(f"s3://unlisted/{key(simulated, root)}").layers[0].rows == SMALL.rows
    assert [message[:12] for message in caplog.messages] == ["retry 1 of 3", "retry 2 of 3"]


def test_an_export_has_gdal_try_again(bucket, tmp_path):
    url, root = bucket
    simulated = simulate("capella", root, SMALL)
    product = sar_drivers.read_product(f"s3://keyed/{key(simulated, root)}")
    assert product.main_file.gdal_name.startswith("/vsis3/")
    fail(url, 503, times=2, suffix=".tif")
    assert_same_samples(read(sar_drivers.export(product, tmp_path / "a.tif", view="complex")), simulated)
    assert fail(url) == 2


def test_expired_keys_are_named_and_do_not_bar_open_data(bucket, tmp_path, monkeypatch):
    _, root = bucket
    simulated = simulate("iceye", root, SMALL)
    set_all(monkeypatch, KEYS | {"AWS_SESSION_TOKEN": EXPIRED})
    assert_refused(f"s3://keyed/{key(simulated, root)}", tmp_path / "out", "keys have expired")
    (vrt,) = sar_drivers.write_vrts(
        f"s3://unlisted/{key(simulated, root)}", tmp_path / "out", views="complex"
    )
    assert_same_samples(read(vrt), simulated)


def test_vrts_of_a_public_bucket_need_no_keys_though_their_maker_had_some(bucket, tmp_path, monkeypatch):
    _, root = bucket
    simulated = simulate("capella", root, SMALL)
    product = f"s3://unlisted/{key(simulated, root)}"
    with monkeypatch.context() as makers:
        set_all(makers, KEYS)
        (vrt,) = sar_drivers.write_vrts(product, tmp_path / "out", views="complex")
        makers.setenv("AWS_NO_SIGN_REQUEST", "NO")
        assert sar_drivers.read_product(product).main_file.gdal_name.startswith("/vsis3/")
    assert not any(
        b"/vsis3/" in text for path, text in files_below(tmp_path).items() if path.suffix == ".vrt"
    )
    for name in ("AWS_SHARED_CREDENTIALS_FILE", "CPL_AWS_CREDENTIALS_FILE"):
        monkeypatch.setenv(name, os.devnull)
    assert_same_samples(read(vrt), simulated)
