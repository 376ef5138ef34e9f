"""What makes a large image's VRT quick to read. It changes no value."""

from functools import partial

from sar_drivers.outputs.templates import render
from sar_drivers.raster.window import Shape, Window
from sar_drivers.vrt.document import VrtBand, VrtSource
from sar_drivers.vrt.support import SupportFiles

# Buffers of this size are used again. Larger ones come new from the system each time, page by page.
_STRIP_PIXELS = 400_000
# A smaller image is read in a moment anyway, and a ScanSAR's bursts are spared the further files.
_LEAST_STRIPS = 10
_KEPT_BLOCK = 128
#: What pansharpening reads in. A band that paints its sources is slower to read in another type than its own.
PANSHARPENED_DTYPE = "Float64"
_JOINED_BLOCK = (32, 1024)


def is_large(shape: Shape) -> bool:
    return shape[0] * shape[1] >= _LEAST_STRIPS * _STRIP_PIXELS


def in_strips(support: SupportFiles, name: str, shape: Shape, band: VrtBand) -> VrtBand:
    """The same band, worked out a few lines at a time.

    Each link of a chain holds all that is asked for, so a whole read would hold several whole images.
    The strips have a file of their own, which GDAL parses at the first read, and not on opening.
    """
    whole = support.node(f"{name}_whole", *shape, band)
    strips = Window(0, 0, *shape).split(max(1, _STRIP_PIXELS // shape[1]), shape[1])
    sources = tuple(whole.part(strip) for strip in strips)
    pieced = support.node(f"{name}_strips", *shape, VrtBand(band.dtype, sources))
    return VrtBand(band.dtype, (pieced,), band.nodata)


def times_table(
    support: SupportFiles, name: str, shape: Shape, power: VrtSource, table: VrtSource
) -> VrtSource:
    """The product that `mul` gives, in a third of its time.

    Pansharpening works out pan * first / (0 * first + 1 * second) in bulk, whereas a pixel function makes a
    call for each pixel. It suits no reduced read, which it would answer from every pixel.
    """
    factors = {
        "pan": VrtBand(PANSHARPENED_DTYPE, (power,)),
        "table": VrtBand("Float32", (table,)),
        "ones": VrtBand("Float32", (), background=1),
    }
    names = {
        role: support.node(f"{name}_{role}", *shape, band, has_unit_grid=True).target
        for role, band in factors.items()
    }
    file = support.once(
        (name, "pansharpened"),
        f"{name}_product.vrt",
        lambda: render("product.vrt.j2", block=_KEPT_BLOCK, **names),
    )
    return VrtSource(file, (0, 0, *shape))


def kept(support: SupportFiles, name: str, shape: Shape, band: VrtBand) -> VrtBand:
    """The same Float32 band, whose blocks stay in GDAL's cache once they are worked out.

    The warper reads the box around each part of a map, and so most pixels twice. A VRT keeps none, except
    that a pansharpened one is read by blocks if it is to fill only some columns of a buffer.
    """
    whole = support.node(f"{name}_whole", *shape, band)
    ones = support.node(f"{name}_one", *shape, VrtBand("Float32", (), background=1))
    blocks = times_table(support, name, shape, whole, ones)
    strips = Window(0, 0, *shape).split(shape[0], _KEPT_BLOCK)
    return VrtBand("Float32", tuple(blocks.part(strip) for strip in strips), band.nodata)


def joined(support: SupportFiles, name: str, shape: Shape, i: VrtSource, q: VrtSource) -> VrtSource:
    """The CInt16 samples that `complex` makes of two Int16 sources, in a third of its time.

    GDAL's RS2 driver interleaves two bands in bulk. It reads whole blocks, so it suits no reduced read.
    """
    bands = [VrtBand("Int16", (part,), block_shape=_JOINED_BLOCK) for part in (i, q)]
    parts = support.nodes(f"{name}_iq", *shape, bands)[0].target
    content = partial(render, "joined.xml.j2", rows=shape[0], cols=shape[1], parts=parts)
    # The driver knows its files by this ending.
    return VrtSource(support.once((name, "joined"), f"{name}_iq_product.xml", content), (0, 0, *shape))
