"""Large reads of an image at full resolution, by numpy: the values of its VRT, several times faster."""

import os
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from sar_drivers.errors import SarError, unheard
from sar_drivers.files import is_virtual
from sar_drivers.files.closing import closing_files
from sar_drivers.hosts.cache.entry import stamp
from sar_drivers.hosts.cache.holding import HeldVrt
from sar_drivers.parallel import for_each_here
from sar_drivers.raster.raster import Array, numpy_dtype
from sar_drivers.raster.window import Shape, Window

if TYPE_CHECKING:  # the readers and the renderer load at the first large read, so that opening stays quick
    from sar_drivers.pixels.stored import OpenFiles
    from sar_drivers.planning.plans import ImagePlan

# The first read parses the product, which a smaller one would not repay.
_LEAST_PIXELS = 512 * 512
_KEPT_PLANS = 8


class QuickReads:
    """Those of one open dataset. It serves any thread."""

    def __init__(self, held: HeldVrt, item_of: Callable[[str], str], shape: Shape) -> None:
        """`item_of` gives the metadata of the open VRT, which has this shape."""
        self._entry, self._stamps = held.entry, held.stamps
        self._view, self._image = item_of("SAR_VIEW"), item_of("SAR_LAYER")
        self._whole = Window(0, 0, *shape)
        self._files: OpenFiles | None = None
        self._lock = threading.Lock()
        self._process = os.getpid()

    def read(
        self, bands: Sequence[int], window: Window, out: Array | None = None, dtype: DTypeLike | None = None
    ) -> Array | None:
        """As bands, rows and columns, or None if the read is GDAL's to answer. `bands` count from 0."""
        is_large = window.size >= _LEAST_PIXELS and window.intersection(self._whole) == window
        if not (is_large and self._is_current() and (plan := self._plan())):
            return None
        if plan.shape != self._whole.shape or not set(bands) <= set(range(len(plan.layers))):
            return None
        own = numpy_dtype(plan.recipe.dtype)
        values = np.empty((len(bands), *window.shape), dtype or own) if out is None else out
        # To a narrower type, GDAL rounds and clips where numpy would not.
        if not (np.can_cast(own, values.dtype) and values.dtype.isnative):
            return None
        try:
            self._fill(values, plan, bands, window)
        except SarError:  # the caller expects GDAL's own error
            return None
        return values

    def close(self) -> None:
        if self._files:
            self._files.close()

    def _is_current(self) -> bool:
        """Whether it is a local image, and still what the VRT was made from."""
        grid = self._entry.grid
        if (grid and grid.is_map) or not self._stamps or any(map(is_virtual, self._stamps)):
            return False
        is_unchanged = all(stamp(address) == then for address, then in self._stamps.items())
        return is_unchanged and os.getpid() == self._process  # a fork may have caught a lock that was held

    def _plan(self) -> "ImagePlan | None":
        path, grid, stamps = self._entry.name.path, self._entry.grid, tuple(self._stamps.items())
        with self._lock:
            return _planned(path, self._view, self._image, grid.height_m if grid else None, stamps)

    def _fill(self, values: Array, plan: "ImagePlan", bands: Sequence[int], window: Window) -> None:
        from sar_drivers.pixels.power import is_plain_cartesian, paste_samples
        from sar_drivers.pixels.stored import OpenFiles
        from sar_drivers.rendering import read_shape, render

        with self._lock:
            self._files = self._files or OpenFiles()
        raster = render(plan, self._files, bands)
        parts = [tile.overlap(window) for tile in self._whole.tiles_over(window, *read_shape(plan, raster))]
        layers = [plan.layers[band] for band in bands]
        if plan.recipe.start == "samples" and all(map(is_plain_cartesian, layers)):
            # Joining I and Q is so little work that a further copy would add a third.
            for layer, band in zip(layers, values, strict=True):
                for_each_here(partial(paste_samples, layer, self._files, window, band), parts)
        else:
            for_each_here(lambda part: part.paste(raster.read(part), window, values), parts)


@lru_cache(maxsize=_KEPT_PLANS)
@closing_files()
def _planned(path: str, view: str, image: str, height_m: float | None, stamps: object) -> "ImagePlan | None":
    """It is kept for as long as the `stamps` hold, since programs open a file anew for each window."""
    from sar_drivers.formats import find_product
    from sar_drivers.model import Channel
    from sar_drivers.planning.catalogue import Catalogue
    from sar_drivers.planning.plan import plan_views
    from sar_drivers.planning.request import Request

    try:
        with unheard():  # opening has given its warnings
            catalogue = Catalogue.of(find_product(path).read(), Request(height_m=height_m))
            (plan,) = plan_views(catalogue, [catalogue.pick(view, image)])
    except SarError:
        return None
    if plan.recipe.start == "samples" and isinstance(plan.layers[0].pixels, Channel):
        return None  # GDAL only copies these, and is as quick
    # Elsewhere numpy would search further for dark samples than the VRT did.
    return plan if all(file.seeks_cheaply for layer in plan.layers for file in layer.files) else None
