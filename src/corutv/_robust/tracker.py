"""Following the target's leading subspace from one iteration to the next, at the least cost."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from corutv._kernels import round_up
from corutv._linalg import epsilon, gaussian, inner, squared_norm, times
from corutv._lowrank import prices
from corutv._robust.sketch import Compressed, GramSketch, Sketch, SubspaceSketch, Sums
from corutv._robust.state import State
from corutv._robust.threshold import LowRank
from corutv._typing import Array

_LEAST_WIDTH, _LANES = 16, 8  # A narrower sketch costs as much: it leaves vector registers idle.
_GRAM_PREMIUM = 1.8  # The Gram matrix is exact where a subspace step is not.
_EIGEN_PREMIUM = 2  # An eigenproblem has one thread, where the sweep has two.
_MARGIN = 4  # Columns beyond the rank: they show that no larger value has been left out.
_GRAM_NOISE = 0.01  # Rounding in BᵀB, as a share of the squared threshold.
_ROUNDING_SPREAD = 60  # Rounding in BᵀB is up to about this many times eps·‖B‖²_F / √(mn).
_REMOVED = 8  # Terms of L that are taken out of a Gram matrix to lessen its rounding.


class Tracker:
    """Chooses each sketch, and widens it until it reaches below the threshold."""

    def __init__(self, state: State, max_rank: int, rng: np.random.Generator) -> None:
        self.state, self.max_rank, self.rng = state, max_rank, rng
        self._right = np.empty((state.target.shape[1], 0))
        self._rank = self._rise = self._growth = 0
        self.top = self._estimate_top()
        self.next_value = self.top  # The largest singular value that was not kept.
        self.has_gap = False  # Whether the spectrum drops sharply at the rank, or not far above.

    def _estimate_top(self) -> float:
        """σ₁ of the target from below, closely if it stands out."""
        rows, columns = self.state.target.shape
        for _ in range(2):
            sketch = SubspaceSketch(self._start(min(columns, _LEAST_WIDTH)), rows)
            _, _, values, self._right, _ = sketch.compress(self.state.sketch(sketch), sketch.y)
            if sketch.complete or values[0] ** 2 > self.state.problem.norm**2 / 2:
                break
        # The first target is clipped, so these vectors follow outliers that it no longer has.
        self._right = self._right[:, :0]
        return float(values[0])

    def follow(self, right: Array, top: float) -> None:
        """Expect a target with these leading right vectors and this σ₁."""
        self._right, self.top, self._rank = right, top, right.shape[1]

    @contextmanager
    def held_to(self, rank: int) -> Iterator[None]:
        """Spend nothing on values beyond this rank, even if they are above the threshold."""
        allowed, self.max_rank = self.max_rank, rank
        yield
        self.max_rank = allowed

    def next_sketch(self, level: float, low: LowRank | None = None) -> Sketch:
        """The sketch for a target to be thresholded at `level`, in a sweep that rebuilds `low`."""
        return self._sketch(self._rank + self._growth, level, low)

    def _sketch(self, rank: int, level: float, low: LowRank | None = None) -> Sketch:
        rows, columns = self.state.target.shape
        width = min(columns, round_up(min(rank, self.max_rank) + _MARGIN, _LANES))
        width = max(width, min(columns, _LEAST_WIDTH))
        entries = rows * columns
        # In flops: three products with B, and the small factorizations.
        subspace = 6 * entries * width + (rows + 8 * columns) * width**2
        subspace += _EIGEN_PREMIUM * prices.eigen(width, width)
        gram = self._gram_sketch(level, low)
        if gram is not None:
            forming = entries * columns * gram.dtype.itemsize / self.state.dtype.itemsize
            rebuilding = 4 * entries * min(rank, columns)
            solving = _EIGEN_PREMIUM * prices.eigen(columns, columns)
            if forming + rebuilding + solving < _GRAM_PREMIUM * subspace:
                return gram
        return SubspaceSketch(self._start(width), rows)

    def _gram_sketch(self, level: float, low: LowRank | None) -> GramSketch | None:
        """The cheapest Gram matrix whose rounding stays well below the threshold."""
        working, precise, allowed = self.state.dtype, np.dtype(float), _GRAM_NOISE * level**2
        rows, columns = self.state.target.shape
        if epsilon(working) * self.top**2 < allowed:
            return GramSketch(columns, working)
        if epsilon(precise) * self.top**2 >= allowed:
            return None
        if low is not None and low.rank:
            rest = squared_norm(low.right[:, _REMOVED:])
            if _ROUNDING_SPREAD * epsilon(working) * rest < allowed * (rows * columns) ** 0.5:
                return GramSketch(columns, working, low.right[:, :_REMOVED].astype(working))
        return GramSketch(columns, precise, np.empty((columns, 0), working))

    def _start(self, width: int) -> Array:
        """The last right vectors, and random directions orthogonal to them."""
        known = self._right[:, :width]
        if known.shape[1] < width:
            fresh = gaussian(self.rng, (len(known), width - known.shape[1]), float)
            fresh -= times(known, inner(known, fresh))
            known = np.hstack([known, fresh / np.linalg.norm(fresh, axis=0)])
        return known.astype(self.state.dtype, order="C")

    def compress(self, level: float, sketch: Sketch | None, total: Sums | None) -> Compressed:
        """The triplets above `level`, from what the last sweep summed if it made a sketch."""
        while True:
            if sketch is None or total is None:
                sketch = sketch or self.next_sketch(level)
                total = self.state.sketch(sketch)
            compressed = sketch.compress(total, self.state.target)
            self._right = compressed.right
            self.top = float(compressed.values.max(initial=0))
            rank = min(int((compressed.values > level).sum()), self.max_rank)
            width = len(compressed.left)
            # Fresh columns underestimate their values, so a few must be left below the level.
            if sketch.complete or rank + _MARGIN <= width:
                break
            sketch, total = self._sketch(2 * width - _MARGIN, level), None
        values = np.append(compressed.values, 0.0)
        self.next_value = float(values[rank])
        values = values[rank // 2 : min(rank + 1, len(self._right))]
        self.has_gap = bool((values[:-1] > 2 * values[1:]).any())
        # A rank that stands above a gap is not expected to grow; one that speeds up will go on so.
        rise = max(rank - self._rank, 0)
        growth = min(2 * rise if rise > self._rise else rise, rank // 2)
        self._rank, self._rise, self._growth = rank, rise, 0 if self.has_gap else growth
        return compressed
