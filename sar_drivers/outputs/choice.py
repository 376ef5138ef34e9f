"""Which image and view an output shows."""

from sar_drivers.errors import warn
from sar_drivers.vrt.images import Catalogue, Image


def choose(catalogue: Catalogue, view: str | None, layer: str | None) -> tuple[Image, str]:
    """By default sigma0; failing that the amplitude, with a warning; failing that the data."""
    if view is None:
        image, view = catalogue.pick(None, layer)
        if "sigma0" in image.views:
            view = "sigma0"
        elif "amplitude" in image.views:
            view = "amplitude"
            warn(
                f"{catalogue.file}: this shows amplitude, since there is no sigma0: {image.missing['sigma0']}"
            )
    image, view = catalogue.pick(view, layer)
    kind = type(image.layers[0].meaning)
    count = sum(isinstance(each.meaning, kind) for each in catalogue.product.layers) - len(image.layers)
    if count and not layer:
        warn(f"{catalogue.file}: this shows layer {image.name} and leaves out {count} more; give --layer")
    image.warn_if_unverified(view)
    return image, view
