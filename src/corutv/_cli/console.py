"""Messages and progress, on standard error."""

import math
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from corutv._reporting import Progress

_SECONDS_BETWEEN_LOG_LINES = 10

_Show = Callable[[int, str], None]


def say(message: str, stream: TextIO | None = None) -> None:
    """Print one line, on standard error by default.

    Names come from users' files, so they may hold control characters or defy the encoding.
    """
    stream = stream or sys.stderr
    line = re.sub(r"\s*[\x00-\x1f\x7f-\x9f]+\s*", " ", message).strip()
    encoding = stream.encoding or "utf-8"
    # In one write, or a warning from a decoder's thread could land within the line.
    stream.write(line.encode(encoding, "replace").decode(encoding) + "\n")


class Step:
    """A stage of the work. `iteration` is a `callback` for the library, and fills `history`."""

    def __init__(self, show: _Show) -> None:
        self._show = show
        self.done = 0
        self.history: list[Progress] = []

    def advance(self, count: int = 1, unit: str = "") -> None:
        """Count more items as finished."""
        self.done += count
        self._show(self.done, f"{self.done:,} {unit}".rstrip())

    def iteration(self, progress: "Progress") -> None:
        """Record and show where an iteration stands."""
        if self.history and progress.iteration <= self.history[-1].iteration:
            self.history.clear()  # The iteration has begun anew.
        self.history.append(progress)
        status = f"iteration {progress.iteration}, rank {progress.rank}"
        if math.isfinite(progress.residual):
            status += f", residual {progress.residual:.1e}"
        self._show(progress.iteration, status)


@contextmanager
def step(title: str, total: int | None, quiet: bool) -> Iterator[Step]:
    """Show a stage as a bar on a terminal, and as an occasional line in a log."""
    if quiet:
        yield Step(lambda *_: None)
        return
    shown = _bar(title, total) if sys.stderr.isatty() else nullcontext(_log(title))
    with shown as show:
        yield Step(show)


@contextmanager
def _bar(title: str, total: int | None) -> Iterator[_Show]:
    from rich import progress
    from rich.console import Console

    columns = [
        progress.SpinnerColumn(finished_text="[green]✓"),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=24),
        progress.TextColumn("{task.fields[status]}", markup=False),
        progress.TimeRemainingColumn(elapsed_when_finished=True)
        if total
        else progress.TimeElapsedColumn(),
    ]
    with progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(title, total=total, status="")

        def show(done: int, status: str) -> None:
            # The total is only an estimate: a video's header may be wrong.
            bar.update(task, completed=done, status=status, total=total and max(total, done + 1))

        yield show
        bar.update(task, total=1, completed=1)


def _log(title: str) -> _Show:
    say(f"{title}...")
    last = time.monotonic()

    def show(_: int, status: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LOG_LINES:
            last = time.monotonic()
            say(f"{title}: {status}")

    return show
