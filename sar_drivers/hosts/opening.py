"""`sar_drivers.open`."""

from collections.abc import Sequence
from typing import Any

import rasterio

from sar_drivers.hosts.asking import entry_for
from sar_drivers.hosts.cache.entry import DISPLAY, Entry
from sar_drivers.hosts.cache.holding import hold, lent_vrt
from sar_drivers.hosts.rasterio_dataset import as_product
from sar_drivers.planning.request import Request, keywords_among
from sar_drivers.tasks.arguments import PathLike, ProductLike, address_of


def open(
    path: ProductLike,
    view: str | None = None,
    layer: str | None = None,
    *,
    geocode: bool = False,
    dem: Any = None,
    geoid: PathLike | None = None,
    crs: Any = None,
    res: float | None = None,
    bbox: Sequence[float] | None = None,
    aoi: Any = None,
    like: Any = None,
    height: float | None = None,
) -> Any:
    """Open a view of a product as a rasterio dataset, in the image's own grid or as a map.

    Nothing is computed until it is read, and nothing is written beside the product. `geocode`, `dem`, `crs`,
    `res`, `bbox`, `aoi` and `like` each ask for a map. The keywords that are not listed here are those of
    `geocode`.

    Args:
        path: A product's folder, main file, archive or URL, a `SAR:` name, or a `Product`.
        view: What the pixels mean. The default is the stored values, and `sigma0` for a map.
        geocode: Make a north-up map.

    Example:
        >>> with sar_drivers.open("sar-demo/capella", "sigma0_db", dem="sar-demo/dem.tif", res=10) as scene:
        ...     scene.crs.to_epsg(), scene.res
        (32632, (10.0, 10.0))
    """
    held = hold(_entry(path, **keywords_among(locals())))
    return as_product(rasterio.open(held.path), held)


def vrt_of(product: ProductLike, **options: Any) -> str:
    """The path of a VRT in the cache, for another program. The keywords are those of `open`."""
    return lent_vrt(_entry(product, **options))


def _entry(product: ProductLike, *, view: Any = None, layer: Any = None, **map_options: Any) -> Entry:
    Request.of(view=None if view == DISPLAY else view, layer=layer)  # for the errors that name keywords
    return entry_for(address_of(product), view=view, layer=layer, **map_options)
