"""What the QGIS plugin's *Try a Sample* shows: the demo's simulated pair, and its DEM."""

from pathlib import Path

from sar_drivers.files.staging import put_in_place, staging
from sar_drivers.progress import tracked
from sar_drivers.simulate import terrasar
from sar_drivers.simulate.repeat import demo_pass
from sar_drivers.simulate.terrain import write_dem

_DATES = ("simulated_first", "simulated_second")
_DEM = "sample_dem.tif"


def write_sample(folder: Path) -> tuple[list[Path], Path]:
    """The products' folders and the DEM. They are written once, since layers may stand on them."""
    if not folder.exists():
        with staging(folder.parent, folder) as stage:
            (tree := stage / "tree").mkdir()
            write_dem(tree / _DEM, demo_pass(0).scene)
            for number, name in enumerate(tracked(_DATES, "Simulating", len(_DATES))):
                (tree / name).mkdir()
                terrasar.write(tree / name, demo_pass(number))
            put_in_place(tree, folder)
    return [folder / name for name in _DATES], folder / _DEM
