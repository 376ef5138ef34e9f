"""The first two arguments of the public functions: a product, and where to write."""

import os
from pathlib import Path

from sar_drivers.errors import ArgumentError
from sar_drivers.files import Address, Location
from sar_drivers.formats import find_product, read_product
from sar_drivers.formats.items import ItemLike, is_item_like
from sar_drivers.model import Product

#: A path, a URL, a STAC Item or what `read_product` returned.
ProductLike = Address | ItemLike | Product
PathLike = str | os.PathLike[str]
# A file with one of these names is taken for that format, so we put no other into it.
_KNOWN_SUFFIXES = {
    *(".vrt", ".tif", ".tiff", ".png", ".jpg", ".jpeg", ".jp2", ".webp", ".pdf", ".kml", ".kmz"),
    *(".nc", ".nc4", ".zarr", ".h5", ".hdf", ".hdf5", ".gpkg", ".img", ".ntf", ".npy", ".csv", ".json"),
}


def address_of(product: object) -> str:
    if isinstance(product, Product):
        return product.main_file.address
    if isinstance(product, Location):
        return product.address
    if is_item_like(product):
        return find_product(product).main_file.address
    if not isinstance(product, str | os.PathLike):
        raise ArgumentError(
            f"the product must be a path, a URL, a STAC Item or a Product, not {product!r:.80}"
        )
    return os.fsdecode(product)


def product_of(product: ProductLike) -> Product:
    if isinstance(product, Product):
        return product
    return read_product(
        product if isinstance(product, Location) or is_item_like(product) else address_of(product)
    )


def output_path(out: object, *suffixes: str) -> Path:
    if not isinstance(out, str | os.PathLike):
        raise ArgumentError(f"out takes the path of a {suffixes[0]} file, not {out!r:.80}")
    path = Path(os.fsdecode(out))
    if path.suffix.lower() in _KNOWN_SUFFIXES - set(suffixes):
        raise ArgumentError(
            f"this writes a {' or '.join(suffixes)} file, so it cannot be named {path.name}; "
            "gdal_translate converts the result to other formats"
        )
    return path
