"""`demo`."""

from pathlib import Path

import click

from sar_drivers.errors import printable
from sar_drivers.progress import taking_notes


@click.command()
@click.argument(
    "directory", metavar="[DIR]", default="sar-demo", type=click.Path(file_okay=False, path_type=Path)
)
def demo(directory: Path) -> None:
    """Simulate one scene in four vendors' formats, convert each, and measure the results."""
    from sar_drivers.simulate.landscape import FOREST_GAMMA0_DB
    from sar_drivers.tasks.demo.run import LATER_FOLDER, PAIR_FOLDERS, PICTURE_LEGEND, PICTURE_NAME, run_demo

    with taking_notes():  # what each map assumed is of no interest here
        results = run_demo(directory)
    print("All data here is simulated: one hilly coast with speckle and four corner reflectors.\n")
    print(f"{'':14}{'':26}{'worst reflector miss':^28}{'sigma0 of':>12}")
    print(f"{'Mission':14}{'Pass':26}{'in the image':>14}{'on the map':>14}{'the meadow':>12}")
    for result in results:
        misses = f"{result.image_miss_px:11.3f} px{result.map_miss_m:12.2f} m"
        print(f"{result.mission:14}{result.geometry:26}{misses}{result.sigma0_db:9.2f} dB")
    levels = [result.sigma0_db for result in results]
    print(f"\nThe four sigma0 agree within {max(levels) - min(levels):.2f} dB.", end=" ")
    print("The truth is -10 dB, and speckle scatters each by about 0.04 dB.\n")
    print(f"{'':14}{'gamma0 of wooded slopes':^24}{'gamma0_terrain':^24}")
    print(f"{'Mission':14}" + f"{'facing':>12}{'turned away':>12}" * 2)
    for result in results:
        on_slopes = "".join(f"{level:9.2f} dB" for level in (*result.unflattened, *result.flattened))
        print(f"{result.mission:14}{on_slopes}")
    worst = max(abs(level - FOREST_GAMMA0_DB) for result in results for level in result.flattened)
    print(f"\nFlattened, every slope is within {worst:.2f} dB of the truth, {FOREST_GAMMA0_DB:g} dB.\n")
    dates = f"{directory / 'terrasar'} {directory / LATER_FOLDER} --dem {directory / 'dem.tif'}"
    print(printable(f"Picture:       {directory / PICTURE_NAME}"))
    for line in PICTURE_LEGEND:
        print(f"{'':15}{line}")
    print(printable(f"Drop on QGIS:  {directory / results[0].map_file}"))
    print(printable(f"Try:           sar-drivers info {directory / results[0].folder}"))
    print(printable(f"See change:    sar-drivers stack {dates} --view sigma0_db --res 12 -o change.vrt"))
    pair = " ".join(str(directory / name) for name in PAIR_FOLDERS)
    print(
        printable(f"See motion:    sar-drivers interferogram {pair} pair.tif --dem {directory / 'dem.tif'}")
    )
