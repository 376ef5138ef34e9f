"""Plans and their pixels, without a task around them."""

from contextlib import closing

from sar_drivers import Product, read_product
from sar_drivers.dem.read import read_dem
from sar_drivers.pixels.stored import OpenFiles
from sar_drivers.planning.plan import plan
from sar_drivers.planning.request import Request
from sar_drivers.raster.geobox import RpcBox
from sar_drivers.rendering import render


def planned(product, **keywords):
    return plan(product if isinstance(product, Product) else read_product(product), Request.of(**keywords))


def rendered_in(blocks, plan):
    """The pixels of each block, from one raster."""
    with closing(OpenFiles()) as files:
        return list(map(render(plan, files).read, blocks))


def rendered(plan):
    with closing(OpenFiles()) as files:
        return render(plan, files).read_all("")


def image_of(product):
    grid = read_product(product).layers[0].grid
    return RpcBox(grid.fit.rpc, grid.rows, grid.cols)


def dem_under(image, address, geoid=None, area=None):
    return read_dem((str(address),), geoid, [image], area).dem
