"""Results that appear whole or not at all."""

import os
import secrets
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

from corutv._cli.signals import uninterrupted
from corutv._writing import flush_folder, seal

# Flushes that wait together share one commit of the file system's journal.
_FLUSHES_AT_ONCE = 8
_FILES_FOR_A_FLUSHER = 32


class Staging:
    """A hidden folder that collects results, and moves them to `folder` once all are complete.

    `results` are glob patterns, relative to `folder`, for all that the command may write. Files
    that match are earlier results: they are refused, or with `force` they all give way to the new
    ones. No other file is touched, and never one of the `inputs`.
    """

    def __init__(
        self, folder: Path, results: Sequence[str], inputs: Iterable[Path], force: bool
    ) -> None:
        self.folder = folder
        self._results = results
        self._inputs = list(inputs)
        self._force = force
        # Renaming is atomic only within a file system, so the work is done beside its destination.
        self._home = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not self._home.is_dir():
            raise ValueError(f"{self._home} is not a folder: choose another with -o")
        self._earlier_results()
        self._waste: list[Path] = []
        # Only a trial for now: a process that is killed before its first result leaves nothing.
        with uninterrupted():
            self._make_hidden().rmdir()

    def path(self, name: str) -> Path:
        """Return where to write the result `name`, with its parent folders made."""
        path = self._new / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def flush(self) -> None:
        """See every result onto the disk, with the permissions of the one that it replaces."""
        files = [path for path in self._new.rglob("*") if path.is_file()]
        earlier = [self.folder / path.relative_to(self._new) for path in files]
        with ThreadPoolExecutor(_FLUSHES_AT_ONCE) as pool:
            list((pool.map if len(files) > _FILES_FOR_A_FLUSHER else map)(seal, files, earlier))

    @contextmanager
    def publish(self) -> Iterator[list[str]]:
        """Move the results into place and yield their names. Any failure moves everything back."""
        names = sorted(path.name + "/" * path.is_dir() for path in self._new.iterdir())
        missing = [path for path in self.folder.parents if not os.path.lexists(path)]
        moved: list[tuple[Path, Path]] = []

        def move(source: Path, target: Path) -> None:
            source.rename(target)
            moved.append((source, target))

        try:
            # Looked for again, since another run may have finished in the meantime.
            for index, path in enumerate(self._earlier_results()):
                move(path, self._new.with_name(f"earlier-{index}-{path.name[-100:]}"))
            self.folder.parent.mkdir(parents=True, exist_ok=True)
            for source, target in _merge(self._new, self.folder):
                move(source, target)
            for parent in {target.parent for _, target in moved} - {self._new.parent}:
                flush_folder(parent)
            yield names
        except BaseException:
            self._undo(moved)
            for path in missing:
                with suppress(OSError):
                    path.rmdir()
            raise

    def discard(self) -> None:
        """Remove what is left: unfinished work, or the results that were replaced."""
        with uninterrupted():
            for path in self._waste:
                shutil.rmtree(path, ignore_errors=True)

    @cached_property
    def _new(self) -> Path:
        return self._make_hidden() / "new"

    def _make_hidden(self) -> Path:
        hidden = self._home / f".corutv-unfinished-{secrets.token_hex(8)}"
        self._waste = [hidden]  # First, since a signal may strike between the two.
        try:
            hidden.mkdir(0o700)
        except OSError as error:
            reason = f"cannot write here: {error.strerror}"
            raise OSError(error.errno, reason, str(self._home)) from error
        return hidden

    def _undo(self, moved: list[tuple[Path, Path]]) -> None:
        try:
            for source, target in reversed(moved):
                target.rename(source)
        except OSError as error:
            # The hidden folder now holds the only copy of earlier results: `discard` must miss it.
            self._waste = [self._new]
            raise OSError(
                f"{self.folder} is not writable; earlier results are in {self._new.parent}"
            ) from error

    def _earlier_results(self) -> list[Path]:
        for parent in {parent for name in self._results for parent in Path(name).parents[:-1]}:
            path = self.folder / parent
            if path.is_symlink() or path.is_file():
                raise ValueError(f"{path} is in the way of a folder of results: move it, or use -o")
        found = sorted({path for name in self._results for path in self.folder.glob(name)})
        inputs = {path.resolve() for path in self._inputs} if found else set()
        for path in found:
            if path.resolve() in inputs:
                raise ValueError(f"{path} is an input and would be replaced: choose another -o")
            if path.is_dir():
                raise ValueError(f"{path} is a folder, where a result must go: move it, or use -o")
        if found and not self._force:
            others = f" (and {len(found) - 1} more)" if found[1:] else ""
            raise ValueError(
                f"{found[0]}{others} already exists: add --force to replace earlier results, "
                f"or choose another folder with -o{self._losses(found)}"
            )
        return found

    def _losses(self, found: list[Path]) -> str:
        """Say what replacing would delete from folders of results."""
        paths = [path.relative_to(self.folder).parts for path in found]
        counts = Counter(parts[0] for parts in paths if parts[1:])
        listing = ", ".join(f"{count:,} in {name}/" for name, count in counts.items())
        return listing and (
            f". Replacing a folder of results deletes the files in it that are named like results "
            f"({listing}), even those that this run does not write again"
        )


def _merge(source: Path, target: Path) -> Iterator[tuple[Path, Path]]:
    """Yield the fewest moves that add `source` to `target` without replacing anything."""
    if not os.path.lexists(target):
        yield source, target
    elif source.is_dir() and target.is_dir():
        for child in sorted(source.iterdir()):
            yield from _merge(child, target / child.name)
    else:
        raise ValueError(f"{target} already exists: move it, or choose another folder with -o")
