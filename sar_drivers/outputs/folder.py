"""A folder of VRTs, which may also hold other products and the user's own files."""

import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from sar_drivers.errors import SarError
from sar_drivers.files import Location
from sar_drivers.files.staging import (
    in_turn,
    keep_private,
    merge,
    put_in_place,
    remove,
    require_closed,
    require_mergeable,
    staging,
)
from sar_drivers.files.system import IS_WINDOWS, require_short_paths
from sar_drivers.outputs.manifest import (
    MANIFEST_NAME,
    UNFINISHED_NAME,
    Manifest,
    SourceRecord,
    ViewFile,
    source_location,
    stored_name,
    support_folder,
)
from sar_drivers.outputs.metadata import FORMAT_VERSION
from sar_drivers.outputs.output import remove_pyramids
from sar_drivers.outputs.ownership import is_ours, require_replaceable
from sar_drivers.outputs.status import is_another_product
from sar_drivers.outputs.styles import is_our_style
from sar_drivers.outputs.superseded import NOTE_NAME, delete_files, expired, noted_files, supersede


class OvertakenError(Exception):
    """Another run has written this product's VRTs since this one looked at them."""


def _link_or_copy(old: Path, new: Path) -> None:
    if not IS_WINDOWS:  # there, a link to a file that is open could be neither moved nor removed
        with suppress(OSError):
            new.hardlink_to(old)
            return
    shutil.copyfile(old, new)


class OutputFolder:
    """One product's share of the folder."""

    def __init__(self, directory: Path, main_file: Location, main: SourceRecord) -> None:
        self._directory = directory
        self.name = stored_name(directory, main_file)
        self.support = support_folder(directory, self.name)
        self.earlier = earlier = Manifest.find(directory, self.name)
        self._runs = [run for run in (earlier, Manifest.find(directory, self.name, UNFINISHED_NAME)) if run]
        if earlier is None:
            return
        if earlier.format > FORMAT_VERSION:
            raise SarError(
                f"{directory}: was written by a later sar-drivers; upgrade, or choose another folder"
            )
        before = earlier.sources[0]
        other = source_location(before.path, directory)
        if before.path != main.path and is_another_product(main_file, main, other, before):
            raise SarError(
                f"{main_file}: {directory} already holds the VRTs of another product of this name, "
                f"{other}{' with another query' * (str(other) == str(main_file))}; choose another folder"
            )

    def surviving_outputs(self) -> list[ViewFile]:
        return [o for run in self._runs for o in run.outputs if is_ours(self._directory / o.file, "view")]

    def require_replaceable(self, names: Iterable[str]) -> None:
        for name in names:
            require_replaceable(self._directory / name, "view")

    def reuse(self, targets: Iterable[Path], sources: list[SourceRecord]) -> bool:
        """Take support files over from the earlier run, if it had them all and the sources are untouched."""
        if not self.earlier or self.earlier.sources != sources:
            return False
        pairs = [(self.support / self.earlier.generation / target.name, target) for target in targets]
        sizes = self.earlier.support_files
        if not all(old.is_file() and old.stat().st_size == sizes.get(old.name) for old, _ in pairs):
            return False
        for old, new in pairs:
            _link_or_copy(old, new)
        return True

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """An empty folder for a new generation of support files, at a path that is short for Windows."""
        directory = self._directory
        with staging(directory if directory.exists() else directory.parent, directory) as stage:
            (stage / "new").mkdir()
            yield stage / "new"

    def publish(
        self, staged: Path, manifest: Manifest, files: Mapping[Path, bytes], *, is_private: bool
    ) -> None:
        """`files` are the VRTs and whatever else lies outside the generation, by their final paths."""
        stage = staged.parent
        drafts = {target: stage / str(number) for number, target in enumerate(files)}
        for target, content in files.items():
            drafts[target].write_bytes(content)
        record = stage / MANIFEST_NAME
        record.write_bytes(manifest.dump())
        if is_private:
            keep_private(stage)
        generation = self.support / manifest.generation
        moves = {generation: staged} | drafts | {self.support / MANIFEST_NAME: record}
        require_short_paths(
            [*moves, *(generation / name for name in manifest.support_files)], self._directory
        )
        with in_turn(self._directory.parent):
            if Manifest.find(self._directory, manifest.product) != self.earlier:
                raise OvertakenError
            if self._directory.exists():
                self._merge(moves, manifest)
            else:
                self._create(moves, stage / "tree", is_private)

    def _create(self, moves: Mapping[Path, Path], tree: Path, is_private: bool) -> None:
        """A new folder appears by one rename."""
        (tree / self.support.relative_to(self._directory)).mkdir(parents=True)
        if is_private:
            keep_private(tree)
        for target, source in moves.items():
            put_in_place(source, tree / target.relative_to(self._directory))
        merge(tree, self._directory, [])

    def _merge(self, moves: Mapping[Path, Path], manifest: Manifest) -> None:
        """Into an existing folder: support files, then VRTs, then the manifest."""
        for target, source in moves.items():
            require_mergeable(source, target)
        for run in self._runs:
            for name in run.top_files if run.generation != manifest.generation else ():
                require_closed(self._directory / f"{name}.ovr")  # or it would go on showing the old pixels
        record = moves[self.support / MANIFEST_NAME]
        unfinished = self.support / UNFINISHED_NAME
        made = [folder for folder in (self.support, self.support.parent) if not folder.exists()]
        added: list[Path] = []
        try:
            self.support.mkdir(parents=True, exist_ok=True)
            merge(Path(shutil.copy(record, record.with_name(UNFINISHED_NAME))), unfinished, added)
            for target, source in moves.items():
                merge(source, target, added)
        except BaseException:
            # A VRT that has already replaced an older one needs the new support files.
            tops = [self._directory / name for name in manifest.top_files]
            if all(moves[path].exists() or path in added for path in tops):
                for path in added:
                    remove(path)
                for folder in made:
                    with suppress(OSError):
                        folder.rmdir()
            raise
        remove(unfinished)
        for run in self._runs:
            self._retire(run, manifest)
        self._sweep(manifest)

    def _retire(self, earlier: Manifest, now: Manifest) -> None:
        """Delete what the earlier run wrote and nothing needs, file by file: a user's own may be there."""
        for name in set(earlier.top_files) - set(now.top_files):
            path = self._directory / name
            if is_our_style(path) if name in earlier.styles else is_ours(path, "view"):
                remove(path)
        if earlier.generation != now.generation:
            supersede(self.support / earlier.generation, earlier.support_files)
            for name in earlier.top_files:
                remove_pyramids(self._directory / name)

    def _sweep(self, now: Manifest) -> None:
        current = self.support / now.generation
        remove(current / NOTE_NAME)  # if it is in use again
        for folder in expired((path for path in self.support.iterdir() if path != current), current):
            delete_files(folder, noted_files(folder))
