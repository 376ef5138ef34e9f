"""What GDAL can read with the user's settings, every route of ours can. The hosts are mocks on loopback."""

import os
import re
import shutil
import stat
import sys
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest
import rasterio
from helpers import assert_one_error, cli, run, tool
from helpers.checks import assert_refused, read
from helpers.gdals import OTHER_PYTHONS, ReadError, other_python, read_elsewhere
from helpers.products import SMALL, WRITERS, assert_same_samples, files_below, simulate
from helpers.web_server import SECRET, SIGNATURE, fail, heard, serving

import sar_drivers
from sar_drivers import SarError, SarWarning
from sar_drivers.files import locate
from sar_drivers.simulate.acquisition import Acquisition

LOGIN = f"me:{SECRET}"
#: A mode of the server, and GDAL's settings for it. The files lie in {home}.
HOSTS = {
    "netrc": ("basic", {"HOME": "{home}/direct"}),
    "earthdata": (
        "earthdata",
        {"HOME": "{home}", "GDAL_HTTP_COOKIEFILE": "{jar}", "GDAL_HTTP_COOKIEJAR": "{jar}"},
    ),
    "userpwd": ("basic", {"GDAL_HTTP_USERPWD": LOGIN}),
    "bearer": ("bearer", {"GDAL_HTTP_AUTH": "BEARER", "GDAL_HTTP_BEARER": SECRET}),
    "headers": ("key", {"GDAL_HTTP_HEADERS": f'"Accept: a, b",X-Key: {SECRET}'}),
    "header-file": ("key", {"GDAL_HTTP_HEADER_FILE": "{home}/headers.txt"}),
    "cookie": ("cookie", {"GDAL_HTTP_COOKIE": f"a=b; session={SECRET}"}),
    "cookie-file": ("cookie", {"GDAL_HTTP_COOKIEFILE": "{home}/cookies.txt"}),
    "agent": ("agent", {"GDAL_HTTP_USERAGENT": "survey"}),
    "proxy": ("proxied", {"GDAL_HTTP_PROXY": "{host}", "GDAL_HTTP_PROXYUSERPWD": LOGIN, "no_proxy": ""}),
    "no-head": ("nohead", {}),
    "redirect": ("elsewhere", {}),
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    root = tmp_path_factory.mktemp("site")
    with serving(root) as url:
        yield root, url


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("home")
    (folder / "direct").mkdir()
    (folder / "direct/.netrc").write_text(f"machine 127.0.0.1 login me password {SECRET}\n")
    (folder / ".netrc").write_text(f"machine localhost login me password {SECRET}\n")
    (folder / "headers.txt").write_text(f"Accept: */*\nX-Key: {SECRET}\n")
    (folder / "cookies.txt").write_text(f"#HttpOnly_127.0.0.1\tFALSE\t/\tFALSE\t0\tsession\t{SECRET}\n")
    return folder


@pytest.fixture
def publish(site, tmp_path):
    """Puts a product on the server under a name that GDAL has not seen, and gives its URL and its truth."""

    def publish(mode, mission="capella"):
        simulated = simulate(mission, site[0] / tmp_path.name / mission, SMALL)
        return f"{site[1]}/{mode}/{simulated.path.relative_to(site[0])}", simulated

    yield publish
    fail(site[1])


@pytest.fixture
def host(request, site, home, tmp_path):
    mode, settings = HOSTS[request.param]
    places = {"home": home, "jar": tmp_path / "jar", "host": site[1].removeprefix("http://")}
    return mode, {name: value.format(**places) for name, value in settings.items()}


def set_all(monkeypatch, settings):
    monkeypatch.delenv("NO_PROXY", raising=False)
    for name, value in settings.items():
        monkeypatch.setenv(name, value)


def assert_every_route_reads(url, simulated, folder):
    (vrt,) = sar_drivers.write_vrts(url, folder / "out", views=["complex"])
    assert_same_samples(read(vrt), simulated)
    assert_same_samples(read(sar_drivers.export(url, folder / "out/a.tif", view="complex")), simulated)
    with sar_drivers.open(url) as dataset:
        assert_same_samples(dataset.read(1), simulated)
    return vrt


@pytest.mark.parametrize("host", HOSTS, indirect=True)
@pytest.mark.slow
def test_settings_in_the_environment(host, publish, tmp_path, monkeypatch, private_cache):
    mode, settings = host
    url, simulated = publish(mode)
    if settings:
        assert_refused(url, tmp_path / "out", "refuses the request (HTTP 401)")
    set_all(monkeypatch, settings)
    assert_every_route_reads(url, simulated, tmp_path)
    for folder in (tmp_path / "out", private_cache):
        assert not any(SECRET.encode() in content for content in files_below(folder).values())


@pytest.mark.slow
@pytest.mark.parametrize("host", HOSTS, indirect=True)
def test_other_gdals_read_the_vrts(host, publish, tmp_path, monkeypatch):
    mode, settings = host
    set_all(monkeypatch, settings)
    url, simulated = publish(mode, "opera" if mode == "earthdata" else "cosmo")
    vrts = sar_drivers.write_vrts(url, tmp_path / "out", views=["complex"])
    for kind in OTHER_PYTHONS:
        if (kind, mode) != ("system", "bearer"):  # GDAL 3.6 knows no tokens
            assert_same_samples(read_elsewhere(kind, vrts)[0][0], simulated)


@pytest.mark.sweep
@pytest.mark.parametrize("host", ["bearer", "headers", "cookie"], indirect=True)
def test_settings_of_rasterio_in_any_thread(host, publish, tmp_path):
    mode, settings = host
    url, simulated = publish(mode)

    def work():
        with rasterio.Env(**settings):
            assert_every_route_reads(url, simulated, tmp_path)

    with ThreadPoolExecutor(1) as pool:  # there, an Env holds for that thread alone
        pool.submit(work).result()


def test_settings_in_gdals_own_file(publish, tmp_path, monkeypatch):
    url, _ = publish("key")
    (file := tmp_path / "gdalrc").write_text(f"# mine\n[configoptions]\nGDAL_HTTP_HEADERS=X-Key: {SECRET}\n")
    monkeypatch.setenv("GDAL_CONFIG_FILE", str(file))
    assert sar_drivers.read_product(url).layers[0].rows == SMALL.rows


@pytest.mark.slow
def test_settings_of_the_bindings(publish):
    url, _ = publish("key")
    code = f"""
from osgeo import gdal
import sar_drivers
gdal.SetConfigOption("GDAL_HTTP_HEADERS", "X-Key: {SECRET}")
with sar_drivers.register():
    dataset = gdal.Open("SAR:amplitude::{url}")
    print(dataset.GetRasterBand(1).Checksum() > 0)
"""
    done = run(other_python("bindings", "osgeo"), "-c", code)
    assert done.stdout == "True\n", done.stderr


@pytest.mark.sweep
@pytest.mark.filterwarnings("ignore:.*signed address")
@pytest.mark.parametrize(
    ("mode", "options", "is_secret"),
    [
        ("cookie", f"cookie=session%3D{SECRET}", True),
        ("key", "header_file=headers.txt", False),
        ("agent", "useragent=survey&max_retry=5", False),
        ("proxied", f"proxy={{host}}&proxyuserpwd={quote(LOGIN)}", True),
    ],
)
def test_options_of_vsicurl(publish, site, home, tmp_path, monkeypatch, mode, options, is_secret):
    set_all(monkeypatch, {"no_proxy": "", "CPL_VSIL_CURL_HEADER_FILE_KVP_ENABLED": "YES"})
    monkeypatch.chdir(home)
    url, simulated = publish(mode, "terrasar")
    name = f"/vsicurl?{options.format(host=site[1])}&url={quote(url, safe='')}"
    vrt = assert_every_route_reads(name, simulated, tmp_path)
    assert (stat.S_IMODE(vrt.stat().st_mode) == 0o600) == is_secret
    done = cli("check", tmp_path / "out", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.slow
def test_gdal_3_13_reads_a_header_file_with_the_setting_that_is_named(publish, home, tmp_path, monkeypatch):
    url, simulated = publish("key")
    name = f"/vsicurl?header_file={quote(str(home / 'headers.txt'))}&url={quote(url, safe='')}"
    with pytest.warns(SarWarning, match="GDAL 3.13 or later will not reach") as heard:
        (vrt,) = sar_drivers.write_vrts(name, tmp_path / "out", views=["complex"])
    setting = re.search(r"you set (\w+)=(\w+)", str(heard.pop(SarWarning).message))
    monkeypatch.setenv(setting[1], "NO")  # as it is for a file outside the temporary folder
    with pytest.raises(ReadError, match="401"):
        read_elsewhere("gdal313", [vrt])
    monkeypatch.setenv(*setting.groups())
    assert_same_samples(read_elsewhere("gdal313", [vrt])[0][0], simulated)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("mode", "settings", "missing"),
    [
        ("earthdata", {"HOME": "{home}"}, {"GDAL_HTTP_COOKIEFILE": os.devnull}),
        ("bearer", {"GDAL_HTTP_BEARER": SECRET}, {"GDAL_HTTP_AUTH": "BEARER"}),
        ("basic", {"NETRC": "{home}/direct/.netrc"}, {"GDAL_HTTP_NETRC_FILE": "{home}/direct/.netrc"}),
    ],
)
def test_the_setting_that_gdal_lacks_is_named(publish, home, tmp_path, monkeypatch, mode, settings, missing):
    set_all(monkeypatch, {name: value.format(home=home) for name, value in settings.items()})
    ((name, value),) = ((name, value.format(home=home)) for name, value in missing.items())
    url, simulated = publish(mode)
    with pytest.warns(SarWarning, match=f"until you set {name}={value}"):
        sar_drivers.write_vrts(url, tmp_path / "out", views=["complex"])
    # An export needs no advice.
    exported = cli("export", url, "--view", "complex", tmp_path / "a.tif")
    assert (exported.returncode, exported.stderr) == (0, "")
    assert_same_samples(read(tmp_path / "a.tif"), simulated)

    monkeypatch.setenv(name, value)
    (vrt,) = sar_drivers.write_vrts(url, tmp_path / "out", views=["complex"])
    code = "import rasterio, sys; print(abs(rasterio.open(sys.argv[1]).read()).sum() > 0)"
    assert run(sys.executable, "-c", code, vrt).stdout == "True\n"


@pytest.mark.parametrize(
    "settings",
    [
        {"GDAL_HTTP_USERPWD": LOGIN},
        {"GDAL_HTTP_AUTH": "BEARER", "GDAL_HTTP_BEARER": SECRET},
        {"GDAL_HTTP_HEADERS": f"Authorization: Bearer {SECRET},Cookie: session={SECRET}"},
        {"HOME": "{home}/direct"},
        {"GDAL_HTTP_COOKIEFILE": "{home}/cookies.txt"},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_credentials_stay_with_their_host(publish, site, home, monkeypatch, settings):
    set_all(monkeypatch, {name: value.format(home=home) for name, value in settings.items()})
    url, _ = publish("elsewhere")
    heard(site[1])
    locate(url).size()
    first, second = heard(site[1])
    assert {"Authorization", "Cookie"} & set(first)
    assert second["Host"].startswith("localhost")
    assert not {"Authorization", "Cookie"} & set(second)


@pytest.mark.sweep
@pytest.mark.parametrize("setting", ["GDAL_CURL_CA_BUNDLE", "GDAL_HTTP_UNSAFESSL"])
def test_a_host_with_a_certificate_of_its_own(tmp_path, monkeypatch, setting):
    simulated = simulate("capella", tmp_path / "site", SMALL)
    pem = tmp_path / "host.pem"
    subject = ["-subj", "/CN=127.0.0.1", "-addext", "subjectAltName=IP:127.0.0.1"]
    run(
        tool("openssl"),
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        *subject,
        "-keyout",
        pem,
        "-out",
        pem,
    )
    for name in ("GDAL_CURL_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE"):
        monkeypatch.delenv(name, raising=False)
    with serving(tmp_path / "site", pem) as site:
        url = f"{site}/unlisted/{simulated.path.name}"
        assert_refused(url, tmp_path / "out", "certificate")
        monkeypatch.setenv(setting, "YES" if "UNSAFE" in setting else str(pem))
        done = cli("export", url, tmp_path / "a.tif", "--view", "complex")
    assert (done.returncode, done.stderr) == (0, "")
    assert_same_samples(read(tmp_path / "a.tif"), simulated)


def test_a_token_that_is_no_header_is_not_shown(publish, monkeypatch):
    set_all(monkeypatch, {"GDAL_HTTP_AUTH": "BEARER", "GDAL_HTTP_BEARER": f"{SECRET}\nmore"})
    done = cli("info", publish("bearer")[0])
    assert_one_error(done, "characters that HTTP forbids")
    assert SECRET not in done.stderr


@pytest.mark.sweep
@pytest.mark.parametrize("mission", WRITERS)
@pytest.mark.parametrize("mode", ["absent-400", "absent-403", "absent-200", "gzip"])
def test_odd_answers_for_side_files(publish, tmp_path, mission, mode):
    url, simulated = publish(mode, mission)
    plain = sar_drivers.read_product(simulated.path)
    product = sar_drivers.read_product(url)
    assert [file.name for file in product.files] == [file.name for file in plain.files]
    (vrt,) = sar_drivers.write_vrts(product, tmp_path / "out", views=["complex"])
    assert_same_samples(read(vrt), simulated)


@pytest.mark.sweep
@pytest.mark.parametrize("mode", ["unlisted", "open"])
@pytest.mark.parametrize("status", [400, 500, "page"])
def test_a_side_file_that_is_withheld_is_left_out_and_fetched_later(publish, site, tmp_path, mode, status):
    url, simulated = publish(mode, "terrasar")
    fail(site[1], status, suffix="GEOREF.xml")
    with pytest.warns(SarWarning) as warned:
        (vrt,) = sar_drivers.write_vrts(url, tmp_path / "out", views=["complex"])
    assert any("GEOREF.xml" in str(warning.message) for warning in warned)
    assert_same_samples(read(vrt), simulated)
    fail(site[1])
    sar_drivers.write_vrts(url, tmp_path / "out", views=["complex"])
    assert "GEOREF.xml" in vrt.read_text()


@pytest.mark.filterwarnings("ignore:.*taken to be absent")
def test_an_image_that_is_withheld_is_refused_with_the_servers_answer(publish, site, tmp_path):
    url, _ = publish("unlisted", "terrasar")
    fail(site[1], 403, suffix=".cos")
    assert_refused(url, tmp_path / "out", ".cos", "HTTP 403")


@pytest.mark.filterwarnings("ignore:.*is compressed")
def test_a_tar_gz_that_its_server_calls_encoded(publish, site, tmp_path):
    _, simulated = publish("gzip")
    shutil.make_archive(site[0] / "packed", "gztar", simulated.path.parent)
    assert_every_route_reads(f"{site[1]}/gzip/packed.tar.gz", simulated, tmp_path)


@pytest.mark.filterwarnings("ignore:.*signed address")
class TestLinksThatDifferInTheirQuery:
    @pytest.mark.parametrize("difference", ["size", "pixels"])
    def test_another_product_is_refused(self, site, tmp_path, difference):
        root, url = site
        first = simulate("iceye", root / f"{difference}1", SMALL)
        if difference == "size":
            simulate("iceye", root / "size2", Acquisition(rows=64, cols=70))
        else:
            content = bytearray(first.path.read_bytes())
            content[len(content) // 2 + 9000] ^= 1
            (root / "pixels2").mkdir()
            (root / "pixels2" / first.path.name).write_bytes(content)
        link = f"{url}/query/{first.path.name}?folder={difference}"
        (vrt,) = sar_drivers.write_vrts(f"{link}1", tmp_path, views=["complex"])
        before = files_below(tmp_path)
        with pytest.raises(SarError, match=r"another product of this name.*with another query"):
            sar_drivers.write_vrts(f"{link}2", tmp_path, views=["complex"])
        assert files_below(tmp_path) == before
        assert_same_samples(read(vrt), first)

    @pytest.mark.parametrize("parameter", ["Expires", "ticket"])
    def test_a_renewed_signature_renews(self, publish, site, tmp_path, parameter):
        url, simulated = publish("signed", "iceye")
        sar_drivers.write_vrts(f"{url}?{parameter}=1&{SIGNATURE}", tmp_path / "out", views=["complex"])
        renewed = sar_drivers.read_product(f"{url}?{parameter}=2&{SIGNATURE}")
        assert renewed.main_file.gdal_name  # which asks the server all that is left to ask
        fail(site[1], 403, times=1)  # the first link has expired
        (vrt,) = sar_drivers.write_vrts(renewed, tmp_path / "out", views=["complex"])
        assert fail(site[1]) == (parameter == "ticket")
        assert not any(f"{parameter}%3D1".encode() in text for text in files_below(tmp_path / "out").values())
        assert_same_samples(read(vrt), simulated)

    def test_a_download_takes_the_place_of_its_link(self, publish, tmp_path):
        url, simulated = publish("signed", "iceye")
        sar_drivers.write_vrts(f"{url}?{SIGNATURE}", tmp_path / "out")
        sar_drivers.write_vrts(simulated.path, tmp_path / "out")
        assert not any(b"vsicurl" in text for text in files_below(tmp_path / "out").values())

    @pytest.mark.parametrize("write", [sar_drivers.geocode, lambda one, out: sar_drivers.stack([one], out)])
    def test_a_map_of_a_download_leaves_no_link_behind(self, publish, tmp_path, write):
        url, simulated = publish("signed", "iceye")
        write(f"{url}?{SIGNATURE}", tmp_path / "map.vrt")
        with rasterio.open(tmp_path / "map.vrt") as still_open:
            write(f"{url}?{SIGNATURE}", tmp_path / "map.vrt")
            assert still_open.read(1, window=((200, 210), (200, 210))).all()
        write(simulated.path, tmp_path / "map.vrt")
        assert not any(b"vsicurl" in text for text in files_below(tmp_path).values())
