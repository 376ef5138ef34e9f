"""The product types, and what sets each apart."""

from dataclasses import dataclass
from typing import Literal

from sar_drivers.errors import UnsupportedProductError
from sar_drivers.formats.common.annotation import Annotation


@dataclass(frozen=True)
class Kind:
    projection: Literal["none", "slant", "ground", "map"]
    content: Literal["echoes", "complex", "amplitude", "phase", "coherence", "height"]
    #: The vendor's table of attributes is sparse for these, so that absent ones are no damage.
    is_higher_level: bool = False
    is_terrain_corrected: bool = False


KINDS = {
    "RAW_B": Kind("none", "echoes"),
    "SCS_B": Kind("slant", "complex"),
    "SCS_U": Kind("slant", "complex"),
    "DGM_B": Kind("ground", "amplitude"),
    "GEC_B": Kind("map", "amplitude"),
    "GTC_B": Kind("map", "amplitude", is_terrain_corrected=True),
    "SPF_B": Kind("ground", "amplitude", is_higher_level=True),
    "CRG_A": Kind("slant", "complex", is_higher_level=True),
    "CRG_B": Kind("ground", "amplitude", is_higher_level=True),
    "IPH_B": Kind("slant", "phase", is_higher_level=True),
    "COH_B": Kind("slant", "coherence", is_higher_level=True),
    "DTM_H": Kind("map", "height", is_higher_level=True),
    "MOS_B": Kind("ground", "amplitude", is_higher_level=True),
    "MOS_C": Kind("map", "amplitude", is_higher_level=True),
    "MOS_D": Kind("map", "amplitude", is_higher_level=True, is_terrain_corrected=True),
    "MOS_H": Kind("map", "height", is_higher_level=True),
}
_MISSION_OF_SATELLITE = {"CSK": "CSK", "CSG": "CSG", "SSA": "CSG", "KMP": "KMPS"}


@dataclass(frozen=True)
class Identity:
    is_second_generation: bool
    product_type: str

    @property
    def kind(self) -> Kind:
        return KINDS[self.product_type]

    @property
    def is_mosaic(self) -> bool:
        return self.product_type.startswith("MOS")


def identify(root: Annotation) -> Identity:
    by_satellite = _MISSION_OF_SATELLITE.get((root.optional(root.word, "Satellite ID") or "")[:3])
    mission = root.optional(root.word, "Mission ID") or by_satellite or root.word("Mission ID")
    if mission not in ("CSK", "CSG"):
        name = "KOMPSAT-5" if mission == "KMPS" else repr(mission[:40])
        raise UnsupportedProductError(
            f"{root.file}: is a {name} product, which shares COSMO-SkyMed's layout but is not supported"
        )
    if (product_type := root.word("Product Type")) not in KINDS:
        raise UnsupportedProductError(
            f"{root.file}: the COSMO-SkyMed 'Product Type' {product_type[:40]!r} is not supported"
        )
    return Identity(mission == "CSG", product_type)
