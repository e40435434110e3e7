"""The inexact augmented Lagrange multiplier method for min ‖L‖* + λ‖S‖₁ with L + S = M."""

import math
from collections.abc import Callable

from corutv._linalg import epsilon
from corutv._robust.penalty import Penalty
from corutv._robust.solver import CLEAR, Solver
from corutv._robust.state import Update


def run_alm(solver: Solver, enough: Callable[[], bool] = lambda: False) -> bool:
    """Iterate until the residual is within `tol` or rounding, and say whether it is.

    `enough` can end the loop early.
    """
    settings, penalty = solver.settings, Penalty(solver)
    behind, residual, expected = 1.0, math.inf, math.inf
    goal = settings.tol * solver.problem.norm
    while not solver.exhausted:
        solver.threshold(settings.rule, solver.level)
        bound, ahead = settings.lam * solver.level, 1 / penalty.growth()
        # A threshold below rounding would turn rounding errors into rank.
        if solver.level * ahead < solver.rounding() and solver.low.rank:
            ahead = 1.0
        solver.level *= ahead
        update = Update((bound, behind, ahead))
        totals = solver.sweep(update, solver.level if expected > goal else None)
        penalty.observe(totals)
        behind, previous, residual = ahead, residual, math.sqrt(totals.residual)
        expected = residual**2 / previous if 0 < previous < math.inf else residual

        goal = solver.goal()
        rounding = solver.rounding() + CLEAR * epsilon(solver.state.dtype) * totals.multiplier**0.5
        if residual < goal and rounding < goal and (solver.exhausted or not penalty.creeping):
            # Terms of L that `tol` cannot see are on their way out, and would overstate the rank.
            rank = solver.low.rank_within(goal / 2)
            if rank == solver.low.rank or penalty.saturated or solver.exhausted:
                return True
            solver.cap(rank)
        coarse = min(residual, solver.level) < CLEAR * rounding
        if coarse and not solver.promote() and residual <= max(goal, rounding):
            return True
        if enough():
            break
    return False
