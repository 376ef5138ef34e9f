"""The swaths and bursts of a ScanSAR, and the whole scenes that they make."""

from collections import defaultdict
from collections.abc import Sequence
from fnmatch import fnmatchcase

from sar_drivers.planning.catalogue import Catalogue
from sar_drivers.planning.images import Image
from sar_drivers.planning.plans import Selection, without_burst


def scenes_of(catalogue: Catalogue) -> dict[str, list[Image]]:
    """The bursts under each name that is left when the burst is taken out: `VV`, `HH+HV`, `los_east`."""
    scenes = defaultdict(list)
    for image in catalogue.images:
        if image.burst:
            scenes[without_burst(image.name, image.burst)].append(image)
    singles = [bursts for bursts in scenes.values() if len(bursts[0].layers) == 1]
    counts = {image.layers[0]: len(bursts) for bursts in singles for image in bursts}
    # Polarisations that share a grid in only some of the bursts make no whole scene.
    return {
        name: bursts
        for name, bursts in scenes.items()
        if all(counts.get(layer) == len(bursts) for layer in bursts[0].layers)
    }


def scene_with(catalogue: Catalogue, image: Image) -> Selection | None:
    """The scene of several bursts that an image belongs to."""
    scenes = scenes_of(catalogue)
    # The first burst's polarisations may share a grid where those of the others do not.
    for layers in (image.layers, image.layers[:1]):
        for name, bursts in scenes.items():
            if len(bursts) > 1 and any(burst.layers == layers for burst in bursts):
                return catalogue.selection(bursts, name)
    return None


def named_bursts(catalogue: Catalogue, pattern: str) -> Selection | None:
    """A scene by its name, or those of one scene's bursts that a pattern matches, if they are several."""
    scenes = scenes_of(catalogue)
    for name, bursts in scenes.items():
        if name.upper() == pattern.upper():
            return catalogue.selection(bursts, name)
    matches = {
        name: found
        for name, bursts in scenes.items()
        if (found := [burst for burst in bursts if fnmatchcase(burst.name.upper(), pattern.upper())])
    }
    meant = _meant(matches)
    if len(meant) != 1 or len(matches[meant[0]]) < 2:
        return None
    return catalogue.selection(matches[meant[0]], meant[0])


def _meant(matches: dict[str, list[Image]]) -> Sequence[str]:
    """`HH*` means HH and not HH+HV, and `*_b001` means HH+HV and none of the terrain layers."""
    firsts = {name: bursts[0] for name, bursts in matches.items()}
    firsts = {name: image for name, image in firsts.items() if not image.quantity} or firsts
    singles = {name: image.layers for name, image in firsts.items() if len(image.layers) == 1}
    layers = {layer for (layer,) in singles.values()}
    return [name for name, image in firsts.items() if set(image.layers) == layers] or list(firsts)
