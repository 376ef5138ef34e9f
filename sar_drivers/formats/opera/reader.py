"""The rasters of a granule, which all lie on one map grid."""

from dataclasses import replace
from math import nan

import h5py

from sar_drivers.errors import SarError, warn
from sar_drivers.files import Location
from sar_drivers.formats.common.annotation import usable
from sar_drivers.formats.common.caveats import with_doubts
from sar_drivers.formats.common.hdf5 import Datasets, member, open_hdf5
from sar_drivers.formats.common.hdf5_pixels import hdf5_channel, hdf5_pixels
from sar_drivers.formats.opera.corrections import warn_of_timing, with_caveats
from sar_drivers.formats.opera.describe import BURST, Description
from sar_drivers.formats.opera.footprint import read_outline
from sar_drivers.formats.opera.grid import read_axis, read_epsg
from sar_drivers.formats.opera.identity import CSLC, POLARISATIONS, STATIC, product_type
from sar_drivers.formats.opera.radiometry import read_backscatter
from sar_drivers.model import Backscatter, Layer, MapGrid, NoPhase, Pixels, Product, Quantity
from sar_drivers.model.pixels import sample_dtype
from sar_drivers.model.static_layers import STATIC_LAYERS

_TABLED_VIEWS = ("beta0", "sigma0", "gamma0", "nesz")
# No attribute declares nodata: the producer leaves NaN outside the burst, and 127 in the mask.
_PHASES = {
    "azimuth_carrier_phase": Quantity(description="azimuth carrier phase", unit="radian", nodata=nan),
    "flattening_phase": Quantity(description="flattening phase", unit="radian", nodata=nan),
}
# Only in granules that users make with the producer's software.
_COORDINATES = {
    "x": Quantity(description="longitude", unit="degree", nodata=nan),
    "y": Quantity(description="latitude", unit="degree", nodata=nan),
    "z": Quantity(description="height above the ellipsoid", unit="m", nodata=nan),
}


def read_granule(file: Location) -> Product:
    with open_hdf5(file) as granule:
        kind, root = product_type(file, granule) or CSLC, Datasets(file, granule)
        layers = _layers(root, kind)
        about = Description(root)
        orbit, epoch = about.orbit()
        statistics = [f"static_layers/{layer.name}" for layer in layers]
        if kind == CSLC:
            statistics = [f"data/{layer.name}/power" for layer in layers if layer.polarisation]
        outline = usable(lambda: read_outline(root, layers[0], orbit, epoch), "it is passed over")
        return Product(
            main_file=file,
            mission="OPERA",
            satellite=about.get(root.word, "identification/mission_id"),
            product_type=kind,
            mode=(about.get(root.word, "identification/burst_id") or "")[-3:] or None,
            start=about.get(root.time, "identification/zero_doppler_start_time"),
            stop=about.get(root.time, "identification/zero_doppler_end_time"),
            layers=layers,
            outline=outline,
            orbit_direction=about.get(root.orbit_direction, "identification/orbit_pass_direction"),
            orbit_number=about.get(root.integer, "identification/absolute_orbit_number"),
            look_side=about.get(root.look_side, "identification/look_direction"),
            wavelength_m=about.get(root.positive, f"{BURST}/wavelength"),
            orbit=orbit,
            orbit_epoch=epoch,
            metadata=about.texts(),
            details=about.details(statistics),
        )


def _layers(root: Datasets, kind: str) -> tuple[Layer, ...]:
    file = root.file
    quantities = STATIC_LAYERS | _COORDINATES if kind == STATIC else _PHASES
    names = [*quantities] if kind == STATIC else [*POLARISATIONS, *quantities]
    found = {name: member(file, root.group, f"data/{name}") for name in names}
    rasters = {name: dataset for name, dataset in found.items() if isinstance(dataset, h5py.Dataset)}
    if not rasters.keys() & (quantities if kind == STATIC else POLARISATIONS):
        raise SarError(f"{file}: the image is missing: there is no '/data/{names[0]}' or its like")
    if absent := [name for name in (STATIC_LAYERS if kind == STATIC else ()) if name not in rasters]:
        warn(f"{file}: lacks the layer {' and the layer '.join(absent)}")
    pixels = {name: _pixels(file, dataset, quantities.get(name)) for name, dataset in rasters.items()}
    first, *others = rasters.values()
    rows, cols = first.shape[:2]
    if odd := [dataset for dataset in others if dataset.shape[:2] != (rows, cols)]:
        raise SarError(
            f"{file}: '{odd[0].name}' has the shape {odd[0].shape}, but '{first.name}' {first.shape}"
        )

    data = Datasets(file, member(file, root.group, "data"))
    y, x, epsg = read_axis(data, "y", rows), read_axis(data, "x", cols), read_epsg(data)
    grid = MapGrid(f"EPSG:{epsg}", (x.edge, x.step, 0.0, y.edge, 0.0, y.step))
    polarisations = [name for name in rasters if name in POLARISATIONS]
    meanings: dict[str, Backscatter | Quantity] = dict(quantities)
    if polarisations:
        meanings |= _backscatter(polarisations, with_caveats(root, read_backscatter(root, epsg, y, x)))
        warn_of_timing(root)
    return tuple(
        Layer(
            name=name,
            polarisation=name if name in polarisations else None,
            rows=rows,
            cols=cols,
            pixels=pixels[name],
            grid=grid,
            meaning=meanings[name],
            pixel_spacing_m=abs(x.step),
            line_spacing_m=abs(y.step),
            phase=NoPhase("it is geocoded and flattened already: its view `complex` is a CSLC"),
        )
        for name in rasters
    )


def _backscatter(polarisations: list[str], tabled: Backscatter) -> dict[str, Backscatter]:
    """A granule has one set of tables, even where a user has made it with two polarisations."""
    if len(polarisations) == 1:
        return {polarisations[0]: tabled}
    doubt = "the granule has several polarisations and one set of tables, which may be another's"
    unverified = with_doubts(tabled.unverified, _TABLED_VIEWS, [doubt])
    return dict.fromkeys(polarisations, replace(tabled, unverified=unverified))


def _pixels(file: Location, dataset: h5py.Dataset, quantity: Quantity | None) -> Pixels:
    if quantity is not None:
        return hdf5_channel(file, dataset)
    if not sample_dtype(pixels := hdf5_pixels(file, dataset)).startswith("C"):
        raise SarError(f"{file}: '{dataset.name}' should hold complex samples, not {dataset.dtype}")
    return pixels
