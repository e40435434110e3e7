"""The inexact augmented Lagrange multiplier method for min ‖L‖* + λ‖S‖₁ with L + S = M."""

import math
from collections.abc import Callable

from corutv._operators.thin import epsilon
from corutv._robust.solver import Solver
from corutv._robust.state import Totals, Update

_GROWTH = 1.5  # Of μ.
_HEALTHY_RATE = 0.75  # A dual residual that shrinks faster than this needs no help.
_IMBALANCE = 5.0
_LONGEST_HOLD = 20
_SATURATED = 0.85
_OUTLIER_EXCESS = 5.0


class _Penalty:
    """Decides when μ grows.

    If μ grows at every step, M − L − S vanishes whether or not L has arrived: the iterates freeze.
    So μ waits while the dual residual is stuck far above the primal one and the rank has settled.
    Waiting gains nothing once L and S have nearly as many free numbers as M has entries, as on
    noisy data, since there is then no exact split to arrive at.
    """

    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self._rank = self._held = 0
        self._lagging = self.saturated = False
        self._dual = math.inf

    def growth(self) -> float:
        """The factor for the next μ, given the L just found."""
        rank, before = self.solver.low.rank, self._rank
        settled = rank <= 1.08 * before and rank < self.solver.settings.max_rank
        hold = self._lagging and settled and self._held < _LONGEST_HOLD
        self._rank, self._held = rank, self._held + 1 if hold else 0
        return 1.0 if hold else _GROWTH

    def observe(self, totals: Totals) -> None:
        """Compare the residuals of the last sweep, each relative to its own scale."""
        solver = self.solver
        dual = math.sqrt(totals.change) * solver.low.norm
        primal = math.sqrt(totals.residual * totals.multiplier)
        self.saturated = solver.freedom + totals.outliers > _SATURATED * solver.problem.observed
        before, self._dual = self._dual, math.sqrt(totals.change / (totals.multiplier or 1))
        stuck = self._dual > _HEALTHY_RATE * before
        self._lagging = dual > _IMBALANCE * primal and stuck and not self.saturated


def run_alm(solver: Solver, enough: Callable[[], bool] = lambda: False) -> bool:
    """Iterate until the residual is within `tol` or rounding, and say whether it is.

    `enough` can end the loop early.
    """
    from corutv._kernels.split import alm_update

    settings, penalty = solver.settings, _Penalty(solver)
    behind, residual, expected = 1.0, math.inf, math.inf
    goal = settings.tol * solver.problem.norm
    while not solver.exhausted:
        solver.threshold(settings.rule, solver.level)
        bound, ahead = settings.lam * solver.level, 1 / penalty.growth()
        # A threshold below rounding would turn rounding errors into rank.
        if solver.level * ahead < solver.rounding() and solver.low.rank:
            ahead = 1.0
        solver.level *= ahead
        update = Update(alm_update, (bound, behind, ahead))
        totals = solver.sweep(update, solver.level if expected > goal else None)
        penalty.observe(totals)
        behind, previous, residual = ahead, residual, math.sqrt(totals.residual)
        expected = residual**2 / previous if 0 < previous < math.inf else residual

        # Huge outliers can make up nearly all of ‖M‖, and must not hide an error in L.
        goal = settings.tol * min(solver.problem.norm, _OUTLIER_EXCESS * solver.low.norm)
        rounding = solver.rounding() + 4 * epsilon(solver.state.dtype) * totals.multiplier**0.5
        if residual < goal and rounding < goal:
            # Terms of L that `tol` cannot see are on their way out, and would overstate the rank.
            rank = solver.low.rank_within(goal / 2)
            if rank == solver.low.rank or penalty.saturated or solver.exhausted:
                return True
            solver.cap(rank)
        coarse = min(residual, solver.level) < 4 * rounding
        if coarse and not solver.promote() and residual <= max(goal, rounding):
            return True
        if enough():
            break
    return False
