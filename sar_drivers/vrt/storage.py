"""From where pixels are stored to a VRT source that yields them, decoded."""

import io
import os
from dataclasses import replace

import numpy as np

from sar_drivers.model import Channel, DriverRaster, Hdf5Raster, PagedRaster, Storage
from sar_drivers.outputs.templates import render
from sar_drivers.vrt.document import Subdataset, VrtBand, VrtSource
from sar_drivers.vrt.support import SupportFiles

# To stretch a pixel, take a sliver of its first half. GDAL may round any later part to the next pixel.
_INSET = 0.125
_SLIVER = 0.25
_UNCHANGED = ((-32768, -32768), (0, 0), (65536, 65536))
_LARGEST_INT16 = 32767
_MINUS_UNSIGNED = ((-32768, -32768), (-1, -65535), (0, 0), (65535, -65535))
# Between whole numbers, since GDAL interpolates in tables with rounding errors.
_STEPS = {"first": ((-0.6, 0), (-0.4, 1)), "last": ((0.4, 1), (0.6, 0))}


def channel_source(
    support: SupportFiles, name: str, channel: Channel, rows: int, cols: int, blank: float | None = None
) -> VrtSource:
    """A source with no processing of its own. It holds `blank`, or else 0, where there is no data."""
    source = _raster_source(support, name, channel.raster, channel.band, *_stored_extent(channel, rows, cols))
    if channel.regions is None and channel.nodata is None and not channel.is_decoded:
        return source
    # GDAL looks a value up after scaling it, and a channel does so before: scale the table instead.
    if channel.table:
        table = tuple((float(code), float(v * channel.scale + channel.offset)) for code, v in channel.table)
        source = replace(source, table=table)
    else:
        source = replace(source, scale=float(channel.scale), offset=float(channel.offset))
    sources = [replace(source, nodata=channel.nodata)]
    if channel.regions is not None:
        sources = [
            replace(
                sources[0],
                window=(r.row + r.stored_row_shift, r.col + r.stored_col_shift, *r[2:4]),
                placed_at=r[:4],
            )
            for r in channel.regions
        ]
    source = support.node(f"{name}_decoded", rows, cols, VrtBand(channel.dtype, tuple(sources), blank))
    if channel.exponent == 1:
        return source
    raised = VrtBand("Float32", (source,), blank, "pow", arguments={"power": channel.exponent})
    return support.node(f"{name}_raised", rows, cols, raised)


def _stored_extent(channel: Channel, rows: int, cols: int) -> tuple[int, int]:
    """The rows and columns of the raster that hold all that the channel takes from it."""
    if not channel.regions:
        return rows, cols
    return (
        max(region.row + region.stored_row_shift + region.rows for region in channel.regions),
        max(region.col + region.stored_col_shift + region.cols for region in channel.regions),
    )


def _raster_source(
    support: SupportFiles, name: str, raster: Storage, band: int, rows: int, cols: int
) -> VrtSource:
    whole = (0, 0, rows, cols)
    if isinstance(raster, PagedRaster):
        source = VrtSource(_pages(support, name, raster), whole, band)
        return _within_line_bounds(support, name, raster, source) if raster.has_line_bounds else source
    if isinstance(raster, DriverRaster):
        source = VrtSource(raster.file, whole, band, overview_level="NONE")
        return source if raster.file.container.local_path else _guarded(support, name, raster, source)
    assert isinstance(raster, Hdf5Raster)
    if len(raster.shape) == 2:
        source = VrtSource(Subdataset(raster.file, raster.dataset), whole)
        return source if raster.file.container.local_path else _guarded(support, name, raster, source)

    # GDAL takes a third axis for bands only in some files, and never under a path that holds "QLK".
    # It takes a path with a single "0", or with "0.h5", for a printf pattern of a family of files, and then
    # finds no virtual data. "00" averts the first, and "%%" makes the second name no file.
    planes = support.once(raster, f"{name}_00_planes%%.h5", lambda: _planes(support, raster))
    return _guarded(support, name, raster, VrtSource(Subdataset(planes, f"/band{band}"), whole, band=2))


def _guarded(
    support: SupportFiles, name: str, raster: DriverRaster | Hdf5Raster, source: VrtSource
) -> VrtSource:
    """The source in a VRT of its own, which reads one byte of the file before it opens it.

    GDAL 3.6 copies a source that it cannot open as a hole, and later ones complain of it only once.
    Through an MRF, a file that is out of reach is an error at every read.
    """
    _, _, rows, cols = map(int, source.window)
    first_byte = PagedRaster.of_lines(raster.file, "Byte", np.zeros(1, int), cols=1, line_bytes=1)
    guard = VrtSource(_pages(support, f"{name}_guard", first_byte), (_INSET, _INSET, _SLIVER, _SLIVER))
    sources = (guard, replace(source, resampling=None))
    return support.node(f"{name}_guarded", rows, cols, VrtBand(raster.dtype, sources))


def _within_line_bounds(support: SupportFiles, name: str, raster: PagedRaster, lines: VrtSource) -> VrtSource:
    """The samples times two steps: one rises at a line's first valid sample, and one falls after its last."""
    rows, cols = raster.rows, raster.cols
    numbers = support.once(("sample numbers", cols), f"{name}_numbers.tif", lambda: _sample_numbers(cols))
    factors = [replace(lines, window=(0, 0, rows, cols))]
    counting = VrtSource(numbers, (_INSET, 0, _SLIVER, cols))
    for word, (bound, step) in enumerate(_STEPS.items()):
        # A bound is a column of the raster, with its high half in one band and its low half in the other.
        low = replace(lines, window=(0, word + _INSET, rows, _SLIVER), band=2)
        if cols <= _LARGEST_INT16:  # much the faster
            past_bound = VrtBand("Float32", (counting, low), function="diff")
        else:
            high = replace(low, band=1, scale=-65536)
            past_bound = VrtBand(
                "Float32", (counting, high, replace(low, table=_MINUS_UNSIGNED)), function="sum"
            )
        factors.append(replace(support.node(f"{name}_past_{bound}", rows, cols, past_bound), table=step))
    bounded = support.node(
        f"{name}_bounded", rows, cols, VrtBand(raster.dtype, tuple(factors), function="mul")
    )
    # With a table it gets a buffer of its own. Otherwise its pixel function wipes the regions beside it.
    return replace(bounded, table=_UNCHANGED)


def _sample_numbers(cols: int) -> bytes:
    """A TIFF of one line that counts from 1 after the two bounds."""
    import tifffile

    tifffile.imwrite(content := io.BytesIO(), np.arange(-1, cols - 1, dtype=np.int32)[None], metadata=None)
    return content.getvalue()


def _pages(support: SupportFiles, name: str, raster: PagedRaster) -> str:
    """An MRF index, through which GDAL reads another file's bytes in place."""

    def header() -> bytes:
        support.files[f"{name}.idx"] = raster.index.astype(">u8").tobytes()
        data = support.from_inside(raster.file)
        # Only "./" or "../" makes MRF take a path as relative to itself.
        return render("pages.mrf.j2", raster=raster, data_file="./" * data.is_relative + data.text)

    return support.once(raster, f"{name}.mrf", header)


def _planes(support: SupportFiles, raster: Hdf5Raster) -> bytes:
    """An HDF5 file of a few kB whose virtual datasets are the bands of a 3-D one.

    HDF5 yields zeros for a virtual dataset whose file it fails to open. So each has a first axis that is as
    long as its source allows. GDAL sees a blank first band, and the pixels as a second one that is there only
    if the file opens. Without the blank band GDAL would fail with no message, which rasterio lets pass.
    """
    import h5py

    file, dataset = (
        text.replace("%", "%%") for text in (support.from_inside(raster.file).text, raster.dataset)
    )
    rows, cols, bands = raster.shape
    unlimited = h5py.h5s.UNLIMITED
    plane = h5py.h5s.create_simple((1, rows, cols), (unlimited, rows, cols))
    blank = plane.copy()
    blank.select_hyperslab((0, 0, 0), count=(1, rows, cols))
    plane.select_hyperslab((1, 0, 0), count=(unlimited, 1, 1), block=(1, rows, cols))
    stored = h5py.h5s.create_simple(raster.shape, (rows, cols, unlimited))
    stored_type = h5py.h5t.py_create(np.dtype(raster.stored_as))
    with h5py.File(content := io.BytesIO(), "w") as planes:
        for band in range(bands):
            stored.select_hyperslab((0, 0, band), (1, 1, unlimited), (1, 1, bands), block=(rows, cols, 1))
            layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            layout.set_obj_track_times(False)
            layout.set_virtual(blank, b".", b"nothing", h5py.h5s.create_simple((rows, cols)))
            layout.set_virtual(plane, os.fsencode(file), dataset.encode(), stored)
            h5py.h5d.create(planes.id, f"band{band + 1}".encode(), stored_type, plane, dcpl=layout)
    return content.getvalue()
