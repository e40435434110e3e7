"""Running block Lanczos until the singular values are accurate, and no longer."""

import enum
import math
from typing import NamedTuple

import numpy as np

from corutv._kernels import round_up
from corutv._lowrank import plan
from corutv._lowrank.goal import Goal, error_bounds
from corutv._lowrank.lanczos import Lanczos, Ritz
from corutv._operators.block import Residual
from corutv._operators.operator import Costs
from corutv._operators.thin import epsilon
from corutv._typing import Array

_MOST_RESTARTS = 200
_MARGIN = 8  # Ritz values beyond the rank, the last of which stands for the rest of the spectrum.
_CHECK_RATIO = 10  # Sweeps may cost this many checks before one is made in any case.
_BLUR_SHARE = 0.75  # Of the allowed error; the rest is left for convergence.
_MOST_EXTRA_COLUMNS = 16
_SETTLED = 0.02  # An error below which a value is known well enough to judge its blur.


class Outcome(enum.Enum):
    """Why a search for a basis ended."""

    CONVERGED = enum.auto()
    IMPRECISE = enum.auto()  # Rounding in AᴴA hides values that are wanted.
    CROWDED = enum.auto()  # A value may be repeated more often than the block is wide.
    COSTLY = enum.auto()  # The Gram matrix is cheaper from here.
    STALLED = enum.auto()


class Basis(NamedTuple):
    """Approximate leading right singular vectors."""

    outcome: Outcome
    vectors: Array
    rank: int
    orthonormal: bool = False


def spare_columns(rank: int, spare: int | None) -> int:
    """How many columns the last pass carries; by default those that vectors would pad anyway."""
    return round_up(rank + 2, 8) if spare is None else rank + spare


def least_error(values: Array, noise: Array, rank: int, rest: Residual) -> float:
    """A lower estimate of the squared error at this rank; `rest` is the energy beyond `values`."""
    seen = float(np.maximum(values[rank:] - 4 * noise[rank:], 0).sum())
    return max(seen, float(values[rank:].sum()) + rest.energy - 16 * rest.doubt)


class _Monitor:
    """Judges each set of Ritz pairs against the goal."""

    def __init__(self, lanczos: Lanczos, goal: Goal, spare: int | None) -> None:
        self.lanczos, self.goal, self.spare = lanczos, goal, spare
        self.rank = goal.rank
        self.extra = 0  # Further columns for the last pass, against blur.
        self.estimate = math.inf
        # What a fast decay takes; `tol` may be met by any rank.
        self.steps_left = 1.0 if goal.tol else 2 + 1.1 * (goal.rank + _MARGIN) / lanczos.width

    def rest(self) -> Residual:
        """The share of the energy that lies outside the basis."""
        if not self.lanczos.operator.knows_energy:
            return Residual(0.0, 0.0)
        return Residual(1 - self.lanczos.trace(), 8 * epsilon(self.lanczos.dtype))

    def ready(self) -> bool:
        """Whether the basis can hold the answer, so that the eigenproblem is worth solving."""
        goal, enough = self.goal, self.lanczos.size >= self.goal.rank + _MARGIN
        return enough or (goal.tol is not None and self.rest().energy < goal.tol**2)

    def judge(self, ritz: Ritz) -> Outcome | None:
        """The outcome, or None to go on."""
        goal, rest = self.goal, self.rest()
        self.rank = rank = goal.wanted(ritz.values, rest) or len(ritz.values)
        if rank + _MARGIN > len(ritz.values):
            return None
        values, noise = ritz.values[:rank], ritz.noise[:rank]
        # The newest block has hardly begun to converge, so its values say nothing yet.
        grown = max(1, len(ritz.values) - self.lanczos.width)
        if (values[:grown] <= 4 * noise[:grown]).any():
            return Outcome.IMPRECISE
        if (values <= noise).any():
            return None
        edge = max(float(ritz.values[rank + _MARGIN - 1]), 0)
        edges = self._edges(ritz) / values
        # Residuals at rounding level cannot fall further; `resolves` judges those.
        residuals = np.maximum(ritz.residuals[:rank] - noise, 0) / values
        # Two more half steps follow, and each damps an error that is spread over [0, edge], unless
        # the spectrum is so flat that the error sits at the edge, or the pair is far from settled.
        damping = np.maximum(edges**2 * (0.25 + 0.75 * edges**8), 4 * residuals)
        errors = error_bounds(residuals, edges) * np.minimum(damping, 1)
        allowed = goal.tolerances(values)
        blur = self._blur(ritz, np.where(errors < _SETTLED, _BLUR_SHARE * allowed, np.inf))
        if blur is None:
            return Outcome.IMPRECISE
        self.estimate = float((errors + blur).max())
        shortfall = float((errors / (allowed - np.minimum(blur, _BLUR_SHARE * allowed))).max())
        # Each step gains about exp(4·√gap), the rate of a Chebyshev polynomial.
        gap = max(1 - edge / values[-1], 1e-4)
        self.steps_left = math.log(max(shortfall, 1)) / (4 * math.sqrt(gap))
        tail = least_error(ritz.values, ritz.noise, rank, rest)
        if shortfall > 1 or not goal.near_best(2 * float(errors @ values), tail, 1):
            return None
        sharp = goal.near_best(2 * float(blur @ values), tail, 1)
        if not (sharp and goal.resolves(values, noise, tail, 1)):
            return Outcome.IMPRECISE
        return Outcome.CROWDED if self._crowded(ritz.values, edge) else Outcome.CONVERGED

    def columns(self, rank: int) -> int:
        """How many vectors the last pass carries."""
        return min(self.lanczos.size, spare_columns(rank, self.spare) + self.extra)

    def _blur(self, ritz: Ritz, limits: Array) -> Array | None:
        """The blur, if a slightly wider last pass at most keeps it within these limits."""
        # Only the upper half of the Ritz vectors is settled enough to take a direction out.
        room = self.lanczos.size // 2 - spare_columns(self.rank, None) if self.spare is None else 0
        for extra in range(0, min(max(room, 0), _MOST_EXTRA_COLUMNS) + 1, 8):
            self.extra = extra
            blur = self.lanczos.blur(ritz, self.rank, self.columns(self.rank))
            if (blur <= limits).all():
                return blur
        return None

    def _windows(self, values: Array) -> tuple[Array, Array]:
        """The ends of each run of values that starts within the rank and about fills a block.

        A step adds only a block's worth of vectors from any one cluster, and the last few of them
        can lag. So such a run, if it is tight, may belong to a cluster that is not all seen.
        """
        span = self.lanczos.width - 3
        count = min(self.rank, len(values) - span)
        return values[:count], values[span : span + count]

    def _edges(self, ritz: Ritz) -> Array:
        """For each wanted value, the top of the spectrum that the basis has not resolved."""
        # Half a block beyond the rank is resolved at most, and may be low by about its residual.
        values, beyond = ritz.values, self.rank + min(_MARGIN, self.lanczos.width // 2) - 1
        edge = max(float(values[beyond]), 0) + ritz.residuals[beyond]
        first, last = self._windows(values)
        below = values[np.minimum(np.arange(len(last)) + self.lanczos.width + 1, len(values) - 1)]
        edges = np.full(self.rank, edge)
        # A drop after a full window is no gap to rely on: the cluster may go on unseen.
        for start in np.flatnonzero(first - last < 0.3 * (last - below))[::-1]:
            edges[: start + self.lanczos.width] = max(last[start], edge)
        return np.minimum(edges, values[: self.rank])

    def _crowded(self, values: Array, edge: float) -> bool:
        """Whether unseen copies of a repeated value could displace a smaller one."""
        first, last = self._windows(values)
        matters = first > values[self.rank - 1] * (1 + self.goal.accuracy)
        repeated = first - last < 0.03 * (last - edge)
        return self.lanczos.width < self.rank and bool((matters & repeated).any())


def krylov_basis(lanczos: Lanczos, costs: Costs, goal: Goal, spare: int | None) -> Basis:
    """Grow a Krylov space by fused sweeps, which have these costs."""
    operator, width = lanczos.operator, lanczos.width
    monitor = _Monitor(lanczos, goal, spare)
    steps, restarts, spent, unchecked = 0, 0, 0.0, 0.0
    outcome: Outcome | None = None
    while outcome is None:
        lanczos.step()
        size, rank = lanczos.size, min(monitor.rank, lanczos.size)
        step = plan.step_price(operator, costs, width, size)
        steps, spent, unchecked = steps + 1, spent + step, unchecked + step
        full = size + width > plan.capacity(rank, width)
        # Solve the eigenproblem when that may well end the search, or is cheap beside the sweeps.
        wait = max(monitor.steps_left - 0.5, steps / 10) * step
        due = unchecked >= min(wait, _CHECK_RATIO * plan.check_price(size))
        if full or (due and monitor.ready()):
            ritz, unchecked = lanczos.ritz(), 0.0
            outcome = monitor.judge(ritz)
            rank = min(monitor.rank, size)
        goal.report(rank, monitor.estimate if math.isfinite(monitor.estimate) else math.nan)
        if outcome is not None:
            break
        gram = plan.gram_price(operator, rank)
        ahead = monitor.steps_left * step - unchecked
        if size + 2 * width > operator.gram_side or ahead > gram or spent > 2 * gram + ahead:
            return Basis(Outcome.COSTLY, np.empty((operator.shape[1], 0)), rank)
        if full and restarts == _MOST_RESTARTS:
            outcome = Outcome.STALLED
        elif full:
            lanczos.restart(ritz, min(size, rank + max(rank // 2, 2 * width)))
            restarts += 1
    vectors = lanczos.powered(ritz, monitor.columns(rank))
    return Basis(outcome, vectors, rank)
