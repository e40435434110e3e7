"""Following the target's leading subspace from one iteration to the next, at the least cost."""

import math

import numpy as np

from corutv._lowrank.plan import eigen_price
from corutv._operators.thin import epsilon, gaussian, inner, times
from corutv._robust.sketch import Compressed, GramSketch, Sketch, SubspaceSketch
from corutv._robust.state import State
from corutv._typing import Array

_LEAST_WIDTH = 16
_GRAM_PREMIUM = 1.3
_MARGIN = 4  # Columns beyond the rank: they show that no larger value has been left out.
_GRAM_NOISE = 0.01  # Rounding in BᵀB, as a share of the squared threshold.


class Tracker:
    """Chooses each sketch, and widens it until it reaches below the threshold."""

    def __init__(self, state: State, top: float, max_rank: int, rng: np.random.Generator) -> None:
        self.state, self.top, self.max_rank, self.rng = state, top, max_rank, rng
        self._right = np.empty((state.target.shape[1], 0))
        self._second = math.inf  # σ₂, as `top` is σ₁.
        self._rank = self._growth = 0
        self.has_gap = False  # Whether the spectrum drops sharply at the rank, or not far above.

    def next_sketch(self, level: float) -> Sketch:
        """The sketch for the next target, which will be thresholded at `level`."""
        return self._sketch(self._rank + self._growth, level)

    def _sketch(self, rank: int, level: float) -> Sketch:
        rows, columns = self.state.target.shape
        width = min(columns, -(-(min(rank, self.max_rank) + _MARGIN) // 8) * 8)
        width = max(width, min(columns, _LEAST_WIDTH))
        entries = rows * columns
        subspace = 6 * entries * width + (rows + 8 * columns) * width**2
        subspace += eigen_price(width, width)
        gram = self._gram_sketch(level)
        if gram is not None:
            forming = entries * columns * gram.dtype.itemsize / self.state.dtype.itemsize
            rebuilding = 4 * entries * min(rank, columns)
            # The Gram matrix is exact where a subspace step is not, which is worth a little.
            if forming + rebuilding + eigen_price(columns, columns) < _GRAM_PREMIUM * subspace:
                return gram
        return SubspaceSketch(self._start(width), rows)

    def _gram_sketch(self, level: float) -> GramSketch | None:
        """The cheapest Gram matrix whose rounding stays well below the threshold."""
        working, precise, allowed = self.state.dtype, np.dtype(float), _GRAM_NOISE * level**2
        if epsilon(working) * self.top**2 < allowed:
            return GramSketch(working)
        if epsilon(precise) * self.top**2 >= allowed:
            return None
        # Each block's rounding errors are independent, so they average out over the blocks.
        if epsilon(working) * self._second**2 < allowed * self.state.block_count**0.5:
            return GramSketch(working, self._right[:, 0])
        return GramSketch(precise)

    def _start(self, width: int) -> Array:
        """The last right vectors, and random directions orthogonal to them."""
        known = self._right[:, :width]
        if known.shape[1] < width:
            fresh = gaussian(self.rng, (len(known), width - known.shape[1]), float)
            fresh -= times(known, inner(known, fresh))
            known = np.hstack([known, fresh / np.linalg.norm(fresh, axis=0)])
        return known.astype(self.state.dtype, order="C")

    def compress(self, level: float, sketch: Sketch | None, total: Array | None) -> Compressed:
        """The triplets above `level`, from what the last sweep summed if it made a sketch."""
        while True:
            if sketch is None or total is None:
                sketch = sketch or self.next_sketch(level)
                total = self.state.sketch(sketch)
            compressed = sketch.compress(total, self.state.target)
            self._right = compressed.right
            self.top = float(compressed.values.max(initial=0))
            self._second = float(compressed.values[1]) if len(compressed.values) > 1 else math.inf
            rank = min(int((compressed.values > level).sum()), self.max_rank)
            width = len(compressed.left)
            # Fresh columns underestimate their values, so a few must be left below the level.
            if sketch.complete or rank + _MARGIN <= width:
                break
            sketch, total = self._sketch(2 * width - _MARGIN, level), None
        values = np.append(compressed.values, 0.0)[rank // 2 : min(rank + 1, len(self._right))]
        self.has_gap = bool((values[:-1] > 2 * values[1:]).any())
        # A rank that stands above a gap is not expected to grow.
        growth = 0 if self.has_gap else min(max(rank - self._rank, 0), rank // 2)
        self._rank, self._growth = rank, growth
        return compressed
