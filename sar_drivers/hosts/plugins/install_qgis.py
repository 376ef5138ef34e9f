"""Building the QGIS plugin: as a ZIP that stands alone, or into a profile, tied to this Python."""

import json
import os
import re
import sys
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

from platformdirs import user_data_path

from sar_drivers._version import VERSION
from sar_drivers.errors import SarError
from sar_drivers.files.staging import put_in_place, staging
from sar_drivers.formats import marks

QGIS_PLUGIN_NAME = "sar_drivers_qgis"
_PLUGIN = Path(__file__).parents[1] / "qgis_plugin"
_PACKAGE = Path(__file__).parents[2]
_NEVER_RUN = re.compile(
    r"package/sar_drivers/(__main__|cli/|integration/|hosts/(?!(plugins/)?__init__|plugins/runner))"
)


def qgis_plugin_folders() -> list[Path]:
    """Those of the default profile, of QGIS 3 and of QGIS 4 as far as they have been run here."""
    homes = [user_data_path("QGIS", False, roaming=True) / name for name in ("QGIS3", "QGIS4")]
    used = [home for home in homes if home.is_dir()] or homes[:1]
    return [home / "profiles/default/python/plugins" for home in used]


def install_qgis_plugin(directory: Path) -> Path:
    """Put the plugin into a folder of QGIS plugins. It runs this Python, and so needs no set-up."""
    target = directory.absolute() / QGIS_PLUGIN_NAME
    installer = {"executable": sys.executable, "home": os.environ.get("PYTHONHOME")}
    with staging(target.parent, target) as stage:
        for name, content in _plugin_files({"installer": installer}).items():
            path = stage / "new" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        if os.path.lexists(target):
            put_in_place(target, stage / "old")
        put_in_place(stage / "new", target)
    return target


def write_qgis_zip(path: Path) -> Path:
    """The file for QGIS's *Install from ZIP*. The same sources give the same bytes on any machine."""
    path = path.absolute()
    if path.suffix.lower() != ".zip":
        raise SarError(f"{path}: QGIS installs only from a file whose name ends in .zip")
    if os.path.lexists(path) and not _is_plugin_zip(path):
        raise SarError(f"{path}: exists, and is not ours to replace; move it, or write somewhere else")
    with staging(path.parent, path) as stage:
        with zipfile.ZipFile(stage / "plugin.zip", "w") as archive:
            for name, content in sorted(_plugin_files({}).items()):
                member = zipfile.ZipInfo(f"{QGIS_PLUGIN_NAME}/{name}")
                member.external_attr = 0o100644 << 16
                archive.writestr(member, content, zipfile.ZIP_DEFLATED)
        put_in_place(stage / "plugin.zip", path)
    return path


def _is_plugin_zip(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return all(name.startswith(f"{QGIS_PLUGIN_NAME}/") for name in archive.namelist())
    except (OSError, zipfile.BadZipFile):
        return False


def _plugin_files(further_settings: dict[str, object]) -> dict[str, bytes]:
    files = _files_below(_PLUGIN, "")
    files["metadata.txt"] = re.sub(rb"(?m)^version=\S*", f"version={VERSION}".encode(), files["metadata.txt"])
    settings = {
        "version": VERSION,
        "name_prefixes": marks.NAME_PREFIXES,
        "texts": marks.TEXTS,
        "tiff_items": marks.TIFF_ITEMS,
    }
    files["settings.json"] = json.dumps(settings | further_settings, indent=1).encode()
    files["requirements.txt"] = "".join(f"{line}\n" for line in _requirements()).encode()
    return files | _package_files()


def _package_files() -> dict[str, bytes]:
    """The package as a wheel lays it out, less the other ways into it, which the plugin never runs."""
    files = _files_below(_PACKAGE, "package/sar_drivers/")
    if not (_PACKAGE / "vrt_templates").is_dir():  # a checkout has them beside the package
        files |= _files_below(_PACKAGE.parent / "vrt_templates", "package/sar_drivers/vrt_templates/")
    return {name: content for name, content in files.items() if not _NEVER_RUN.match(name)}


def _files_below(folder: Path, prefix: str) -> dict[str, bytes]:
    """Without compiled files, which hold the paths of this machine."""
    files = {}
    for path in folder.rglob("*"):
        name = path.relative_to(folder)
        if path.is_file() and not any(part.startswith((".", "__pycache__")) for part in name.parts):
            files[prefix + name.as_posix()] = path.read_bytes()
    return files


def _requirements() -> list[str]:
    """A checkout's own list comes first, since what pip noted of an editable install goes stale."""
    project_file = _PACKAGE.parent / "pyproject.toml"
    project = (
        tomllib.loads(project_file.read_text("utf-8")).get("project", {}) if project_file.is_file() else {}
    )
    if project.get("name") == "sar-drivers":
        return sorted(project["dependencies"])
    return sorted(line for line in metadata.requires("sar-drivers") or () if "extra ==" not in line)
