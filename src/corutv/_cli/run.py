"""What every command does around its own work."""

import json
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from corutv._cli import console
from corutv._cli.advice import in_flags
from corutv._cli.failures import abandon
from corutv._cli.signals import uninterrupted
from corutv._cli.staging import Staging
from corutv._writing import create

if TYPE_CHECKING:
    from corutv._cli.report import Html

_REPORT = "report.html"


class Run:
    """One run of a command: its messages, its staged results, its report and its summary.

    Enter it before reading the input, write each result to `path(name)`, and end with `finish`.
    Leaving it any other way changes nothing on disk. `results` and `inputs` are as in `Staging`;
    the report is added here.
    """

    def __init__(
        self,
        output: Path,
        results: Sequence[str],
        inputs: Iterable[Path] = (),
        *,
        quiet: bool = False,
        force: bool = False,
        as_json: bool = False,
        no_report: bool = False,
    ) -> None:
        self._started = time.perf_counter()
        self._quiet, self._as_json = quiet, as_json
        self.wants_report = not no_report
        self._notes: list[str] = []
        self._warnings: list[str] = []
        self._cleanup = ExitStack()
        # A report left from the results being replaced would describe the wrong ones.
        if self.wants_report or (force and _is_report(output / _REPORT)):
            results = [*results, _REPORT]
        self._stage = lambda: Staging(output, results, inputs, force)

    def __enter__(self) -> Self:
        self._staging = self._stage()
        self._cleanup.callback(self._staging.discard)
        self._cleanup.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("always", category=UserWarning)
        warnings.showwarning = lambda message, *_, **__: self.warn(in_flags(str(message)))
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @property
    def seconds(self) -> float:
        """Time since the command began."""
        return time.perf_counter() - self._started

    def path(self, name: str) -> Path:
        """Return where to write the result `name`."""
        return self._staging.path(name)

    def note(self, message: str) -> None:
        """Tell the user once, here and in the report, what was inferred."""
        if message not in self._notes:
            self._notes.append(message)
            if not self._quiet:
                console.say(f"note: {message}")

    def warn(self, message: str) -> None:
        """Tell the user once, even under --quiet, what casts doubt on the result."""
        if message not in self._warnings:
            self._warnings.append(message)
            console.say(f"warning: {message}")

    def warn_of_stale(self, names: Iterable[str], replaced: str) -> None:
        """Warn of another command's results that go with a file that this run replaces."""
        folder = self._staging.folder
        stale = [name for name in names if (folder / name).exists()]
        if stale and (folder / replaced).exists():
            self.warn(
                f"{folder} still holds {' and '.join(stale)} from an earlier run, which the new "
                f"{replaced} does not match"
            )

    def step(self, title: str, total: int | None = None) -> AbstractContextManager[console.Step]:
        """Show the progress of one stage, of about `total` items if that is known."""
        return console.step(title, total, self._quiet)

    def finish(
        self,
        *,
        title: str,
        headline: str,
        summary: Mapping[str, object],
        sections: Callable[[], Iterable["Html"]],
        advice: str = "",
    ) -> None:
        """Write the report, publish the results, and print the `headline` or the JSON `summary`.

        `sections` is called only if a report is wanted. The summary gains `seconds`. Any `advice`
        on what to do next is printed last.
        """
        if self.wants_report:
            from corutv._cli.report import page

            html = page(title, headline, sections(), self._notes, self._warnings)
            with create(self.path(_REPORT)) as file:
                file.write(html.encode(errors="replace"))
        self._staging.flush()
        self._cleanup.enter_context(uninterrupted())
        # What is printed is a result too: if it cannot be delivered, the files go back.
        with self._staging.publish() as names:
            if self._as_json:
                _print([json.dumps(_strict({**summary, "seconds": round(self.seconds, 3)}))])
            elif not self._quiet:
                _print([headline, f"Wrote {', '.join(names)} to {self._staging.folder}", advice])


def _print(lines: Sequence[str]) -> None:
    if sys.stdout is None:
        return
    try:
        for line in filter(None, lines):
            console.say(line, sys.stdout)
        sys.stdout.flush()
    except OSError as error:
        abandon(sys.stdout)
        # A reader that has left, as `head` does, is no reason to lose the work.
        if not isinstance(error, BrokenPipeError):
            reason = f"cannot write to standard output ({error.strerror})"
            raise OSError(f"{reason}; earlier results are untouched") from error


def _is_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return b'<meta name="generator" content="corutv' in file.read(512)


def _strict(value: Any) -> Any:
    """Return plain Python values, with None for the NaN and infinity that JSON lacks."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
