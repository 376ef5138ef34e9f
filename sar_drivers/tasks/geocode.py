"""A north-up map that holds no pixels."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sar_drivers.files.closing import closing_files
from sar_drivers.outputs.output import Output
from sar_drivers.planning.plan import plan_map
from sar_drivers.planning.request import Request, yes_or_no
from sar_drivers.tasks.arguments import PathLike, ProductLike, output_path, product_of
from sar_drivers.vrt.map.files import write_map


@closing_files()
def geocode(
    product: ProductLike,
    out: PathLike,
    *,
    view: str | None = None,
    layer: str | None = None,
    dem: Any = None,
    geoid: PathLike | None = None,
    crs: Any = None,
    res: float | None = None,
    bbox: Sequence[float] | None = None,
    aoi: Any = None,
    like: Any = None,
    height: float | None = None,
    overviews: bool = False,
) -> Path:
    """Write a north-up map as a VRT that holds no pixels, and return its path.

    What the map stands on goes into the folder `<name>_support` beside it.

    Args:
        product: A product's folder, main file, archive or URL, or a `Product`.
        out: The `.vrt` file to write.
        view: What the pixels mean. The default is `sigma0`.
        layer: One layer, such as `"HH"`. The default is the whole scene in all its polarisations.
        dem: The heights to correct for: a raster, tiles as a list, a folder or an archive, a DataArray, or
            `"copernicus"` to fetch them.
        geoid: What they count from: `"egm96"`, `"egm2008"`, a raster, or `"none"` for the ellipsoid.
        crs: The map's CRS. The default is the scene's UTM or polar zone.
        res: The pixel size in metres. The default is the coarser of the image's two ground spacings.
        bbox: Only this box: west, south, east and north in degrees.
        aoi: Only these polygons: GeoJSON or WKT, in a file or as text, or anything with
            `__geo_interface__`. Pixels outside are blank.
        like: A raster, rasterio dataset or xarray object whose grid the map takes exactly.
        height: The scene's height above the ellipsoid in metres, in place of the annotated one.
        overviews: Read the pixels once and store multilooked overviews.

    Example:
        >>> sar_drivers.geocode("sar-demo/capella", "map.vrt", view="sigma0_db", dem="sar-demo/dem.tif").name
        'map.vrt'
    """
    request = Request.among(locals() | {"geocode": True})
    out = output_path(out, ".vrt")
    overviews = yes_or_no("overviews", overviews)
    output = Output(out, "map")
    planned = plan_map(product_of(product), request)
    with output.draft() as draft:
        write_map(planned, draft, overviews=overviews)
    return out
