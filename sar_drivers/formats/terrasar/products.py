"""The three things that open: a Level 1b product, a CoSSC pair of them, and a COSAR file alone."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from sar_drivers.errors import SarError, UnsupportedProductError, warn
from sar_drivers.files import Location
from sar_drivers.formats.common.annotation import descriptive
from sar_drivers.formats.common.documents import Xml
from sar_drivers.formats.terrasar import corners, geocoded, ground_range, ssc
from sar_drivers.formats.terrasar.caveats import raised_flags
from sar_drivers.formats.terrasar.cosar import read_bursts
from sar_drivers.formats.terrasar.delivery import named_polarisation, pair_members
from sar_drivers.formats.terrasar.phase import COSSC
from sar_drivers.formats.terrasar.quicklook import quicklook_layers
from sar_drivers.formats.terrasar.scene import Scene
from sar_drivers.formats.terrasar.validity import burst_pixels
from sar_drivers.geometry import SPEED_OF_LIGHT
from sar_drivers.model import Backscatter, Layer, NoPhase, Product, Uncalibrated, Unlocated

_READERS: dict[str, Callable[[Scene], Iterable[Layer]]] = {
    "SSC": ssc.read_layers,
    "MGD": ground_range.read_layers,
    "GEC": geocoded.read_layers,
    "EEC": geocoded.read_layers,
}
_METADATA = {
    "SCENE_ID": "productInfo/sceneInfo/sceneID",
    "RELATIVE_ORBIT_NUMBER": "productInfo/missionInfo/relOrbit",
    "ELEVATION_BEAM": "productInfo/acquisitionInfo/elevationBeamConfiguration",
    "RESOLUTION_VARIANT": "productInfo/productVariantInfo/resolutionVariant",
    "RADIOMETRIC_CORRECTION": "productInfo/productVariantInfo/radiometricCorrection",
    "ORBIT_ACCURACY": "platform/orbit/orbitHeader/accuracy",
    "QUALITY_INSPECTION": "productInfo/generationInfo/qualityInfo/qualityInspection",
    "PROCESSOR": "generalHeader/generationSystem",
    "PROCESSOR_VERSION": "generalHeader/generationSystem/@version",
}
_PAIR_METADATA = {
    "COOPERATIVE_MODE": "commonAcquisitionInfo/cooperativeMode",
    "EFFECTIVE_BASELINE": "commonAcquisitionInfo/acquisitionGeometry/effectiveBaseline",
    "HEIGHT_OF_AMBIGUITY": "commonAcquisitionInfo/acquisitionGeometry/heightOfAmbiguity",
}


def read_level1b(file: Location) -> Product:
    main = Xml.read(file)
    variant = main.word("productInfo/productVariantInfo/productVariant")
    if variant not in _READERS:
        raise UnsupportedProductError(f"{file}: {variant[:40]} products are not supported")
    scene = Scene(main)
    corners.check_against_orbit(scene)
    return _product(scene, _READERS[variant](scene))


def read_pair(file: Location) -> Product:
    """The secondary image has been resampled onto the primary, and so takes its position from it."""
    pair = Xml.read(file)
    members = pair_members(pair)
    if len(members) != 2:
        raise SarError(f"{file}: lists {len(members)} images, where a CoSSC has two")
    first, second = _primary_first(pair, [Scene(Xml.read(main)) for main in members])
    if max(first.start - second.stop, second.start - first.stop) > 600:  # in pursuit they fly 10 s apart
        raise SarError(f"{second.file}: was not acquired with {first.file.name}; is it from another scene?")
    corners.check_against_orbit(first)
    primary = _product(first, ssc.read_layers(first))
    grids = {(_suffix(layer), layer.rows, layer.cols): layer.grid for layer in primary.layers}
    secondary = _product(second, ssc.read_layers(second, grids))
    layers = (
        replace(
            layer,
            name=f"{layer.name}_{part}",
            metadata={**layer.metadata, "SATELLITE_IDENTIFIER": half.satellite or ""},
            details={**layer.details, **_own_orbit(half)},
            phase=NoPhase(COSSC),
        )
        for part, half in (("primary", primary), ("secondary", secondary))
        for layer in half.layers
    )
    return replace(
        primary,
        main_file=file,
        mission="TanDEM-X",
        product_type="CoSSC",
        layers=tuple(sorted(layers, key=lambda layer: layer.is_preview)),
        side_files=(first.file, *primary.side_files, second.file, *secondary.side_files),
        metadata={**primary.metadata, **_items(pair, _PAIR_METADATA)},
    )


def _primary_first(pair: Xml, halves: list[Scene]) -> list[Scene]:
    def satellite(document: Xml, path: str) -> str:
        return (document.optional(document.word, path) or "").replace("-", "")

    # It reads SAT1 or SAT2, and another field says which satellite that is.
    primary = satellite(pair, "commonAcquisitionInfo/inSARmasterID")
    if primary in ("SAT1", "SAT2"):
        primary = satellite(pair, f"commonAcquisitionInfo/satelliteID{primary.lower()}")
    is_primary = [satellite(half.main, "productInfo/missionInfo/mission") == primary for half in halves]
    if sum(is_primary) != 1:
        warn(f"{pair.file}: does not tell which image is the primary; the first listed is taken")
    return halves[::-1] if is_primary == [False, True] else halves


def read_bare_cosar(file: Location) -> Product:
    bursts = read_bursts(file)
    reason = "the COSAR file is without its product's XML annotation"
    warn(f"{file}: {reason}, so it has neither position nor calibration")
    # The file itself does not hold the polarisation; the vendor's name for it does.
    polarisation = named_polarisation(file)
    layers = tuple(
        Layer(
            name=(polarisation or "image") + (f"_b{burst.number:03}" if len(bursts) > 1 else ""),
            polarisation=polarisation,
            rows=burst.rows,
            cols=burst.cols,
            pixels=burst_pixels(burst),
            grid=Unlocated(reason),
            meaning=Backscatter(calibration=Uncalibrated(reason)),
            phase=NoPhase(reason),
        )
        for burst in bursts
    )
    return Product(
        main_file=file,
        mission="TerraSAR-X",
        satellite=None,
        product_type="COSAR",
        mode=None,
        start=None,
        stop=None,
        layers=layers,
    )


def _product(scene: Scene, layers: Iterable[Layer]) -> Product:
    main = scene.main
    satellite = main.optional(main.word, "productInfo/missionInfo/mission")
    frequency_hz = descriptive(main, main.positive, "instrument/radarParameters/centerFrequency")
    images = list(layers)
    previews = list(quicklook_layers(scene, images))
    metadata = _items(main, _METADATA)
    if flags := raised_flags(main):
        metadata["QUALITY_FLAGS"] = " ".join(flags)
    return Product(
        main_file=scene.file,
        mission="PAZ" if (satellite or "").startswith("PAZ") else "TerraSAR-X",
        satellite=satellite,
        product_type=scene.variant,
        mode=scene.mode,
        start=scene.start,
        stop=scene.stop,
        layers=(*images, *previews),
        side_files=tuple(scene.side_files),
        orbit_direction=descriptive(main, main.orbit_direction, "productInfo/missionInfo/orbitDirection"),
        orbit_number=descriptive(main, main.integer, "productInfo/missionInfo/absOrbit"),
        look_side=scene.side,
        wavelength_m=frequency_hz and SPEED_OF_LIGHT / frequency_hz,
        orbit=scene.orbit,
        orbit_epoch=scene.start,
        outline=corners.outline(scene, images),
        metadata=metadata,
    )


def _items(document: Xml, paths: dict[str, str]) -> dict[str, str]:
    return {key: document.text(path) for key, path in paths.items() if document.has(path)}


def _suffix(layer: Layer) -> str:
    return layer.name.removeprefix(layer.polarisation or "")


def _own_orbit(half: Product) -> dict[str, Any]:
    """A pair has two orbits, so each layer's replaces the product's in the JSON domain."""
    return {"ORBIT": half.orbit_details}
