"""One pass that also yields U, for which something must be kept of every row.

What is kept is a projection QᴴA, with Q in factored form. U is taken from the range of Q, so the
error of the factors is known exactly although the rows are gone.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from corutv._linalg import (
    adjoint,
    double,
    gaussian,
    orthonormalize,
    squared_norm,
    thin_qr,
    times,
)
from corutv._typing import Array
from corutv._updating.running import Running, unit_for
from corutv._updating.stack import CANCELLATION, Stack
from corutv._updating.summaries import Gram, Sketch, Triangle, sketch_width
from corutv._updating.tally import Tally, recentre

_HELD_ENTRIES = 1 << 22  # Short rows are kept whole up to 32 MB, which makes U exact as well.
_POWER_STEPS = 4  # For each batch. They follow the leading vectors nearly as well as LAPACK would.
_NUDGE = 0.01  # Power steps never find a new direction that is orthogonal to their start.


class OnePass(NamedTuple):
    """(A − mean) / divisors ≈ U · diag(s) · Vᴴ. Only U is not in double precision."""

    U: Array
    s: Array
    V: Array
    gains: Array  # The share of the squared norm that each term takes off the squared error.
    missed: float  # The share that all of them leave.
    mean: Array | None
    divisors: Array | None
    route: str


class _Part(NamedTuple):
    """Consecutive rows, as Q times `rows`. Without links, Q is the identity.

    Each link holds the P of one step, split into the part for the sketch and that for the batch.
    """

    rows: Stack
    links: list[tuple[Array, Array]]

    def lift(self, mix: Array) -> Iterator[Array]:
        """Q·mix, in runs of rows from the last to the first."""
        if not self.links:
            yield mix
        for upper, lower in reversed(self.links):
            yield times(lower, mix)
            mix = upper @ mix


class Recording:
    """A `Running`, and the parts that U is made from.

    Long rows are one part, the sketch itself. For short rows the summary is exact, and each batch
    is projected by itself, so that nothing more of it is lost to later ones.
    """

    def __init__(
        self, running: Running, width: int, dtype: np.dtype, rng: np.random.Generator
    ) -> None:
        self.running, self._width, self._dtype, self._rng = running, width, dtype, rng
        self._heights: list[int] = []
        self._links: list[tuple[Array, Array]] = []
        self._parts: list[_Part] = []
        self._held: list[Stack] = []
        self._leading: Array | None = None
        self._lost = 0.0

    @classmethod
    def resuming(
        cls, U: Array, right: Array, mean: Array | None, error: float, first_rows: Any
    ) -> Self:
        """The state after the rows that U · right + mean approximates with this error."""
        (height, rank), dtype = U.shape, double(U.dtype)
        center = mean is not None
        mean = np.zeros(right.shape[1], dtype) if mean is None else mean.astype(dtype)
        unit = unit_for(right, mean, first_rows)
        rows = right.astype(dtype) * (unit or 1)
        # The factors are a projection, so they hold 1 − error² of the squared norm.
        lost = squared_norm(rows) * error**2 / max(1 - error**2, CANCELLATION)
        sketch = Sketch(rows, rank, sketch_width(rank), lost)
        tally = Tally(height, mean * (unit or 1), np.zeros(len(mean)), center)
        self = cls(Running(tally, sketch, unit), sketch.width, U.dtype, np.random.default_rng(0))
        self._heights, self._links = [height], [(np.empty((0, rank)), U)]
        return self

    def add(self, rows: Any, name: str, first_row: int) -> None:
        """Take in a batch, as `Running.step` does."""
        self.running, batch, basis = self.running.step(rows, self._rng, name, first_row)
        self._heights.append(rows.shape[0])
        if basis is not None:
            upper, lower = np.split(basis, [len(basis) - rows.shape[0]])
            self._links.append((upper.copy(), lower.astype(self._dtype)))
            return
        self._held.append(batch)
        entries = self.running.tally.count * rows.shape[1]
        if self._width < rows.shape[1] and entries > _HELD_ENTRIES:
            self._project_held(rows.shape[1])

    def _project_held(self, length: int) -> None:
        """Keep of each batch what the leading vectors of all rows so far make of it."""
        summary, view = self.running.summary, self.running.view()
        assert not isinstance(summary, Sketch)
        noise = gaussian(self._rng, (length, self._width), summary.matrix.dtype)
        if self._leading is None:
            self._leading = summary.power_steps(noise, view, 3 * _POWER_STEPS)
        else:
            start = self._leading + _NUDGE / math.sqrt(length) * noise
            self._leading = summary.power_steps(start, view, _POWER_STEPS)
        while self._held:
            batch = self._held.pop(0)
            basis = orthonormalize(batch.mapped(view).times(self._leading))
            rows, lost = batch.split(basis)
            self._parts.append(_part(rows, [(basis[:0].copy(), basis.astype(self._dtype))]))
            self._lost += lost

    def finish(self) -> OnePass:
        """The factors of all rows so far, of a rank no higher than their count."""
        running, view = self.running, self.running.view()
        parts, lost = self._parts + [_Part(batch, []) for batch in self._held], self._lost
        if isinstance(running.summary, Sketch):
            parts, lost = [_part(running.summary.matrix, self._links)], running.summary.lost
        stacks = [part.rows.mapped(view) for part in parts]
        kept = sum(stack.energy() for stack in stacks)
        if lost and not view.is_identity:  # It was measured on other columns.
            lost = max(running.energy() - kept, 0)

        s, V = running.spectrum()
        s, V = s[: running.tally.count], np.ascontiguousarray(V[:, : running.tally.count])
        left, overlaps = _orthonormal(np.vstack([stack.times(V) for stack in stacks]))
        mixes = np.split(left, np.cumsum([stack.shape[0] for stack in stacks[:-1]], dtype=int))

        gains = s * (2 * overlaps - s)  # What each term takes off the squared error.
        missed = kept - gains.sum()
        if missed + lost < CANCELLATION * kept:
            right = s[:, None] * adjoint(V)
            missed = sum(map(lambda stack, mix: stack.distance(mix, right), stacks, mixes))
        energy = kept + lost or math.inf
        shares = gains / energy, max(lost + missed, 0) / energy
        with np.errstate(over="ignore"):
            s = s / running.viewed_unit
        U = self._left_vectors(parts, mixes)
        mean = running.mean() if running.tally.center else None
        return OnePass(U, s, V, *shares, mean, running.divisors(), self._route())

    def _left_vectors(self, parts: list[_Part], mixes: list[Array]) -> Array:
        stop = self.running.tally.count
        U = np.empty((stop, mixes[0].shape[1]), self._dtype)
        for part, mix in zip(reversed(parts), reversed(mixes), strict=True):
            for rows in part.lift(mix):
                U[stop - len(rows) : stop] = rows
                stop -= len(rows)
        if self.running.tally.center:
            recentre(U, self._heights)
        # This mends vectors of zero values, and stops rounding from piling up over many updates.
        return _orthonormal(U)[0]

    def _route(self) -> str:
        names = {Gram: "the Gram matrix", Triangle: "the triangular factor"}
        kept = names.get(type(self.running.summary), f"{self._width} leading directions")
        return f"keeping {kept}" + f", with U from {self._width} columns" * bool(self._parts)


def _part(rows: Array, links: list[tuple[Array, Array]]) -> _Part:
    return _Part(Stack(rows[:0], rows), links)


def _orthonormal(tall: Array) -> tuple[Array, Array]:
    """Q and the diagonal of R, in the QR factorization whose diagonal is not negative."""
    base, mix, triangle = thin_qr(tall)
    diagonal = triangle.diagonal()
    return times(base, mix * np.where(diagonal.real < 0, -1, 1)), abs(diagonal)
