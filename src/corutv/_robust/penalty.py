"""When the penalty μ of the ALM loop grows.

If μ grows at every step, M − L − S vanishes whether or not L has arrived: the iterates freeze. So μ
waits while the dual residual is stuck far above the primal one and the rank has settled. Waiting
gains nothing once L and S have nearly as many free numbers as M has entries, as on noisy data,
since there is then no exact split to arrive at.

Gaps are filled at a pace set by 1/μ, and freezing them leaves errors as large as the entries. With
gaps, μ therefore waits for a large dual residual whatever the rank does.

A dominant term, such as the mean image of a video, starts 1/μ far above everything else. While no
entry is clipped, nothing happens until 1/μ nears the next singular value, so it leaps there.
"""

import math

from corutv._robust.solver import Solver
from corutv._robust.state import Totals
from corutv._robust.threshold import STANDING_OUT

GROWTH = 1.5  # That of Lin, Chen and Ma.
_LONGEST_LEAP = 10  # A sketch sees the next singular value only roughly.
_HEALTHY_RATE = 0.75  # A dual residual that shrinks faster than this needs no help.
_IMBALANCE, _IMBALANCE_WITH_GAPS = 5, 2  # Dual over primal residual, beyond which L lags.
_SETTLED_GROWTH = 1.08  # Of the rank, in one iteration.
_SATURATED, _LEAN = 0.85, 0.2  # Free numbers of L and S, and of L alone, over the entries of M.
_UNFILLED, _UNFILLED_IF_SATURATED = 0.03, 0.1  # Relative dual residuals.
_LONGEST_HOLD = 20  # Iterations, so that μ grows without bound, as convergence needs.
_CREEP_HOLD, _CREEP_DUAL = 3, 100  # A hold this long, at this many times `tol`, is no passing lag.


class Penalty:
    """Follows the residuals from sweep to sweep."""

    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self.saturated = False
        self._gaps = solver.problem.has_gaps
        self._rank = self._held = 0
        self._dual = math.inf
        self._lagging = False
        self._clipping = solver.starts_clipped

    @property
    def creeping(self) -> bool:
        """Whether a few rows of L are still on their way, too few to show in the residual."""
        far = self._dual > _CREEP_DUAL * self.solver.settings.tol
        return self._lagging and self._held >= _CREEP_HOLD and far

    def growth(self) -> float:
        """The factor for the next μ, given the L just found."""
        rank = self.solver.low.rank
        settled = rank <= _SETTLED_GROWTH * self._rank and not self.saturated
        unfilled = _UNFILLED_IF_SATURATED if self.saturated else _UNFILLED
        worthwhile = settled or (self._gaps and self._dual > unfilled)
        convex = rank < self.solver.settings.max_rank
        hold = self._lagging and worthwhile and convex and self._held < _LONGEST_HOLD
        self._rank, self._held = rank, self._held + 1 if hold else 0
        if hold:
            return 1.0
        idle = convex and not self._clipping and not self._gaps
        return max(GROWTH, self._leap()) if idle else GROWTH

    def _leap(self) -> float:
        """The factor that brings 1/μ close above the next singular value, or rounding."""
        solver = self.solver
        landing = STANDING_OUT * max(solver.tracker.next_value, solver.rounding())
        return solver.level / max(landing, solver.level / _LONGEST_LEAP)

    def observe(self, totals: Totals) -> None:
        """Compare the residuals of the last sweep, each relative to its own scale."""
        solver = self.solver
        before, self._dual = self._dual, math.sqrt(totals.change / (totals.multiplier or 1))
        imbalance = _IMBALANCE_WITH_GAPS if self._gaps else _IMBALANCE
        ahead = self._dual * solver.low.norm > imbalance * math.sqrt(totals.residual)
        self._lagging = ahead and self._dual > _HEALTHY_RATE * before
        self._clipping = totals.outliers > 0
        observed = solver.problem.observed
        # Unfilled gaps crowd S too, but leave L lean.
        lean = self._gaps and solver.freedom < _LEAN * observed
        self.saturated = solver.freedom + totals.outliers > _SATURATED * observed and not lean
