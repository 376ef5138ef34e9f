"""STAC Items as products. The catalogues are mocks on loopback, laid out as the vendors' open ones are."""

import json
import re
import shutil
from typing import NamedTuple

import numpy as np
import pystac
import pytest
import rasterio
import xarray as xr
from helpers import assert_one_error, cli
from helpers.checks import assert_refused, read
from helpers.products import SMALL, assert_same_samples, simulate, written
from helpers.web_server import SECRET, SIGNATURE, heard, serving

import sar_drivers
from sar_drivers import SarError, SarWarning, read_product

LOGINS = [
    {"GDAL_HTTP_AUTH": "BEARER", "GDAL_HTTP_BEARER": SECRET},
    {"GDAL_HTTP_USERPWD": f"me:{SECRET}"},
    {"GDAL_HTTP_HEADERS": f"X-Key: {SECRET}"},
    {"GDAL_HTTP_HEADER_FILE": "{folder}/headers.txt"},
    {"GDAL_HTTP_COOKIE": f"session={SECRET}"},
]


def item_of(assets, **properties):
    """`assets` are hrefs, or whole assets."""
    return {
        "type": "Feature",
        "stac_version": "1.0.0",
        "id": "scene",
        "geometry": None,
        "properties": {"datetime": "2024-05-17T05:31:12Z", **properties},
        "links": [],
        "assets": {key: {"href": each} if isinstance(each, str) else each for key, each in assets.items()},
    }


class Catalogue(NamedTuple):
    """A folder that two hosts serve: 127.0.0.1 has the Items, and localhost the images."""

    folder: object
    site: str

    def url(self, path, mode="unlisted"):
        return f"{self.site}/{mode}/{path.relative_to(self.folder.parent).as_posix()}"

    def elsewhere(self, path, mode="unlisted"):
        return self.url(path, mode).replace("127.0.0.1", "localhost")

    def add(self, item, name="stac/2024/item.json"):
        (path := self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(item))
        return path


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    root = tmp_path_factory.mktemp("catalogues")
    with serving(root) as url:
        yield root, url


@pytest.fixture
def catalogue(server, tmp_path):
    heard(server[1])
    return Catalogue(server[0] / tmp_path.name, server[1])


@pytest.fixture
def capella(catalogue):
    """The Item's file, and the product. Items lie under stac/, and images under data/ on another host."""
    simulated = simulate("capella", catalogue.folder / "data/2024/5/17", SMALL)
    image = simulated.path
    item = json.loads(image.with_suffix(".json").read_text())
    image.with_suffix(".json").unlink()
    for asset in item["assets"].values():
        asset["href"] = catalogue.elsewhere(image.with_name(asset["href"]))
    item["assets"]["preview"] = {"href": catalogue.elsewhere(image.with_name("p.tif")), "roles": ["overview"]}
    item["links"] = [{"rel": "root", "href": "../../catalog.json"}]
    return catalogue.add(item, f"stac/{image.stem}/{image.stem}.json"), simulated


def pystac_item(path, url):
    return pystac.Item.from_dict(json.loads(path.read_text()), href=url)


FORMS = {
    "url": lambda path, url: url,
    "file": lambda path, url: path,
    "mapping": lambda path, url: json.loads(path.read_text()),
    "pystac": pystac_item,
    "browser": lambda path, url: (
        f"{url.split('/unlisted')[0]}/browser/#/external/{url.replace('//', '/')}?.language=en"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_an_item(catalogue, capella, form):
    path, simulated = capella
    product = read_product(FORMS[form](path, catalogue.url(path)))
    assert [str(file) for file in product.files] == [
        catalogue.elsewhere(file.local_path) for file in read_product(simulated.path).files
    ]


def _opened(product, _):
    with sar_drivers.open(product, "sigma0") as dataset:
        return dataset.read(1)


ROUTES = {
    "open": _opened,
    "export": lambda product, out: read(sar_drivers.export(product, out / "a.tif", view="sigma0")),
    "write_vrts": lambda product, out: read(*sar_drivers.write_vrts(product, out, views="sigma0")),
    "geocode": lambda product, out: read(sar_drivers.geocode(product, out / "a.vrt")),
    "quicklook": lambda product, out: read(sar_drivers.quicklook(product, out / "a.png")),
    "stack": lambda product, out: read(sar_drivers.stack(product, out / "a.tif")),
    "stack-of-list": lambda product, out: read(sar_drivers.stack([product], out / "a.vrt")),
    "stac": lambda product, out: read(sar_drivers.stac(product, out)["assets"]["HH_sigma0_map"]["href"]),
    "open_cube": lambda product, _: sar_drivers.open_cube([product]).sigma0.values,
    "xarray": lambda product, _: xr.open_dataset(product, engine="sar").sigma0.values,
}


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("route", "form"), [*((route, "pystac") for route in ROUTES), ("stack", "mapping"), ("open", "url")]
)
def test_each_route_gives_what_the_local_product_does(catalogue, capella, tmp_path, route, form):
    path, simulated = capella
    for folder in ("item", "local"):
        (tmp_path / folder).mkdir()
    expected = ROUTES[route](simulated.path, tmp_path / "local")
    assert np.nanmax(expected) > 0
    np.testing.assert_array_equal(
        ROUTES[route](FORMS[form](path, catalogue.url(path)), tmp_path / "item"), expected
    )


@pytest.mark.slow
def test_the_commands_and_a_registered_rasterio(catalogue, capella, tmp_path):
    path, simulated = capella
    done = cli("vrt", catalogue.url(path), "--view", "complex", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    (vrt,) = tmp_path.glob(f"{simulated.path.stem}_vrt/*.vrt")
    assert_same_samples(read(vrt), simulated)
    assert sar_drivers.check(vrt.parent) == []
    with sar_drivers.register(), rasterio.open(f"SAR:complex::{catalogue.url(path)}") as dataset:
        assert_same_samples(dataset.read(1), simulated)


def test_capellas_real_item(annotation, catalogue):
    (real,) = annotation.glob("capella/CAPELLA_C14_SP_SLC_VV_*346.json")
    text = re.sub(
        r'("href": *")https://[^/]+', rf"\1{catalogue.elsewhere(catalogue.folder)}", real.read_text()
    )
    url = catalogue.url(catalogue.add(json.loads(text), f"stac/{real.name}"))
    image = catalogue.folder / f"data/2024/4/14/{real.stem}/{real.stem}.tif"
    assert_refused(url, catalogue.folder / "out", catalogue.elsewhere(image), "no such file")
    simulate("capella", image.parent, SMALL).path.rename(image)
    assert str(read_product(url).main_file) == catalogue.elsewhere(image)


@pytest.fixture
def iceye(catalogue):
    """One Item for a whole scene, and its products by key."""
    kinds = {"slc-cog": "iceye-cog", "grd": "iceye-grd", "sicd": "sicd"}
    products = {key: written(kind, catalogue.folder / "data/spot") for key, kind in kinds.items()}
    assets = {key: catalogue.url(each.path) for key, each in products.items()}
    for key, name in {
        "qlk-cog": "X_QLK.tif",
        "sidd": "X_SIDD.nitf",
        "cphd": "X.cphd",
        "graphic": "X.png",
    }.items():
        assets[key] = catalogue.url(catalogue.folder / name)
    assets["slc-json"] = assets["slc-cog"].replace(".tif", ".json")
    return catalogue.add(item_of(assets, platform="ICEYE-X9"), "stac-items/2024/05/scene.json"), products


def test_an_item_with_several_products_says_how_to_choose(catalogue, iceye, tmp_path):
    path, products = iceye
    for command in ("info", "vrt"):
        done = cli(command, catalogue.url(path), cwd=tmp_path)
        assert done.returncode == 1
        assert "several products (slc-cog, grd, sicd); to choose, add #slc-cog" in done.stderr
    with pytest.raises(SarError, match="pass the href of one"):
        read_product(json.loads(path.read_text()))
    for key, simulated in products.items():
        for name in (catalogue.url(path), path):
            assert str(read_product(f"{name}#{key}").main_file) == catalogue.url(simulated.path)
    assert_one_error(cli("info", f"{path}#slc"), "has no asset 'slc'", "slc-cog")


@pytest.mark.slow
def test_open_follows_an_item_that_has_changed(catalogue, iceye):
    path, products = iceye
    for simulated in (products["sicd"], products["grd"]):
        path.write_text(json.dumps(item_of({"image": str(simulated.path)})))
        with sar_drivers.open(f"{path}#image") as dataset:
            assert any(simulated.path.stem in file for file in dataset.files)


@pytest.mark.parametrize("href", ["", "s3://private/X_SICD_MM.nitf"])
def test_umbras_open_item_beside_a_sicd_of_another_name(catalogue, href):
    folder = catalogue.folder / "sar-data/tasks/ad hoc"
    sicd = simulate("sicd", folder, SMALL).path.rename(folder / "2025-01-09_UMBRA-10_SICD.nitf")
    item = item_of({"2025-01-08_UMBRA-10_SICD_MM.nitf": href, "2025-01-08_UMBRA-10_MM.tif": href})
    path = catalogue.add(item, folder / "2025-01-09_UMBRA-10.stac.v2.json")
    assert read_product(catalogue.url(path, "plus").replace(" ", "+")).main_file.name == sicd.name


def test_an_api_that_serves_no_ranges_and_names_a_signed_archive(catalogue):
    simulated = simulate("terrasar", catalogue.folder / "order", SMALL)
    shutil.make_archive(catalogue.folder / "order", "tar", catalogue.folder / "order")
    href = f"{catalogue.elsewhere(catalogue.folder / 'order.tar', 'signed')}?{SIGNATURE}"
    path = catalogue.add(item_of({"data": href}, padding="x" * 40_000), "collections/sar/items/scene")
    assert read_product(catalogue.url(path, "api")).main_file.stem == simulated.path.name


def test_the_assets_of_one_product_are_one_product(catalogue):
    simulated = simulate("terrasar", catalogue.folder / "data", SMALL, polarisations=("HH", "VV"))
    images = sorted(simulated.path.parent.rglob("*.cos"))
    main_file = simulated.path / f"{simulated.path.name}.xml"
    for files in (images, [main_file]):
        path = catalogue.add(
            item_of({file.name: f"../../{file.relative_to(catalogue.folder)}" for file in files})
        )
        assert read_product(path).main_file.local_path == main_file
    assert str(read_product(catalogue.url(path)).main_file) == catalogue.url(main_file)


def test_an_asset_that_fails_beside_a_product_is_warned_of(catalogue, capella):
    assets = {"a": catalogue.url(catalogue.folder / "absent.tif"), "b": catalogue.url(capella[1].path)}
    with pytest.warns(SarWarning, match="no such file.*absent.tif"):
        assert read_product(item_of(assets)).mission == "Capella"


@pytest.mark.parametrize(
    ("document", "phrase"),
    [
        ({"type": "Catalog", "stac_version": "1.0.0"}, "name one of its Items"),
        (item_of({"thumbnail": "a.png"}), "names no SAR product that sar-drivers reads (assets: thumbnail)"),
        (item_of({}) | {"assets": [1], "links": 3}, "assets: none"),
        (item_of({"a": "http://127.0.0.1:port/a.tif"}), "no valid URL"),
        (item_of({f"b{n}": f"b{n}.tif" for n in range(40)}), "to choose"),
    ],
)
def test_what_names_no_product(catalogue, document, phrase):
    for given in (document, catalogue.add(document)):
        with pytest.raises(SarError, match=re.escape(phrase)):
            read_product(given)


def test_a_folder_is_searched_without_following_its_items(catalogue, capella):
    with pytest.raises(SarError):
        read_product(capella[0].parent)
    assert heard(catalogue.site) == []


@pytest.mark.parametrize(
    "href",
    [
        "{image}",
        "file://{image}",
        " file://{image}",
        "/vsitar/{tar}/{name}",
        "tar://{tar}!{name}",
        "{up}{image}",
    ],
)
def test_a_remote_item_never_names_a_local_file(catalogue, tmp_path, href):
    image = simulate("capella", tmp_path / "private", SMALL).path
    tar = shutil.make_archive(tmp_path / "private", "tar", image.parent)
    item = item_of({"a": href.format(image=image, tar=tar, name=image.name, up="../" * 20)})
    path = catalogue.add(item)
    shutil.make_archive(catalogue.folder / "items", "tar", path.parent)
    packed = f"/vsitar/{{{catalogue.url(catalogue.folder / 'items.tar')}}}/item.json"
    linked = item | {"links": [{"rel": "self", "href": catalogue.url(path)}]}
    for given in (catalogue.url(path), f"{catalogue.url(path)}#a", packed, linked):
        with pytest.raises(SarError, match=r"refused|no such file|no valid URL"):
            read_product(given)
    assert read_product(item_of({"a": str(image)})).main_file.local_path == image


def logins_heard_elsewhere(site):
    requests = [each for each in heard(site) if each["Host"].startswith("localhost")]
    assert requests
    return [each for each in requests if any(map(each.get, ("Authorization", "Cookie", "X-Key")))]


@pytest.mark.sweep
@pytest.mark.parametrize("settings", LOGINS, ids=lambda settings: list(settings)[-1])
def test_a_login_does_not_go_to_a_host_that_only_an_item_names(
    catalogue, capella, tmp_path, monkeypatch, settings
):
    path, simulated = capella
    url = catalogue.url(path)
    sar_drivers.open(url).close()  # which the cache must not hand out again
    (tmp_path / "headers.txt").write_text(f"X-Key: {SECRET}\n")
    for name, value in settings.items():
        monkeypatch.setenv(name, value.format(folder=tmp_path))
    for given in (url, json.loads(path.read_text())):
        assert_same_samples(read(sar_drivers.export(given, tmp_path / "a.tif", view="complex")), simulated)
        with pytest.raises(SarError, match=f"GDAL would send {name}"):
            sar_drivers.open(given)
    assert np.nanmax(xr.open_dataset(url, engine="sar", geocode=True).sigma0) > 0
    assert f"GDAL would send {name}" in cli("vrt", url, cwd=tmp_path).stderr
    monkeypatch.delenv(name)
    sar_drivers.open(url).close()
    assert logins_heard_elsewhere(catalogue.site) == []


@pytest.mark.parametrize(
    ("mode", "name"),
    [
        ("cookie", f"/vsicurl?cookie=session%3D{SECRET}&url=http://{{rest}}"),
        ("basic", f"http://me:{SECRET}@{{rest}}"),
        ("signed", f"http://{{rest}}?{SIGNATURE}"),
    ],
)
def test_a_login_in_an_items_name_serves_its_own_host_alone(catalogue, capella, mode, name):
    image = capella[1].path
    assets = {
        "here": f"../../{image.relative_to(catalogue.folder)}",
        "there": catalogue.elsewhere(image, mode),
    }
    name = name.format(rest=catalogue.url(catalogue.add(item_of(assets)), mode).removeprefix("http://"))
    if name.startswith("http"):
        assert read_product(f"{name}#here").mission == "Capella"
    with pytest.warns(SarWarning, match="refuses the request"):
        assert str(read_product(name).main_file) == catalogue.url(image, mode)
    assert logins_heard_elsewhere(catalogue.site) == []


def test_a_login_for_the_assets_host_is_used(catalogue, capella, tmp_path, monkeypatch):
    item = item_of({"a": catalogue.elsewhere(capella[1].path, "basic")})
    monkeypatch.setenv("GDAL_HTTP_USERPWD", f"me:{SECRET}")
    with pytest.raises(SarError, match=r"GDAL_HTTP_USERPWD is not sent .* name this link yourself"):
        read_product(item)
    assert read_product(item["assets"]["a"]["href"]).mission == "Capella"
    (tmp_path / ".netrc").write_text(f"machine localhost login me password {SECRET}\n")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert read_product(item).mission == "Capella"
