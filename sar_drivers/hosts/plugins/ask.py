"""What the plugins run: a dataset name in, lines of a word and a text out.

The words are `warning`, and then one of `vrt`, `error` and `other`, which means no product at all.

After the name may come `--options`, and then open options as `KEY=VALUE`. Messages then name those options,
and before `vrt` come: `name`, a `SAR:` name of the dataset that holds in any working directory; `option`, for
each option that goes with that name; and `lease`, the file to lock for as long as the dataset is open.

Installed plugins depend on this, so it can only grow.
"""

import os
import sys
import warnings
from collections.abc import Mapping

from sar_drivers.errors import (
    NotAProductError,
    SarError,
    in_open_options,
    point_first,
    recording,
    speaking_in_flags,
)
from sar_drivers.hosts.asking import entry_for
from sar_drivers.hosts.cache.entry import Entry
from sar_drivers.hosts.cache.holding import cached_vrt, hold
from sar_drivers.hosts.cache.leases import LEASE_NAME
from sar_drivers.hosts.names import PREFIX, DatasetName
from sar_drivers.hosts.open_options import OPEN_OPTIONS, keywords_of, with_absolute_paths

Line = tuple[str, str]


def answer(name: str, options: Mapping[str, str] | None = None) -> list[Line]:
    """`options` is None for a plugin that knows of none, and takes no lease."""
    with speaking_in_flags(), recording() as heard:
        try:
            lines = _lent(name) if options is None else _leased(name, with_absolute_paths(options))
        except SarError as error:
            heard, lines = [], [("other" if isinstance(error, NotAProductError) else "error", str(error))]
    lines = [*(("warning", point_first(warning)) for warning in heard), *lines]
    if options is None:
        return lines
    messages = ("warning", "error", "other")
    return [(word, in_open_options(text, OPEN_OPTIONS) if word in messages else text) for word, text in lines]


def _lent(name: str) -> list[Line]:
    return [("vrt", cached_vrt(DatasetName.parse(name), listing=not name.startswith(PREFIX)))]


def _leased(name: str, options: Mapping[str, str]) -> list[Line]:
    if options or name.startswith(PREFIX):
        entry = entry_for(name, **keywords_of(options))
    else:
        entry = Entry.of(DatasetName.parse(name), listing=True)
    held = hold(entry)
    return [
        ("name", str(entry.name)),
        *(("option", f"{key}={text}") for key, text in options.items() if key not in ("VIEW", "LAYER")),
        ("lease", os.path.join(entry.folder, LEASE_NAME)),
        ("vrt", held.path),
    ]


def main() -> None:
    warnings.simplefilter("ignore")
    # The host's plugins are built for its GDAL, not for the one that rasterio brings.
    os.environ.pop("GDAL_DRIVER_PATH", None)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    name, *rest = sys.argv[1:]
    options = None
    if rest[:1] == ["--options"]:
        # A WKT may span lines, and an answer's lines must not.
        pairs = (word.replace("\n", " ").partition("=") for word in rest[1:])
        options = {key.upper(): text for key, _, text in pairs if key.upper() in OPEN_OPTIONS}
    for word, text in answer(name, options):
        sys.stdout.buffer.write(os.fsencode(f"{word} {text}\n"))
