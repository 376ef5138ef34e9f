"""From a product to a folder of VRTs."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sar_drivers.files import locate
from sar_drivers.files.system import file_name
from sar_drivers.formats import Found, find_product
from sar_drivers.model import Product
from sar_drivers.model.product import product_name
from sar_drivers.outputs.header import Georef
from sar_drivers.outputs.manifest import ViewFile
from sar_drivers.planning.request import Request
from sar_drivers.tasks.arguments import ProductLike
from sar_drivers.vrt.image.conversion import current_outputs, write_product
from sar_drivers.vrt.image.options import Conversion


def write_vrts(
    path_or_product: ProductLike,
    directory: str | os.PathLike[str],
    *,
    views: Iterable[str] = (),
    layers: Iterable[str] = (),
    georef: Georef = "both",
    height: float | None = None,
    overviews: bool = False,
    dem: Any = None,
    geoid: str | os.PathLike[str] | None = None,
) -> list[Path]:
    """Write a product's VRTs into `directory`, and return their paths.

    Raises SarError, and then leaves nothing behind.

    Args:
        views: Only these views. The default is all that the product has.
        layers: Only these layers. Each may be a pattern, such as `VV_scan_009_*`.
        georef: Whether an image in radar geometry gets its `"rpc"`, its `"gcp"` points, or `"both"`.
        height: The scene's height above the ellipsoid in metres, in place of the annotated one.
        overviews: Read the pixels once and store multilooked overviews.
        dem, geoid: As for `geocode`. They add the terrain views and layers, in the image's own geometry.

    Example:
        >>> dem = "sar-demo/dem.tif"
        >>> (vrt,) = sar_drivers.write_vrts("sar-demo/capella", "vrts", views="gamma0_terrain", dem=dem)
        >>> vrt.name.endswith("_HH_gamma0_terrain.vrt")
        True
    """
    conversion = Conversion(
        request=Request.of(height=height, dem=dem, geoid=geoid),
        views=_names(views),
        layers=_names(layers),
        georef=georef,
        overviews=bool(overviews),
    )
    folder = readable_path(Path(directory))
    product = path_or_product if isinstance(path_or_product, Product) else find_product(path_or_product)
    outputs, _ = convert(product, folder, conversion)
    return [folder / output.file for output in outputs]


def convert(product: Found | Product, directory: Path, conversion: Conversion) -> tuple[list[ViewFile], bool]:
    """The outputs, and whether they were up to date already, which only an unread product's can be."""
    if isinstance(product, Found):
        if (outputs := current_outputs(product.main_file, directory, conversion)) is not None:
            return outputs, True
        product = product.read()
    return write_product(product, directory, conversion).answer_to(conversion.selection), False


@dataclass(frozen=True, slots=True)
class ConversionJob:
    """`convert` as a job of a batch."""

    format: str
    address: str
    directory: Path
    conversion: Conversion

    def run(self) -> tuple[list[ViewFile], bool]:
        return convert(Found(self.format, locate(self.address)), self.directory, self.conversion)


def readable_path(folder: Path) -> Path:
    """The folder as named, or without its links: GDAL 3.12 cancels ".." against the name before it."""
    real = Path(os.path.realpath(folder))
    return folder if real == folder.absolute() else real


def default_directory(found: Found) -> Path:
    """Beside the product; for a remote one, in the working directory."""
    root = found.root.local_path
    parent = root.parent if root else Path.cwd()
    stored = parent / f"{file_name(found.main_file.stem)}_vrt"  # as versions 0.1 and 0.2 named it
    return stored if stored.is_dir() else parent / f"{file_name(product_name(found.main_file))}_vrt"


def _names(names: Iterable[str] | None) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names or ())
