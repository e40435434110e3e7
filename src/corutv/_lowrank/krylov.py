"""The stage that runs block Lanczos until the singular values are accurate, and no longer."""

import math

import numpy as np

from corutv._kernels import round_up
from corutv._lowrank import prices
from corutv._lowrank import thresholds as limit
from corutv._lowrank.goal import Basis, Estimate, Goal, Verdict, error_bounds, leak, least_error
from corutv._lowrank.lanczos import Lanczos, Ritz
from corutv._lowrank.normal import Coded, Normal
from corutv._lowrank.rough import RoughLanczos
from corutv._typing import Array


def block_lanczos(
    normal: Normal, goal: Goal, width: int, rng: np.random.Generator, basis: Basis, budget: float
) -> Basis:
    """Search with blocks of this width, and with wider ones if a value may be repeated."""
    while True:
        lanczos = (RoughLanczos if isinstance(normal, Coded) else Lanczos)(normal, width, rng)
        if goal.tol is None:
            lanczos.reserve(min(prices.capacity(goal.rank, width) // 2 + width, normal.side))
        monitor = _Monitor(lanczos, goal)
        verdict = _search(lanczos, monitor, budget)
        if verdict is Verdict.COSTLY:
            return basis._replace(verdict=verdict)
        if verdict is not Verdict.MET or not monitor.crowded():
            return Basis(verdict, lanczos.powered(monitor.ritz, monitor.columns()))
        width = min(limit.WIDENING * width, round_up(monitor.rank, limit.COLUMN_MULTIPLE))
        if monitor.rank + limit.WIDENING * width >= normal.side:
            return basis._replace(verdict=Verdict.COSTLY)


def _search(lanczos: Lanczos, monitor: "_Monitor", budget: float) -> Verdict:
    """Step, check and restart, until there is a verdict or the rest would exceed the budget."""
    normal, width, goal = lanczos.normal, lanczos.width, monitor.goal
    restarts, spent, unchecked, last_check = 0, 0.0, 0.0, 0.0
    budget -= normal.setup_price()
    while True:
        lanczos.step()
        size, verdict = lanczos.size, Verdict.SHORT
        step = normal.step_price(width, size)
        spent, unchecked = spent + step, unchecked + step
        full = size + width > prices.capacity(min(monitor.rank, size), width)
        last = size + 2 * width > normal.side
        # Solve the eigenproblem when that may well end the search, or is cheap beside the sweeps.
        wait = max((monitor.steps_left - 0.5) * step, spent * limit.GROWTH_PER_CHECK)
        check = prices.check(size)
        due = unchecked >= min(wait, limit.SWEEPS_PER_CHECK * check)
        # After one that failed, steps worth as much as it was come before the next.
        due = due and (math.isnan(monitor.error) or unchecked + step > last_check)
        if full or (due and monitor.ready()):
            verdict, unchecked, last_check = monitor.check(), 0.0, check
        rank = min(monitor.rank, size)
        goal.report(rank, monitor.error)
        if verdict is not Verdict.SHORT:
            return verdict
        more = monitor.steps_left + monitor.steps_to_hold_tol()
        checks = 1 if monitor.ready() else 2  # The first only finds the rank.
        largest = min(size + int(more * width), prices.capacity(monitor.rank, width), normal.side)
        ahead = more * step - unchecked + checks * prices.check(largest)
        if last or ahead > budget or spent > 2 * budget + ahead:
            return Verdict.COSTLY
        if full:
            if restarts == limit.MOST_RESTARTS:
                return Verdict.SHORT
            lanczos.restart(monitor.ritz, min(size, prices.kept_at_restart(rank, width)))
            restarts += 1


class _Monitor:
    """Estimates the errors of the Ritz pairs for the judge, and how many steps are left."""

    ritz: Ritz

    def __init__(self, lanczos: Lanczos, goal: Goal) -> None:
        self.lanczos, self.goal = lanczos, goal
        self.rank, self.error = goal.rank, math.nan
        self._extra = 0  # Further columns for the last pass, against blur.
        # `tol` may be met by any rank.
        self.steps_left = 1.0 if goal.tol else prices.fewest_steps(goal.rank, lanczos.width)

    def ready(self) -> bool:
        """Whether the basis can hold the answer, so that the eigenproblem is worth solving."""
        goal, enough = self.goal, self.lanczos.size >= self.goal.rank + limit.MARGIN
        return enough or (goal.tol is not None and self.lanczos.rest().energy < goal.tol**2)

    def steps_to_hold_tol(self) -> float:
        """While the basis holds too little of the energy, how many more steps to expect."""
        size, width, tol = self.lanczos.size, self.lanczos.width, self.goal.tol
        if tol is None or size <= 2 * width:  # The first blocks say nothing of the decay.
            return 0.0
        lacking = self.lanczos.rest().energy - tol**2
        gained = self.lanczos.rest(size - width).energy - self.lanczos.rest().energy
        if lacking <= 0 or gained <= 0:
            return 0.0
        # The gains will fall, and the basis must then double for its vectors to converge.
        most = min(self.lanczos.normal.side, prices.capacity(self.goal.rank, width))
        return min(2 * lacking / gained + size / width, (most - size) / width)

    def check(self) -> Verdict:
        """Find the Ritz pairs, and have them judged."""
        goal, rest = self.goal, self.lanczos.rest()
        self.ritz = ritz = self.lanczos.ritz(goal.accuracy)
        self.rank = rank = goal.wanted(ritz.values, rest) or len(ritz.values)
        if rank + limit.MARGIN > len(ritz.values):
            return Verdict.SHORT
        values, noise = ritz.values[:rank], ritz.noise[:rank]
        hidden = values <= limit.NOISE_MARGIN * noise
        if hidden.any():
            # The newest block has hardly begun to converge, so its values say nothing yet.
            grown = max(1, len(ritz.values) - self.lanczos.width)
            return Verdict.IMPRECISE if hidden[:grown].any() else Verdict.SHORT
        errors = self._errors(values)
        room = limit.BLUR_SHARE * goal.tolerances(values)
        blur = self._blur(np.where(errors < limit.SETTLED, room, np.inf))
        if blur is None:
            return Verdict.IMPRECISE
        tail = least_error(ritz.values, ritz.noise, rank, rest)
        leaked = leak(values, noise, self._top_beyond(self.columns() - rank))
        found = Estimate(values, tail, errors, blur, noise, leaked)
        self.error = float((errors + blur).max())
        # Each step gains about exp(4·√gap), the rate of a Chebyshev polynomial.
        gap = max(1 - self._edge() / values[-1], limit.LEAST_RITZ_GAP)
        self.steps_left = math.log(max(goal.shortfall(found), 1)) / (4 * math.sqrt(gap))
        return goal.judge(found)

    def columns(self) -> int:
        """How many vectors the last pass carries."""
        return min(self.lanczos.size, self.goal.columns(self.rank) + self._extra)

    def crowded(self) -> bool:
        """Whether unseen copies of a repeated value could displace a smaller one."""
        first, last = self._windows()
        matters = first > self.ritz.values[self.rank - 1] * (1 + self.goal.accuracy)
        repeated = first - last < limit.REPEAT_SPAN * (last - self._edge())
        return self.lanczos.width < self.rank and bool((matters & repeated).any())

    def _edge(self) -> float:
        return max(float(self.ritz.values[self.rank + limit.MARGIN - 1]), 0)

    def _errors(self, values: Array) -> Array:
        """The relative errors that the singular values will have after the last pass."""
        ritz, edges = self.ritz, self._edges() / values
        # Residuals at rounding level cannot fall further; the judge looks at that noise apart.
        residuals = np.maximum(ritz.residuals - ritz.noise, 0)[: self.rank] / values
        # Two more half steps follow, and each damps an error that is spread over [0, edge], unless
        # the spectrum is so flat that the error sits at the edge, or the pair is far from settled.
        damping = np.maximum(edges**2 * (1 + 3 * edges**8) / 4, 4 * residuals)
        return np.asarray(error_bounds(residuals, edges) * np.minimum(damping, 1))

    def _blur(self, most: Array) -> Array | None:
        """The blur, if a slightly wider last pass at most keeps it within these limits."""
        # Only the upper half of the Ritz vectors is settled enough to take a direction out.
        room = self.lanczos.size // 2 - self.goal.columns(self.rank)
        room = min(max(room, 0), limit.MOST_EXTRA_COLUMNS) if self.goal.oversample is None else 0
        for self._extra in range(0, room + 1, limit.COLUMN_MULTIPLE):
            blur = self.lanczos.blur(self.ritz, self.rank, self.columns())
            if (blur <= most).all():
                return blur
        return None

    def _windows(self) -> tuple[Array, Array]:
        """The ends of each run of values that starts within the rank and about fills a block.

        A step adds only a block's worth of vectors from any one cluster, and the last few of them
        can lag. So such a run, if it is tight, may belong to a cluster that is not all seen.
        """
        values, span = self.ritz.values, self.lanczos.width - limit.LAGGING
        count = min(self.rank, len(values) - span)
        return values[:count], values[span : span + count]

    def _top_beyond(self, spare: int) -> float:
        """The top of the spectrum that is left after the rank and so many further vectors."""
        # Half a block beyond the rank is resolved at most, and may be low by about its residual.
        beyond = self.rank + min(spare, limit.MARGIN, self.lanczos.width // 2) - 1
        return max(float(self.ritz.values[beyond]), 0) + float(self.ritz.residuals[beyond])

    def _edges(self) -> Array:
        """For each wanted value, the top of the spectrum that the basis has not resolved."""
        values, width, edge = self.ritz.values, self.lanczos.width, self._top_beyond(limit.MARGIN)
        first, last = self._windows()
        below = values[np.minimum(np.arange(len(last)) + width + 1, len(values) - 1)]
        edges = np.full(self.rank, edge)
        # A drop after a full window is no gap to rely on: the cluster may go on unseen.
        for start in np.flatnonzero(first - last < limit.CLUSTER_SPAN * (last - below))[::-1]:
            edges[: start + width] = max(last[start], edge)
        return np.minimum(edges, values[: self.rank])
