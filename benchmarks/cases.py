"""What a suite is made of, and what its cases report."""

from collections.abc import Callable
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
    target: float | None = None  # Of that ratio.


@dataclass
class Outcome:
    """A case's rows, a line for each peer, and the unrounded measurements."""

    rows: list[Row]
    peers: list[dict[str, str]] = field(default_factory=list)
    measurements: dict[str, Any] = field(default_factory=dict)
    credit: str = ""


class Case(NamedTuple):
    name: str
    run: Callable[[], Outcome]


def duration(seconds: float) -> str:
    """Three digits, with a unit."""
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def times(ratio: float) -> str:
    """A ratio, to three digits."""
    return f"{ratio:.3g}×" if ratio < 999 else f"{ratio:.0f}×"
