"""The two working matrices of robust PCA, and the one sweep an iteration that advances them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from corutv._kernels import run_parallel
from corutv._robust.problem import Problem, row_blocks, thread_shares
from corutv._robust.sketch import Sketch
from corutv._robust.threshold import LowRank
from corutv._typing import Array

_SAMPLE_SIZE = 1 << 16


class Totals(NamedTuple):
    """What an elementwise kernel has summed over the matrix."""

    residual: float
    change: float
    multiplier: float
    outliers: float


class Update(NamedTuple):
    """An elementwise kernel from `corutv._kernels.split`, and its settings."""

    kernel: Callable[[Array, Array, Array, Array, Array, Array], None]
    settings: tuple[float, float, float]


class State:
    """`target` is what the next L approximates; `clipped` is M − L cut off at the last bound."""

    def __init__(self, problem: Problem, dtype: np.dtype) -> None:
        self.problem = problem
        self.target = np.empty(problem.matrix.shape, dtype)
        self.clipped = np.empty(problem.matrix.shape, dtype)
        self.block_count = len(row_blocks(slice(0, len(self.target)), self.target.shape[1]))
        self.bound = 0.0
        self.sweeps = 0
        self._sampled: Array | None = None
        self.sample = np.zeros(0)

    @property
    def dtype(self) -> np.dtype:
        """The working precision."""
        return self.target.dtype

    def promote(self) -> None:
        """Work in the precision of M from now on."""
        self.target = self.target.astype(self.problem.matrix.dtype)
        self.clipped = self.clipped.astype(self.problem.matrix.dtype)

    def keep_sample(self, rng: np.random.Generator) -> None:
        """Have every sweep leave M − L at some fixed entries in `sample`, with NaN if missing."""
        size = self.target.size
        whole = size <= 4 * _SAMPLE_SIZE
        self._sampled = np.arange(size) if whole else np.sort(rng.integers(size, size=_SAMPLE_SIZE))
        # Dead channels and masked pixels have no noise, and would drag the estimate to zero.
        matrix = self.problem.matrix
        rows, columns = np.divmod(self._sampled, matrix.shape[1])
        varies = [np.fmax.reduce(matrix, axis) > np.fmin.reduce(matrix, axis) for axis in (1, 0)]
        alive = varies[0][rows] & varies[1][columns]
        self._sampled = self._sampled[alive] if alive.any() else self._sampled
        self.sample = np.empty(len(self._sampled))

    def for_each_block(self, visit: Callable[[slice], Array | None]) -> Array:
        """Visit all row blocks on the library's threads, and add up what they return."""

        def visit_share(share: slice) -> Array:
            total = np.zeros(())
            for rows in row_blocks(share, self.target.shape[1]):
                term = visit(rows)
                if term is not None:
                    total = np.add(total, term, out=total) if total.ndim else term.astype(float)
            return total

        first, *others = run_parallel(visit_share, thread_shares(self.target.shape))
        return sum(others, first)

    def sketch(self, sketch: Sketch) -> Array:
        """Sketch the target as it stands."""
        self.sweeps += 1
        return self.for_each_block(lambda rows: sketch.term(rows, self.target[rows]))

    def sweep(
        self, low: LowRank, update: Update, sketch: Sketch | None
    ) -> tuple[LowRank, Totals, Array]:
        """For each block, while it is in cache: rebuild L, update, and add to the next sketch.

        Returns L in a form that outlives the sweep, the kernel's sums, and the sketch's.
        """
        self.sweeps += 1
        self.bound = update.settings[0]
        observed, (height, columns) = self.problem.matrix, self.target.shape
        settings = np.array(update.settings, self.dtype)
        source, left, right = low
        # The target is about to be overwritten, so a left factor that depends on it is kept.
        staged = source is self.target or low.rank < 0.7 * len(left)
        if staged:
            low = LowRank(np.empty((height, low.rank), self.dtype), np.eye(low.rank), right)
        first = left.astype(self.dtype, order="C")
        second = (right.T if staged else left @ right.T).astype(self.dtype, order="C")
        sums: dict[int, Array] = {}

        def visit(rows: slice) -> Array | None:
            if staged:
                np.matmul(source[rows], first, out=low.source[rows])
            block = (low.source[rows] @ second).ravel()
            if self._sampled is not None:
                self._fill_sample(self._sampled, rows.start * columns, block)
            sums[rows.start] = np.zeros(len(Totals._fields))
            target, clipped = self.target[rows], self.clipped[rows].ravel()
            flat = observed[rows].ravel()
            update.kernel(flat, block, target.ravel(), clipped, settings, sums[rows.start])
            return None if sketch is None else sketch.term(rows, target)

        sketched = self.for_each_block(visit)
        totals = np.sum([sums[start] for start in sorted(sums)], axis=0)
        return low, Totals(*totals.tolist()), sketched

    def _fill_sample(self, positions: Array, start: int, low: Array) -> None:
        part = slice(*np.searchsorted(positions, [start, start + len(low)]))
        entries = positions[part]
        self.sample[part] = self.problem.matrix.ravel()[entries] - low[entries - start]
