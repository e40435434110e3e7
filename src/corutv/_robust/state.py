"""The two working matrices of robust PCA, and the one sweep an iteration that advances them."""

from collections.abc import Callable
from functools import reduce
from operator import iadd
from typing import NamedTuple

import numpy as np

from corutv._kernels import run_parallel
from corutv._kernels.split_sweep import Probe, Rebuild, Step, sweep
from corutv._robust.problem import Problem, row_blocks, thread_shares
from corutv._robust.sketch import Sketch, Sums
from corutv._robust.threshold import LowRank
from corutv._typing import Array

_BLOCK_ROWS, _BLOCK_ENTRIES = 128, 1 << 13  # The least that make a product worth its set-up.
_LEAST_BLOCKS = 8  # In a matrix, for the threads; and in a share, which has sums of its own.
_NARROWER = 0.7  # Than the sketch. A left factor this thin pays for the product that forms it.
# A thin factor this large is out of cache, and taller blocks fetch it less often.
_LARGE_FACTOR, _TALL_BLOCK_ROWS = 1 << 18, 512


class Totals(NamedTuple):
    """What an elementwise kernel has summed over the matrix."""

    residual: float
    change: float
    multiplier: float
    outliers: float


class Update(NamedTuple):
    """The settings of `RefitStep` or else of `AlmStep`, in `core/split.hpp`."""

    settings: tuple[float, float, float]
    refit: bool = False


class State:
    """`target` is what the next L approximates; `clipped` is M − L cut off at the last bound."""

    def __init__(self, problem: Problem, dtype: np.dtype, sampled: Array | None = None) -> None:
        self.problem = problem
        self.target = np.empty(problem.matrix.shape, dtype)
        self.clipped = np.empty(problem.matrix.shape, dtype)
        self.bound = 0.0
        self.sweeps = 0
        # Every sweep leaves M − L at these flat, ascending positions in `sample`.
        self._sampled = np.zeros(0, np.int64) if sampled is None else sampled
        self.sample = problem.matrix.ravel()[self._sampled].astype(float)

    @property
    def dtype(self) -> np.dtype:
        """The working precision."""
        return self.target.dtype

    def promote(self) -> None:
        """Work in the precision of M from now on."""
        self.target = self.target.astype(self.problem.matrix.dtype)
        self.clipped = self.clipped.astype(self.problem.matrix.dtype)

    def for_each_block(self, visit: Callable[[slice], None]) -> None:
        """Visit all row blocks on the library's threads."""

        def visit_share(share: slice) -> None:
            for rows in row_blocks(share, self.target.shape[1]):
                visit(rows)

        run_parallel(visit_share, thread_shares(self.target.shape))

    def outlying(self) -> Array:
        """Which entries the last sweep cut off."""
        support, bound = np.empty(self.clipped.shape, bool), self.dtype.type(self.bound)

        def mark(rows: slice) -> None:
            np.greater_equal(abs(self.clipped[rows]), bound, out=support[rows])

        self.for_each_block(mark)
        return support

    def sketch(self, sketch: Sketch) -> Sums:
        """Sketch the target as it stands."""
        return self._sweep((self._nothing,) * 4, None, sketch)[1]

    def sweep(
        self, low: LowRank, update: Update, sketch: Sketch | None
    ) -> tuple[LowRank, Totals, Sums]:
        """Rebuild L, update, and make the next sketch.

        Returns L in a form that outlives the sweep, the update's sums, and the sketch's.
        """
        self.bound = update.settings[0]
        source, left, right = low
        # The left factor is formed if its source is about to be overwritten, or the sketch uses it.
        needed = source is self.target or (sketch is not None and sketch.removed)
        if needed or low.rank < _NARROWER * len(left):
            formed = np.empty((len(source), low.rank), self.dtype)
            factors, low = (source, left, formed, right.T), LowRank(formed, np.eye(low.rank), right)
        else:
            combined = left.astype(self.dtype) @ right.astype(self.dtype).T
            factors = self._nothing, self._nothing, source, combined
        return low, *self._sweep(factors, update, sketch)

    @property
    def _nothing(self) -> Array:
        return np.empty((0, 0), self.dtype)

    def _sweep(
        self, factors: tuple[Array, ...], update: Update | None, sketch: Sketch | None
    ) -> tuple[Totals, Sums]:
        self.sweeps += 1
        columns, nothing = self.target.shape[1], self._nothing
        matrices = self.problem.matrix, self.target, self.clipped
        rebuild = Rebuild(*(np.ascontiguousarray(factor, self.dtype) for factor in factors))
        settings, refit = update or ((), False)
        step = Step(refit, np.array(settings, self.dtype), self._sampled, self.sample)
        probe, side = Probe(nothing, nothing, nothing, nothing.ravel()), 0
        if sketch is not None:
            probe, side = probe._replace(**sketch.probe), sketch.side
        height = max(_BLOCK_ROWS, _BLOCK_ENTRIES // columns)
        if max(rebuild.right.size, probe.x.size) > _LARGE_FACTOR:
            height = max(height, min(_TALL_BLOCK_ROWS, len(self.target) // _LEAST_BLOCKS))

        def sweep_share(share: slice) -> tuple[Array, Array, Array]:
            return sweep(matrices, rebuild, step, probe, side, share, height)

        grain = _LEAST_BLOCKS * max(side, height)
        shares = run_parallel(sweep_share, thread_shares(self.target.shape, grain))
        totals, lower, cross = (reduce(iadd, terms) for terms in zip(*shares, strict=True))
        square = np.where(np.tri(side, dtype=bool), lower, lower.T)
        return Totals(*totals.tolist()), Sums(square, cross)
