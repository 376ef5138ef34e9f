"""The support files of one product, gathered in memory, and the names by which VRTs reach files."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from pathlib import Path

from sar_drivers.errors import SarError
from sar_drivers.files import Location
from sar_drivers.files.relative import Name, relative_name
from sar_drivers.model import Grid
from sar_drivers.radiometry.flattening.cells import TerrainCells
from sar_drivers.vrt.document import Subdataset, Target, VrtBand, VrtSource, render_vrt


class SupportFiles:
    def __init__(self, directory: Path, folder: str) -> None:
        """`directory` is where the VRTs will be, free of links; `folder` is ours, relative to it."""
        self.directory, self.folder = directory, folder
        self.files: dict[str, bytes] = {}
        #: The files that are too large for memory, each with the grid that it covers.
        self.cells: dict[str, tuple[TerrainCells, Grid]] = {}
        self._deferred: dict[str, Callable[[], bytes]] = {}
        self._names: dict[Hashable, str] = {}
        self._file_names: dict[tuple[Location, str], Name] = {}

    def once(self, key: Hashable, name: str, content: Callable[[], bytes]) -> str:
        """The name of the file that stands for `key`, which is made the first time."""
        if key not in self._names:
            self.files[name] = content()
            self._names[key] = name
        return self._names[key]

    def deferred(self, key: Hashable, name: str, content: Callable[[], bytes]) -> str:
        """The same for a file that is made only as it is written, so that not all are in memory at once."""
        if key not in self._names:
            self._deferred[name] = content
            self._names[key] = name
        return self._names[key]

    def write(self, folder: Path) -> None:
        """All but the cells."""
        for name, content in self.files.items():
            (folder / name).write_bytes(content)
        for name, make in self._deferred.items():
            (folder / name).write_bytes(make())

    def node(self, name: str, rows: int, cols: int, band: VrtBand, has_unit_grid: bool = False) -> VrtSource:
        """A band as a VRT of its own, for another to read."""
        return self.nodes(name, rows, cols, [band], has_unit_grid)[0]

    def nodes(
        self, name: str, rows: int, cols: int, bands: Sequence[VrtBand], has_unit_grid: bool = False
    ) -> list[VrtSource]:
        """Bands of one VRT share the files that they read, and what GDAL has cached of those."""
        content = partial(render_vrt, (rows, cols), bands, self.from_inside, has_unit_grid=has_unit_grid)
        file = self.once(name, f"{name}.vrt", content)
        return [VrtSource(file, (0, 0, rows, cols), number) for number in range(1, len(bands) + 1)]

    def stretched(self, cells: TerrainCells, grid: Grid, resampling: str = "nearest") -> VrtSource:
        """Computed cells over their whole image. The file, which has their rim, is written later."""
        name, layout = f"{cells.name}.tif", cells.layout
        self.cells[name] = cells, grid
        rows, cols = (size / looks for size, looks in zip(layout.image_shape, layout.looks, strict=True))
        return VrtSource(name, (1, 1, rows, cols), resampling=resampling)

    def from_inside(self, target: Target) -> Name:
        return self._name(target, "", self.folder)

    def from_outside(self, target: Target) -> Name:
        return self._name(target, f"{self.folder}/", "")

    def _name(self, target: Target, prefix: str, origin: str) -> Name:
        if isinstance(target, str):
            return Name(prefix + target, True)
        if isinstance(target, Subdataset):
            file = self._name(target.file, prefix, origin)
            if '"' in file.text + str(self.directory):
                culprit = target.file if '"' in file.text else self.directory
                raise SarError(
                    f"{culprit}: this product's storage needs GDAL's HDF5 driver, which opens no path "
                    "with a double quote in it; rename it"
                )
            return Name(f'HDF5:"{file.text}":/{target.path}', file.is_relative)
        if (target, origin) not in self._file_names:
            self._file_names[target, origin] = relative_name(target, self.directory / origin)
        return self._file_names[target, origin]
