"""Run by `qgis --code`, or by the Python of QGIS's libraries. The job and the result are JSON files."""

import faulthandler
import importlib
import json
import os
import sys
import traceback
from pathlib import Path

import qgis.utils
from qgis.PyQt.QtCore import QCoreApplication, QTimer

job = json.loads(Path(os.environ["QGIS_JOB"]).read_text())
result = {}


def finish():
    Path(job["folder"], "result.json").write_text(json.dumps(result, default=str))
    os._exit(0)


def crash(*exception):
    """Also for the plugin's own slots, whose errors QGIS would show in a dialog."""
    result["crash"] = "".join(traceback.format_exception(*exception))
    finish()


def run():
    sys.excepthook = crash
    qgis.utils.showException = lambda kind, error, trace, *_, **__: crash(kind, error, trace)
    faulthandler.enable(file=2)
    # Before the test gives up, which would leave QGIS running.
    faulthandler.dump_traceback_later(270, exit=True, file=2)
    sys.dont_write_bytecode = True
    sys.path.insert(0, job["scripts"])
    importlib.import_module(job["script"]).main(job, result)
    finish()


if QCoreApplication.instance():
    QTimer.singleShot(200, run)
else:
    run()
