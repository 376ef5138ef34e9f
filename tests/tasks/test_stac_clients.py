"""STAC Items, in the clients that load them and against their schemas."""

import json
from importlib.resources import files

import numpy as np
import pystac
import pytest
import rasterio
from helpers import assert_one_error, cli
from helpers.checks import assert_calibrated, assert_located, read, tags
from helpers.maps import HILLS
from helpers.products import KINDS, SMALL, simulate, written
from jsonschema import Draft7Validator
from pystac.validation.local_validator import get_local_schema_cache
from referencing import Registry
from referencing.jsonschema import DRAFT7

import sar_drivers
from sar_drivers import SarError
from sar_drivers.simulate import cosmo, opera, terrasar
from sar_drivers.simulate.acquisition import Acquisition

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(unverified|this shows|rounded beyond use):sar_drivers.SarWarning"
)


def extension_schema(name, version):
    if name == "product":  # which pystac does not ship
        return {"properties": {"properties": {"required": ["product:type"]}}}
    if name == "sar":  # pystac ships 1.0. Its fields hold in 1.3, which demands none of them.
        fields = json.loads((files("pystac.extensions") / "json-schema/sar/v1.0.0.json").read_text())
        fields = fields["definitions"]["fields"]
        return {"properties": {"properties": fields, "assets": {"additionalProperties": fields}}}
    return json.loads((files("pystac.extensions") / f"json-schema/{name}/{version}.json").read_text())


def schema_errors(item):
    """By the schemas that pystac ships. This registry fetches nothing."""
    schemas = get_local_schema_cache()
    schemas |= {url: extension_schema(*url.split("/")[-3:-1]) for url in item["stac_extensions"]}
    registry = Registry().with_resources((url, DRAFT7.create_resource(each)) for url, each in schemas.items())
    core = f"https://schemas.stacspec.org/v{item['stac_version']}/item-spec/json-schema/item.json"
    plain = json.loads(json.dumps(item, allow_nan=False))
    return [
        f"{url}: {error.message[-200:]}"
        for url in (core, *item["stac_extensions"])
        for error in Draft7Validator(schemas[url], registry=registry).iter_errors(plain)
    ]


@pytest.mark.sweep
@pytest.mark.parametrize("kind", KINDS)
def test_an_item_is_valid_and_has_something_to_load(tmp_path, kind):
    item = sar_drivers.stac(written(kind, tmp_path / "in").path, tmp_path / "out")
    assert schema_errors(item) == []
    assert [url.split("/")[-2][:4] for url in item["stac_extensions"] if "/sar/" in url] == ["v1.3"]
    assert item["properties"]["product:type"] == pystac.Item.from_dict(item).ext.sar.product_type
    loadable = [asset for asset in item["assets"].values() if asset["type"] == "image/tiff"]
    assert loadable
    for asset in loadable:
        with rasterio.open(asset["href"]) as vrt:
            assert (vrt.count, vrt.crs.to_epsg()) == (1, asset["proj:epsg"])
            assert list(vrt.transform[:6]) == pytest.approx(asset["proj:transform"])


def test_an_item_with_no_polarisation_is_valid(tmp_path):
    item = sar_drivers.stac(opera.write_static(tmp_path, SMALL).path, tmp_path / "out")
    assert schema_errors(item) == []
    item["properties"]["sar:polarizations"] = []
    assert len(schema_errors(item)) == 1


@pytest.mark.filterwarnings("ignore::sar_drivers.SarWarning")
def test_echoes_are_listed_though_they_make_no_map(tmp_path):
    path = cosmo.write_raw(tmp_path, SMALL).path
    item = sar_drivers.stac(path, tmp_path / "out")
    assert schema_errors(item) == []
    assert {asset["type"] for asset in item["assets"].values()} == {"application/xml"}


def with_odc_stac(item, key):
    import odc.stac

    cube = odc.stac.load([pystac.Item.from_dict(item)])
    return cube[key].values[0], cube.odc.geobox.transform, cube.odc.geobox.crs.epsg


def with_stackstac(item, key):
    import stackstac

    cube = stackstac.stack([item], snap_bounds=False)
    return cube.sel(band=key).values[0], cube.attrs["transform"], int(cube.epsg)


def with_rio_tiler(item, key):
    from rio_tiler.io import STACReader

    with STACReader(None, item=item) as reader:
        image = reader.preview(assets=[key], max_size=4096)
    return image.array[0].filled(np.nan), image.transform, image.crs.to_epsg()


@pytest.fixture(scope="module", params=["radar", "terrain", "geocoded"])
def catalogued(request, tmp_path_factory, products, hilly):
    """An Item, the key of its sigma0, and the scene that was simulated."""
    folder = tmp_path_factory.mktemp("catalogue")
    if request.param == "terrain":
        return sar_drivers.stac(hilly[0], folder, dem=hilly[1], res=1.5), "VV_sigma0_map", HILLS
    if request.param == "radar":
        simulated = products["capella"]
        return sar_drivers.stac(simulated.path, folder, res=1.5), "HH_sigma0_map", simulated.acquisition.scene
    simulated = terrasar.write_geocoded(tmp_path_factory.mktemp("eec"), Acquisition())
    return sar_drivers.stac(simulated.path, folder), "HH_sigma0", simulated.acquisition.scene


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The argument 'infer_datetime_format'")  # stackstac's, from pandas
@pytest.mark.parametrize("load", [with_odc_stac, with_stackstac, with_rio_tiler])
def test_a_client_loads_the_right_values_in_the_right_place(catalogued, tmp_path, load):
    item, key, scene = catalogued
    values, transform, epsg = load(item, key)
    rows, cols = values.shape
    assert np.isnan(values[0, 0])
    grid = {"width": cols, "height": rows, "crs": f"EPSG:{epsg}", "transform": transform}
    with rasterio.open(tmp_path / "loaded.tif", "w", count=1, dtype="float32", nodata=0, **grid) as loaded:
        loaded.write(np.nan_to_num(values), 1)
    assert_located(tmp_path / "loaded.tif", scene, within_px=0.3)
    assert_calibrated(tmp_path / "loaded.tif", scene)


def test_each_polarisation_has_a_map_of_its_own(tmp_path):
    path = simulate("terrasar", tmp_path, SMALL, polarisations=("HH", "HV")).path
    assets = sar_drivers.stac(path, tmp_path / "out", view="sigma0_db")["assets"]
    both = read(sar_drivers.geocode(path, tmp_path / "both.vrt", view="sigma0_db"), None)
    for band, name in zip(both, ("HH", "HV"), strict=True):
        np.testing.assert_array_equal(read(assets[f"{name}_sigma0_db_map"]["href"]), band)
    assert sar_drivers.check(tmp_path / "out") == []


def test_the_flags_of_a_map(products, tmp_path):
    flags = "--geocode", "--crs", 3857, "--res", 20
    done = cli("stac", products["opera"].path, "-o", tmp_path, *flags)
    assets = json.loads(done.stdout)["assets"]
    (asset,) = (asset for asset in assets.values() if asset["type"] == "image/tiff")
    assert (asset["proj:code"], asset["proj:transform"][0]) == ("EPSG:3857", 20)


def test_a_height_holds_for_views_and_maps_and_for_later_runs(tmp_path):
    path = simulate("cosmo", tmp_path, SMALL).path
    for options in ({"height": 700}, {}):
        assets = sar_drivers.stac(path, **options)["assets"]
        assert {tags(assets[key]["href"])["SCENE_HEIGHT"] for key in ("HH_sigma0", "HH_sigma0_map")} == {
            "700.0"
        }


def test_a_refused_map_leaves_nothing(products, tmp_path):
    done = cli("stac", products["capella"].path, "-o", tmp_path / "a/b", "--dem", tmp_path / "absent.tif")
    assert_one_error(done, "absent.tif")
    assert not list(tmp_path.iterdir())


def test_a_refused_conversion_takes_the_maps_with_it(products, tmp_path):
    path = products["capella"].path
    (mine := tmp_path / f"{path.stem}_HH_beta0.vrt").write_text("mine")
    with pytest.raises(SarError, match="not ours to replace"):
        sar_drivers.stac(path, tmp_path)
    assert list(tmp_path.iterdir()) == [mine]
