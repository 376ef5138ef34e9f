"""The script that the plugin starts: `launch.py [EXTENSION_SUFFIX FOLDER...]`.

With folders, those take the place of the Python's own packages. Python's switch -S would hide them too,
but OSGeo4W's Python finds its DLLs through the start-up code that -S skips.
"""

from __future__ import annotations

import os
import site
import sys
import sysconfig


def use_only(folders: list[str]) -> None:
    sites = {os.path.normcase(folder) for folder in (*site.getsitepackages(), site.getusersitepackages())}
    sites.discard(os.path.normcase(sys.prefix))  # on Windows it is both a site and the home of DLLs
    standard = []
    for folder in sys.path:
        if os.path.normcase(folder) in sites:
            break  # all that follows was added by packages
        standard.append(folder)
    sys.path[:] = [*folders, *standard]


def main() -> None:
    if len(sys.argv) > 1:
        if sysconfig.get_config_var("EXT_SUFFIX") != sys.argv[1]:
            sys.exit("Python has changed since the libraries were installed")
        use_only(sys.argv[2:])

    from sar_drivers.hosts.plugins import runner

    runner.main()


if __name__ == "__main__":
    main()
