"""What a suite is made of, and what its cases report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Skipped(Exception):
    """A case needs data or a package that is not here."""


@dataclass
class Row:
    """A line of a suite's table."""

    cells: dict[str, str]
    met: bool | None = None  # None where there is no target.
    ratio: float | None = None  # To the best peer, for the plot.
    target: str = ""  # In words, for the line that reports a miss.


@dataclass
class Outcome:
    """A case's rows, a line for each peer, and the unrounded measurements."""

    rows: list[Row]
    peers: list[dict[str, str]] = field(default_factory=list)
    measurements: dict[str, Any] = field(default_factory=dict)
    credit: str = ""


class Job(NamedTuple):
    """Our side of a race: a public function, and what it is given."""

    function: str
    matrix: Any
    options: dict[str, Any]


class Case(NamedTuple):
    name: str
    run: Callable[[], Outcome]
    prepare: Callable[[], object] = lambda: None  # Fills the cache, and times nothing.
    job: Callable[[], Job] | None = None

    def matches(self, texts: Sequence[str] | None) -> bool:
        """Whether the name has one of the texts, if any are given. An x may stand for ×."""
        return any(text.replace("×", "x") in self.name.replace("×", "x") for text in texts or [""])


def duration(seconds: float) -> str:
    """Three digits, with a unit."""
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def times(ratio: float) -> str:
    """A ratio, to three digits."""
    return f"{ratio:.3g}×" if ratio < 999 else f"{ratio:.0f}×"
