"""The entry point. xarray imports it to open any file, so all else is imported when it is needed."""

import os
from collections.abc import Iterable, Sequence
from typing import Any

from xarray import Dataset
from xarray.backends import BackendEntrypoint

from sar_drivers.errors import ArgumentError

_KEYWORDS = (
    *("layer", "geocode", "dem", "geoid", "crs", "res", "bbox", "aoi", "like", "height", "looks"),
    *("despeckle", "drop_variables"),
)
# xarray passes these on. A product has nothing in the CF conventions to decode.
_DECODERS = {
    *("mask_and_scale", "decode_times", "decode_timedelta", "use_cftime"),
    *("concat_characters", "decode_coords"),
}
# No other engine opens these. HDF5, TIFF and NITF files are left to those that do.
_OWN_SUFFIXES = ("", ".xml", ".zip", ".tar", ".tgz")
_ZARR_FILES = ("zarr.json", ".zgroup", ".zarray")


class SarBackend(BackendEntrypoint):
    description = "Open SAR products, calibrated and located, in radar geometry or as maps"
    open_dataset_parameters = ("filename_or_obj", *_KEYWORDS)

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        layer: str | None = None,
        geocode: bool = False,
        dem: Any = None,
        geoid: str | os.PathLike[str] | None = None,
        crs: Any = None,
        res: float | None = None,
        bbox: Sequence[float] | None = None,
        aoi: Any = None,
        like: Any = None,
        height: float | None = None,
        looks: tuple[int, int] | int | str = (1, 1),
        despeckle: int | None = None,
        **others: object,
    ) -> Dataset:
        """Each view of a product as a lazy variable. The keywords are those of `sar_drivers.export`.

        A file that `stack` wrote opens with its time axis.

        Example:
            >>> import xarray
            >>> xarray.open_dataset("sar-demo/capella", engine="sar", res=10).sigma0.dims
            ('polarisation', 'y', 'x')
        """
        from sar_drivers.hosts.xarray_engine.dataset import open_product
        from sar_drivers.hosts.xarray_engine.stored_stack import is_stack, open_stack
        from sar_drivers.planning.request import Request

        _refuse_unknown(others)
        dropped = _names(drop_variables)
        if "complex" in dropped:  # for a netCDF library that stores no complex numbers
            dropped.append("cslc")
        request = Request.among(locals())
        if is_stack(filename_or_obj):
            return open_stack(filename_or_obj, request).drop_vars(dropped, errors="ignore")
        return open_product(filename_or_obj, request, like).drop_vars(dropped, errors="ignore")

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        """A `Product`, or a folder, archive or annotation file under a vendor's name."""
        if not isinstance(filename_or_obj, str | os.PathLike):
            from sar_drivers.model import Product

            return isinstance(filename_or_obj, Product)
        path = os.fsdecode(filename_or_obj).rstrip("/\\")
        name = os.path.basename(path)
        if os.path.splitext(name.removesuffix(".gz"))[1].lower() not in _OWN_SUFFIXES:
            return False
        from sar_drivers.formats.marks import NAME_PREFIXES

        is_zarr = ".zarr" in name or any(os.path.exists(os.path.join(path, file)) for file in _ZARR_FILES)
        return name.startswith(NAME_PREFIXES) and not is_zarr


def _refuse_unknown(keywords: Iterable[str]) -> None:
    for keyword in set(keywords) - _DECODERS:
        if keyword == "view":
            raise ArgumentError("view= is not needed: each view is a variable, such as dataset.sigma0")
        raise ArgumentError(f'engine "sar" has no keyword {keyword}=; it takes {", ".join(_KEYWORDS)}')


def _names(drop_variables: object) -> list[str]:
    if drop_variables is None:
        return []
    if isinstance(drop_variables, str):
        return [drop_variables]
    if not isinstance(drop_variables, Iterable):
        raise ArgumentError(f"drop_variables= takes a name or several, not {drop_variables!r:.80}")
    return list(drop_variables)
