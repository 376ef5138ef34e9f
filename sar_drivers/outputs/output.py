"""The one way out: a file is claimed, drafted in a hidden folder, and put in place whole with its style."""

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from sar_drivers.errors import SarError, warn
from sar_drivers.files.staging import in_turn, keep_private, put_in_place, remove, require_closed, staging
from sar_drivers.files.system import as_stored, require_short_paths, require_valid_name
from sar_drivers.outputs.ownership import Kind, is_ours, mark, require_replaceable
from sar_drivers.outputs.styles import Style, put_style
from sar_drivers.outputs.support import retire


@dataclass(kw_only=True)
class Draft:
    """An output while it is written."""

    kind: Kind
    #: Where it will lie, and where it is to be written.
    path: Path
    file: Path
    #: The same for the folder that a VRT stands on. That is a new one, so that no other output is touched.
    support: Path
    staged_support: Path
    #: A folder for whatever else the work needs. It goes afterwards.
    scratch: Path
    style: Style | None = None
    #: Whether it holds a secret, such as a signed link.
    is_private: bool = False

    @property
    def mark(self) -> dict[str, str]:
        """The metadata item that it must hold."""
        return mark(self.kind, self.path)

    def member(self, name: str) -> "Draft":
        """A map in the support folder, which is put in place with that."""
        support = _new_support(Path(name).stem, "map")
        return Draft(
            kind="map",
            path=self.support / name,
            file=self.staged_support / name,
            support=self.support / support,
            staged_support=self.staged_support / support,
            scratch=self.scratch,
        )


def _new_support(stem: str, kind: Kind) -> Path:
    return Path(f"{stem}_support", f"{kind}-{uuid.uuid4().hex[:8]}")


class Output:
    def __init__(self, path: Path, kind: Kind, support_stem: str | None = None) -> None:
        """Raises SarError if anything of the user's is in the way: now, and not after minutes of work.

        `support_stem` may stand in for the file's in `<stem>_support`.
        """
        require_valid_name(path)
        if path.suffix.lower() == ".vrt" and re.search(r"^\s|\\", path.name):
            raise SarError(f"{path}: GDAL takes no backslash or leading space in this name; choose another")
        self.path = path = as_stored(path)
        self._kind = kind
        self._support_stem = support_stem or path.stem
        require_replaceable(path, kind)
        require_closed(path)
        if path.suffix.lower() == ".vrt" and is_ours(path, kind):
            remove_pyramids(path)
        for suffix in (".ovr", ".msk"):
            if os.path.lexists(f"{path}{suffix}"):
                raise SarError(
                    f"{path}{suffix}: GDAL would take it for part of the new {path.name}; remove it first"
                )
        if os.path.lexists(f"{path}.aux.xml"):
            warn(f"{path}.aux.xml: holds statistics of an earlier {path.name}; remove it")

    @contextmanager
    def draft(self) -> Iterator[Draft]:
        """It is put in place when the block ends without an error."""
        with staging(self.path.parent, self.path) as stage:
            stage.chmod(0o700)
            draft = Draft(
                kind=self._kind,
                path=self.path,
                file=stage / "out",
                support=self.path.parent / _new_support(self._support_stem, self._kind),
                staged_support=stage / "new",
                scratch=stage,
            )
            yield draft
            if draft.is_private:
                keep_private(stage)
            with in_turn(self.path.parent):
                self._publish(draft)

    def _publish(self, draft: Draft) -> None:
        if staged := draft.staged_support.exists() and draft.staged_support:
            require_short_paths(
                [draft.support / file.relative_to(staged) for file in staged.rglob("*")], self.path
            )
        try:
            if staged:
                draft.support.parent.mkdir(exist_ok=True)
                put_in_place(staged, draft.support)
            put_in_place(draft.file, self.path)
        finally:
            if staged:
                retire(self.path, draft.support)
        if self._kind != "picture":
            put_style(self.path, draft.style, draft.scratch)


def remove_pyramids(vrt: Path) -> None:
    """Remove what `gdaladdo` or QGIS left beside a VRT of ours that is renewed: it shows the old pixels."""
    pyramids = Path(f"{vrt}.ovr")
    if pyramids.is_file():
        require_closed(pyramids)
        remove(pyramids)
