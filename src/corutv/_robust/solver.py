"""What the stages of robust PCA share: the working matrices, the subspace and the last L."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from corutv._linalg import epsilon, small_svd, thin_qr, times
from corutv._reporting import Callback, Progress
from corutv._robust.problem import Problem, without_gaps
from corutv._robust.sketch import Compressed, Sketch, Sums
from corutv._robust.state import State, Totals, Update
from corutv._robust.threshold import LowRank, paper_rank
from corutv._robust.tracker import Tracker
from corutv._typing import Array

Rule: TypeAlias = Callable[[Compressed, float, int], LowRank]

CLEAR = 4  # One error is negligible beside another that is this many times as large.
_FIRST_PENALTY = 1.25  # μ·‖M‖₂, so that only the largest singular values pass at first.
_SINGLE_PRECISION_ENTRIES = 1 << 18  # Below it, the matrices are in cache and little is gained.
# ‖M‖ over ‖L‖, and over the spread of M, beyond which tol·‖M‖ would hide errors in L.
_OUTLIER_EXCESS, _OFFSET_EXCESS = 5, 20


@dataclass
class Settings:
    """The arguments of `rpca`, checked."""

    lam: float
    max_rank: int
    rule: Rule
    tol: float
    max_iter: int
    callback: Callback | None
    needs_cap: bool


class Solver:
    """Starts from the values of Lin, Chen and Ma: μ = 1.25/‖M‖₂ and a dual-feasible Y ∝ M."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        rng: np.random.Generator,
        sampled: Array | None = None,
    ) -> None:
        self.problem, self.settings = problem, settings
        # Single precision is twice as fast, and lasts until the residual nears its rounding.
        large = problem.matrix.size >= _SINGLE_PRECISION_ENTRIES
        self.state = State(
            problem, np.dtype(np.float32) if large else problem.matrix.dtype, sampled
        )
        self.state.for_each_block(self._copy_observed)
        self.tracker = Tracker(self.state, settings.max_rank, rng)
        top = self.tracker.top
        self._stable_rank = (problem.norm / top) ** 2
        self.level = top / _FIRST_PENALTY  # 1/μ, the threshold of the singular values.
        weight = self.level / max(top, problem.largest / settings.lam)
        self.starts_clipped = (1 + weight) * problem.largest > settings.lam * self.level
        self._start(weight)
        self.iterations = 0
        self.low: LowRank
        self._sketch: Sketch | None = None
        self._sketched: Sums | None = None

    def _copy_observed(self, rows: slice) -> None:
        block = self.problem.matrix[rows]
        self.state.target[rows] = without_gaps(block) if self.problem.has_gaps else block

    def _start(self, weight: float) -> None:
        """Set μ⁻¹Y = weight·M and find S for L = 0, so that the first L sees clipped outliers."""
        bound = self.settings.lam * self.level

        def start(rows: slice) -> None:
            target = self.state.target[rows]
            np.multiply(target, weight, out=self.state.clipped[rows])
            target *= 1 + weight
            np.clip(target, -bound, bound, out=target)

        self.state.for_each_block(start)

    @property
    def freedom(self) -> int:
        """How many independent numbers a matrix of the shape and rank of L holds."""
        return self.low.rank * (sum(self.problem.matrix.shape) - self.low.rank)

    @property
    def exhausted(self) -> bool:
        """Whether `max_iter` is used up."""
        return self.iterations >= self.settings.max_iter

    def threshold(self, rule: Rule, level: float) -> None:
        """Set L from the target."""
        compressed = self.tracker.compress(level, self._sketch, self._sketched)
        self._sketch = self._sketched = None
        self.low = rule(compressed, level, self.settings.max_rank)
        # Unshrunk thresholding needs a cap, or on noisy data L takes all of M. The paper's cap
        # takes every singular value of M, and is at least the stable rank, so it is put off.
        if self.settings.needs_cap and self.low.rank > self._stable_rank + 2:
            self.settings.needs_cap = False
            self.cap(paper_rank(without_gaps(self.problem.matrix)))
            self.low = rule(compressed, level, self.settings.max_rank)

    def adopt(self, problem: Problem, left: Array, right: Array) -> None:
        """Go on with another matrix of the same shape, from L = left·rightᵀ."""
        self.problem = self.state.problem = problem
        if left.size:
            outer = thin_qr(left)
            axes, values, mix = small_svd(right @ outer.R.T)
            left, right = times(outer.base, outer.mix @ mix), axes * values
            self.tracker.follow(axes, float(values[0]))
        self.low = LowRank(left.astype(self.state.dtype), np.eye(left.shape[1]), right)
        self._sketch = self._sketched = None

    def cap(self, rank: int) -> None:
        """Allow no higher rank from now on."""
        self.settings.max_rank = self.tracker.max_rank = rank

    def sweep(self, update: Update, next_level: float | None) -> Totals:
        """Finish an iteration. Without `next_level`, none is expected to follow it."""
        self._sketch = (
            None if next_level is None else self.tracker.next_sketch(next_level, self.low)
        )
        self.low, totals, self._sketched = self.state.sweep(self.low, update, self._sketch)
        self.iterations += 1
        if self.settings.callback is not None:
            residual = totals.residual**0.5 / self.problem.norm
            self.settings.callback(Progress(self.iterations, self.low.rank, residual))
        return totals

    def goal(self) -> float:
        """The residual to reach: tol·‖M‖, or less where outliers or an offset make up ‖M‖."""
        problem = self.problem
        signal = min(_OUTLIER_EXCESS * self.low.norm, _OFFSET_EXCESS * problem.spread or math.inf)
        return self.settings.tol * min(problem.norm, signal)

    def rounding(self) -> float:
        """The norm below which a change of L is lost in the working precision."""
        return CLEAR * epsilon(self.state.dtype) * self.low.norm

    def resolution(self) -> float:
        """The norm below which errors are beyond `tol` or the precision, and are not noise."""
        finest = self.settings.tol * np.finfo(np.float32).eps * self.problem.norm
        return max(self.goal() / CLEAR, CLEAR * self.rounding()) or float(finest)

    def promote(self) -> bool:
        """Move to the precision of M, and say whether that was a change."""
        if self.state.dtype == self.problem.matrix.dtype:
            return False
        self.state.promote()
        self._sketch = self._sketched = None
        return True
