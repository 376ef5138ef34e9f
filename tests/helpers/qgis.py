"""A user's machine with the real QGIS on it, an empty profile, and neither sar-drivers nor a network."""

import json
import os
from pathlib import Path

from helpers import cli, need, run, tool
from helpers.gdals import other_python, settings_of

PLUGIN = "sar_drivers_qgis"
_SCRIPTS = Path(__file__).parents[1] / "hosts" / "qgis_plugin" / "inside"
# QGIS asks no host for news, for its latest version, for fonts or for plugins.
_SETTINGS = r"""
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
httpsfeedqgisorg\disabled=true
[qgis]
checkVersion=false
[app]
news-feed\items\httpsfeedqgisorg\disabled=true
plugin_repositories\QGIS%20Official%20Plugin%20Repository\url=https://plugins.qgis.org/plugins/plugins.xml
plugin_repositories\QGIS%20Official%20Plugin%20Repository\enabled=false
plugin_installer\checkOnStart=false
[fonts]
downloadMissingFonts=false
[PythonPlugins]
processing=true
"""


def wheels_folder():
    """The wheels of the package's dependencies, for the Python that each QGIS embeds."""
    folder = os.environ.get("SAR_DRIVERS_WHEELS")
    need(folder and any(Path(folder).glob("*.whl")), "SAR_DRIVERS_WHEELS names no folder of wheels")
    return Path(folder)


def _activation(prefix):
    """What QGIS needs of `conda activate`, besides the settings of its GDAL."""
    python = prefix / "share/qgis/python"
    return {
        "QGIS_PREFIX_PATH": str(prefix),
        "PYTHONPATH": f"{python / 'plugins'}:{python}",
        "QT_PLUGIN_PATH": str(prefix / "plugins"),
        "GDAL_DATA": str(prefix / "share/gdal"),
        "GDAL_DRIVER_PATH": str(prefix / "lib/gdalplugins"),
        "CPL_ZIP_ENCODING": "UTF-8",
    }


class Machine:
    def __init__(self, kind, home, mirror):
        """With the QGIS beside the Python of this `kind`. It fetches the Copernicus DEM from the `mirror`."""
        self._python = Path(other_python(kind, "osgeo"))
        self._qgis = self._python.with_name("qgis")
        need(self._qgis.exists(), f"{self._qgis} is not installed")
        prefix = self._python.parents[1]
        self.home = home
        self.profile = home / "data/QGIS/QGIS3/profiles/default"
        self.plugins = self.profile / "python/plugins"
        self.layers = home / "data/sar-drivers/layers"
        self.cache = home / "cache"
        for folder in (self.profile / "QGIS", self.cache, home / "tmp"):
            folder.mkdir(parents=True)
        (self.profile / "QGIS/QGIS3.ini").write_text(_SETTINGS)
        self.variables = {
            "HOME": str(home),
            "XDG_DATA_HOME": str(home / "data"),
            "XDG_CACHE_HOME": str(self.cache),
            "TMPDIR": str(home / "tmp"),
            "LANG": "C.UTF-8",
            # Its own Python must be the first that QGIS finds.
            "PATH": f"{self._python.parent}:/usr/bin:/bin",
            "PIP_CONFIG_FILE": os.devnull,
            "PIP_NO_INDEX": "1",
            **settings_of(kind),
            **(_activation(prefix) if (prefix / "conda-meta").is_dir() else {}),
            **mirror.environment(),
        }

    def install_plugin(self):
        """The copy that runs this Python, and so needs no set-up."""
        assert cli("install-plugin", "qgis", "--dir", self.plugins).returncode == 0

    def desktop(self, script, **job):
        """Start QGIS on a virtual screen, and return what the script's `main` finds."""
        screen = (tool("xvfb-run"), "-a", "-s", "-screen 0 1280x800x24")
        qgis = (self._qgis, "--nologo", "--noversioncheck", "--code", _SCRIPTS / "start.py")
        return self._run((*screen, *qgis), script, job)

    def standalone(self, script, **job):
        """The same with QGIS's libraries alone, which have no window."""
        return self._run((self._python, _SCRIPTS / "start.py"), script, job)

    def _run(self, command, script, job):
        folder = self.home / script
        folder.mkdir()
        job |= {"folder": folder, "script": script, "scripts": _SCRIPTS}
        (folder / "job.json").write_text(json.dumps(job, default=str))
        done = run(*command, env=self.variables | {"QGIS_JOB": str(folder / "job.json")}, cwd=self.home)
        assert (folder / "result.json").exists(), done.stderr
        result = json.loads((folder / "result.json").read_text())
        assert "crash" not in result, result["crash"]
        return result
