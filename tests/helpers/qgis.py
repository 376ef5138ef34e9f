"""Driving the QGIS desktop, on a virtual screen, in a profile of its own that has our plugin."""

import json
import os
from pathlib import Path

from pyproj import Transformer

from helpers import cli, run, tool

HALF_WIDTH_M = 600
_SCRIPT = Path(__file__).parents[1] / "integration" / "in_qgis.py"


def in_qgis(folder, scene, **job):
    """Pictures are 300 pixels of 4 m around the scene's centre, in UTM zone 32."""
    program = tool("qgis")
    # The system's Python must be the first that QGIS finds.
    environment = os.environ | {
        "HOME": str(folder),
        "XDG_DATA_HOME": str(folder),
    }
    environment |= {"QGIS_JOB": str(folder / "job.json"), "PATH": f"{Path(program).parent}:/usr/bin:/bin"}
    installed = cli("install-plugin", "qgis", env=environment)
    assert installed.returncode == 0, installed.stderr
    (settings := Path(installed.stdout.strip()).parents[2] / "QGIS" / "QGIS3.ini").parent.mkdir()
    settings.write_text(
        "[PythonPlugins]\nsar_drivers_qgis=true\nprocessing=true\n"
        "[core]\nNewsFeed\\httpsfeedqgisorg\\disabled=true\n[qgis]\ncheckVersion=false\n"
        "[app]\nnews-feed\\items\\httpsfeedqgisorg\\disabled=true\n"
    )
    x, y = Transformer.from_crs(4326, 32632, always_xy=True).transform(scene.lon, scene.lat)
    extent = [x - HALF_WIDTH_M, y - HALF_WIDTH_M, x + HALF_WIDTH_M, y + HALF_WIDTH_M]
    job |= {"folder": folder, "crs": "EPSG:32632", "extent": extent}
    (folder / "job.json").write_text(json.dumps(job, default=str))
    done = run(
        tool("xvfb-run"),
        "-a",
        "-s",
        "-screen 0 1280x800x24",
        program,
        "--nologo",
        "--noversioncheck",
        "--code",
        _SCRIPT,
        env=environment,
    )
    assert (folder / "result.json").exists(), done.stderr
    result = json.loads((folder / "result.json").read_text())
    assert "crash" not in result, result["crash"]
    return result, extent
