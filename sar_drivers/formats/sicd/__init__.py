"""Sensor Independent Complex Data (NGA.STND.0024) in NITF, from any vendor."""

import re

from sar_drivers.errors import SarError, UnsupportedProductError
from sar_drivers.files import Location
from sar_drivers.formats.common.documents import Json
from sar_drivers.formats.probe import Probe
from sar_drivers.model import Product

_NOT_IMAGES = {b"CPHD": "CPHD phase history", b"CRSD": "CRSD radar signal data"}


def claim(probe: Probe) -> Location | None:
    file = probe.file
    if probe.container == "nitf":
        from sar_drivers.formats.sicd.nitf import Nitf

        Nitf.read(file).sicd_xml()
        return file
    if found := re.match(rb"(CPHD|CRSD)[a-z]*/\d", probe.head):
        raise UnsupportedProductError(
            f"{file}: is {_NOT_IMAGES[found[1]]}, not a focused image, and is not read; use the SICD or SLC"
        )
    if probe.xml_root in ("SICD", "SIDD"):
        raise UnsupportedProductError(
            f"{file}: is {probe.xml_root} metadata with no pixels; name the NITF file"
        )
    if probe.container == "json" and re.search(r'"(stac_version|sar:product_type|collect)"', probe.head_text):
        return _image_beside(probe)
    return None


def read(main_file: Location) -> Product:
    from sar_drivers.formats.sicd.product import read_product

    return read_product(main_file)


def _image_beside(probe: Probe) -> Location | None:
    """Vendors deliver a STAC item or their own JSON with a SICD, under the same name."""
    file = probe.file
    stem = re.sub(r"(?i)_extended$", "", file.stem)
    for suffix in (".ntf", ".nitf"):
        if (image := file.parent.find(stem + suffix)) and image.is_file():
            return claim(other) if (other := Probe(image)).container == "nitf" else None
    if not re.search(r'(?i)"sar:product_type"\s*:\s*"SICD"', probe.head_text):
        return None
    # The item was renamed, or the image was. An asset's address is never followed, only its name.
    assets = Json.read(file).raw("assets")
    names = re.findall(r"(?i)[^/\\'\"]{1,255}\.ni?tf\b", str(assets)[:100_000])
    if assets and not names:
        return None  # it describes something that was made from the product
    for name in names:
        if (image := file.parent.find(name)) and image.is_file():
            return claim(other) if (other := Probe(image)).container == "nitf" else None
    if any(entry.suffix in (".ntf", ".nitf") for entry in file.parent.children()):
        return None  # a SICD needs no item, and is claimed in its own turn
    raise SarError(f"{file.parent}/{stem}.ntf: the image that {file.name} describes is missing")
