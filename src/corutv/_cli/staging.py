"""Results that appear whole or not at all."""

import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from corutv._cli.signals import uninterrupted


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
        home = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not home.is_dir():
            raise ValueError(f"{home} is not a folder: choose another with -o")
        self._earlier_results()
        try:
            self._hidden = Path(tempfile.mkdtemp(prefix=".corutv-unfinished-", dir=home))
        except OSError as error:
            raise OSError(error.errno, f"cannot write here: {error.strerror}", str(home)) from error
        self._new = self._hidden / "new"

    def path(self, name: str) -> Path:
        """Return where to write the result `name`, with its parent folders made."""
        path = self._new / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def publish(self) -> list[str]:
        """Move the results into place, or on failure move everything back. Return their names."""
        names = sorted(path.name + "/" * path.is_dir() for path in self._new.iterdir())
        moved: list[tuple[Path, Path]] = []

        def move(source: Path, target: Path) -> None:
            source.rename(target)
            moved.append((source, target))

        try:
            # Looked for again, since another run may have finished in the meantime.
            for index, path in enumerate(self._earlier_results()):
                move(path, self._hidden / f"earlier-{index}-{path.name[-100:]}")
            self.folder.parent.mkdir(parents=True, exist_ok=True)
            for source, target in _merge(self._new, self.folder):
                move(source, target)
        except BaseException:
            self._undo(moved)
            raise
        return names

    def discard(self) -> None:
        """Remove what is left: unfinished work, or the results that were replaced."""
        with uninterrupted():
            shutil.rmtree(self._hidden, ignore_errors=True)

    def _undo(self, moved: list[tuple[Path, Path]]) -> None:
        try:
            for source, target in reversed(moved):
                target.rename(source)
        except OSError as error:
            # The hidden folder now holds the only copy of earlier results: `discard` must miss it.
            kept, self._hidden = self._hidden, self._new
            raise OSError(
                f"{self.folder} is not writable; earlier results are in {kept}"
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
