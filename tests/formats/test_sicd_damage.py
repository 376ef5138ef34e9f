"""SICDs of other versions, damaged ones, and the files that only look like one."""

import json

import numpy as np
import pytest
import rasterio
from helpers.checks import assert_refused, convert, read
from helpers.sicd import add, rewrite

from sar_drivers import SarWarning, read_product
from sar_drivers.errors import UnsupportedProductError
from sar_drivers.files.local import LocalPath
from sar_drivers.simulate import sicd
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.sicd.elements import poly

SMALL = Acquisition(rows=60, cols=48)


@pytest.fixture
def path(tmp_path):
    return sicd.write(tmp_path / "in", SMALL).path


def patch(path, old, new):
    """Bytes for as many others, so that the container stays whole."""
    assert len(old) == len(new)
    data = path.read_bytes()
    assert old in data
    path.write_bytes(data.replace(old, new))


def with_extensions(path, *extensions):
    """The same image with other extensions, each a subheader and its data."""
    data = path.read_bytes()
    image = data[417 : 417 + int(data[363:369]) + int(data[369:379])]
    lengths = b"".join(b"%04d%09d" % (len(header), len(body)) for header, body in extensions)
    tail = data[360:388] + b"%03d" % len(extensions) + lengths + data[404:417]
    rest = image + b"".join(header + body for header, body in extensions)
    path.write_bytes(data[:342] + b"%012d%06d" % (360 + len(tail) + len(rest), 360 + len(tail)) + tail + rest)


def xml_of(path):
    data = path.read_bytes()
    return data[data.index(b"<SICD") :]


def subheader(name):
    return b"DE" + name.ljust(25) + b"01U".ljust(169) + b"0000"


def views(vrts):
    return {view for _, view in vrts}


def assert_in_place(path):
    found = read_product(path).layers[0].grid.model.to_ground(3, 50, 200)
    np.testing.assert_allclose(found, SMALL.pixel_ground(50, 3, 200), rtol=0, atol=1e-8)


@pytest.mark.sweep
@pytest.mark.parametrize("version", ["0.4.0", "0.5.0", "1.0.0", "1.0.1", "1.2.0", "1.5"])
def test_versions_with_or_without_a_schema_in_sarkit(path, version):
    name = b"SICD_XML" if version < "1" else b"XML_DATA_CONTENT"
    with_extensions(path, (subheader(name), xml_of(path).replace(b"SICD:1.4.0", f"SICD:{version}".encode())))
    assert read_product(path).metadata["SICD_VERSION"] == version
    assert_in_place(path)


def test_versions_that_are_too_old_or_too_new(path, tmp_path):
    patch(path, b"SICD:1.4.0", b"SICD:1.9.0")
    with pytest.warns(SarWarning, match="newer than this reader"):
        assert_in_place(path)
    for old, new in (("1.9.0", "2.0.0"), ("2.0.0", "0.3.1")):
        patch(path, f"SICD:{old}".encode(), f"SICD:{new}".encode())
        assert_refused(path, tmp_path / "out", f"is a SICD {new}; versions 0.4 to 1.x are read")


@pytest.mark.filterwarnings("ignore:.*SCHEMAV_ELEMENT_CONTENT")
def test_noise_from_before_version_1_is_withheld(path):
    rewrite(path, {"Radiometric/NoiseLevel": None, "Radiometric": add({"NoisePoly": poly([[1.0]])})})
    patch(path, b"SICD:1.4.0", b"SICD:0.5.0")
    assert "before SICD 1.0" in read_product(path).layers[0].meaning.withheld["nesz"]


@pytest.mark.parametrize(
    "recode",
    [
        lambda xml: b'\xef\xbb\xbf<?xml version="1.0"?>\r\n<!-- made -->' + xml + b"\0\0",
        lambda xml: xml.decode().encode("utf-16"),
        lambda xml: xml.replace(b"Simulated", b"Simul\xe9").replace(b">RGZERO<", b"> rgzero\n<"),
        lambda xml: xml.replace(b"<", b"<s:").replace(b"<s:/", b"</s:").replace(b"xmlns=", b"xmlns:s="),
    ],
    ids=["bom", "utf-16", "latin-1", "prefix"],
)
def test_variants_of_the_xml_behind_another_extension(path, recode):
    header = subheader(b"XML_DATA_CONTENT")
    with_extensions(path, (header, b"<Other><broken>"), (header, recode(xml_of(path))))
    assert_in_place(path)


def test_entities_are_refused(path, tmp_path):
    xml = b'<!DOCTYPE SICD [<!ENTITY a "x">]>' + xml_of(path).replace(b"Simulated", b"&a;")
    with_extensions(path, (subheader(b"XML_DATA_CONTENT"), xml))
    assert_refused(path, tmp_path / "out", "entities")


def test_any_name_and_a_stac_item_lead_to_the_image(path):
    item = {"stac_version": "1.0.0", "properties": {"platform": "capella-9", "sar:product_type": "SICD"}}
    path.with_suffix(".json").write_text(json.dumps(item))
    upper = path.rename(path.with_suffix(".NTF"))
    for name in (upper, path.with_suffix(".json"), path.parent):
        assert read_product(name).main_file.local_path == upper
    elsewhere = upper.rename(path.parent.with_name("scene"))
    assert_in_place(elsewhere)
    assert_refused(path.with_suffix(".json"), path.parent / "out", path.name, "is missing")


def test_few_reads_open_it(path, monkeypatch):
    reads, plain = [], LocalPath.read
    monkeypatch.setattr(LocalPath, "read", lambda *call: reads.append(call) or plain(*call))
    read_product(path)
    assert len(reads) <= 12


def test_files_that_are_not_read_are_refused_by_name(path, tmp_path):
    (tmp_path / "a.cphd").write_bytes(b"CPHD/1.0.1\nXML_BLOCK_SIZE := 10\n")
    (tmp_path / "a.xml").write_bytes(xml_of(path))
    with rasterio.open(tmp_path / "a.ntf", "w", "NITF", 8, 8, 1, dtype="uint8") as plain:
        plain.write(np.ones((1, 8, 8), "uint8"))
    (tmp_path / "old.ntf").write_bytes(b"NITF02.00" + bytes(400))
    header = subheader(b"XML_DATA_CONTENT")
    with_extensions(path, (header, b'<SIDD xmlns="urn:SIDD:2.0.0"/>'), (header, xml_of(path)))
    for file, named in (
        (tmp_path / "a.cphd", "CPHD phase history"),
        (tmp_path / "a.xml", "no pixels"),
        (tmp_path / "a.ntf", "NITF but no SICD"),
        (tmp_path / "old.ntf", "version 02.00"),
        (path, "is a SIDD"),
    ):
        with pytest.raises(UnsupportedProductError, match=named):
            read_product(file)


@pytest.mark.parametrize("size", [7, 200, 380, 700, 5000, -1])
def test_an_interrupted_download(path, tmp_path, size):
    path.write_bytes(path.read_bytes()[:size])
    assert_refused(path, tmp_path / "out", path.name, "truncated")


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("old", "new", "phrase"),
    [
        (b"<NumRows>48<", b"<NumRows>49<", "holds 48 x 60 pixels, but its XML describes 49 x 60"),
        (b"RE16I_IM16I", b"RE32F_IM32F", "not the PixelType"),
        (b"RE16I_IM16I", b"RE08I_IM08I", "PixelType' should be"),
        (b"0NC2", b"0NM2", "compressed or masked"),
        (b"0P0001", b"0B0001", "not interleaved by pixel"),
        (b"0P0001", b"0P0002", "tiled"),
        (b"0P0001", b"0P00x1", "NBPR should be a number"),
        (b"R_CA_SCP", b"R_CA_XXX", "R_CA_SCP' is missing"),
        (b"</Grid>", b"</Grit>", "damaged XML"),
        (b"<SICD", b"\0SICD", "XML metadata is missing"),
    ],
)
def test_damage(path, tmp_path, old, new, phrase):
    patch(path, old, new)
    assert_refused(path, tmp_path / "out", path.name, phrase)


def test_an_exponent_beyond_the_limit(path, tmp_path):
    rewrite(path, {"Grid/TimeCOAPoly/Coef": lambda term: term.set("exponent1", "2000000000")})
    assert_refused(path, tmp_path / "out", "exceed the limit")


@pytest.mark.filterwarnings("ignore:.*SCHEMAV_ELEMENT_CONTENT")
def test_a_short_amplitude_table(tmp_path):
    path = sicd.write(tmp_path / "in", SMALL, pixel_type="AMP8I_PHS8I").path
    rewrite(path, {"ImageData/AmpTable/Amplitude": None})
    assert_refused(path, tmp_path / "out", "AmpTable", "each code")


def test_bands_in_the_other_order(tmp_path):
    simulated = sicd.write(tmp_path / "in", SMALL)
    patch(simulated.path, b"I     N   0  Q ", b"Q     N   0  I ")
    found = read(convert(simulated.path, tmp_path / "out", views=["complex"])["HH", "complex"])
    np.testing.assert_array_equal(found, 1j * simulated.samples["HH"].conj())


@pytest.mark.parametrize(("value", "phrase"), [("NaN", "not finite"), ("9e6", "do not meet the ground")])
def test_a_useless_orbit_leaves_what_needs_none(path, tmp_path, value, phrase):
    rewrite(path, {"Position/ARPPoly/X/Coef": value})
    with pytest.warns(SarWarning, match=phrase):
        assert views(convert(path, tmp_path / "out")) == {"complex", "amplitude", "beta0"}


def test_a_geometry_that_misses_its_centre_is_reported(path):
    rewrite(path, {"RMA/INCA/R_CA_SCP": str(SMALL.centre_range_m + 10)})
    with pytest.warns(SarWarning, match=r"misses its centre point by 17\.4 m"):
        read_product(path)


@pytest.mark.parametrize(
    ("changes", "absent"),
    [
        ({"Radiometric": None}, {"beta0", "sigma0", "gamma0", "sigma0_db", "nesz", "sigma0_denoised"}),
        ({"Radiometric/NoiseLevel/NoiseLevelType": "RELATIVE"}, {"nesz", "sigma0_denoised"}),
    ],
)
def test_what_is_not_annotated_is_left_out(path, tmp_path, changes, absent):
    everything = views(convert(path, tmp_path / "all"))
    rewrite(path, changes)
    assert everything - views(convert(path, tmp_path / "out")) == absent


@pytest.mark.parametrize(("listed", "names"), [("V:H", ("VH", "VH")), ("OTHER", ("UNKNOWN", None))])
def test_polarisations(path, listed, names):
    rewrite(path, {"ImageFormation/TxRcvPolarizationProc": listed})
    layer = read_product(path).layers[0]
    assert (layer.name, layer.polarisation) == names


@pytest.mark.parametrize("grid", ["RGZERO", "RGAZIM"])
def test_a_grid_without_the_parameters_of_its_projection_keeps_its_pixels(path, tmp_path, grid):
    """The schema asks for no such block when the algorithm is OTHER."""
    rewrite(path, {"Grid/Type": grid, "ImageFormation/ImageFormAlgo": "OTHER", "RMA": None})
    with pytest.warns(SarWarning, match=f"{grid} grid.*without a position"):
        assert views(convert(path, tmp_path / "out")) == {"complex", "amplitude", "beta0"}


@pytest.mark.parametrize("key", ["CollectStart", "CollectDuration", "MinProc"])
def test_a_bad_descriptive_field_does_not_cost_the_position(path, key):
    xml = xml_of(path).replace(f"<{key}>".encode(), f"<{key}>about ".encode())
    with_extensions(path, (subheader(b"XML_DATA_CONTENT"), xml))
    with pytest.warns(SarWarning, match=f"{key}.*left out of the metadata"):
        assert_in_place(path)
