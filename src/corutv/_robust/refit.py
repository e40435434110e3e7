"""Fitting M ≈ L + S + noise from a given start, with L unshrunk and S free of noise.

Each round pulls L to the data under Huber's loss, surveys the noise, and then leaves the outliers
out altogether. Only what remains in the other entries can add a term to L. So outliers that hang
together, such as an object that moves through frames, never do.
"""

import math
from collections import Counter

from corutv._linalg import squared_norm
from corutv._robust.medians import LEAST_OUTLYING
from corutv._robust.noise import Noise
from corutv._robust.sketch import Compressed
from corutv._robust.solver import CLEAR, Solver
from corutv._robust.state import Update
from corutv._robust.stragglers import catch_up, recover
from corutv._robust.threshold import STANDING_OUT, LowRank, cut

_LONGEST_STEP = 1.5  # Gradient steps on a masked square loss are stable below 2.
_FALL = 0.6  # Of Huber's bound in a step. Any faster, and most lines would be left behind.
_ARRIVED = 0.97  # The bound has reached the noise once it falls by less.
_PATIENCE = 4  # Steps at that bound, and searches for lines that lag. Later ones gain little.
_MOST_SURVEYS = 6  # At one rank. Divisors that still change by then are flickering.
# A step is small beside the error that noise leaves in L anyway, or beside a term to be added.
_SMALL, _NEGLIGIBLE = 0.3, 0.02
_STEADY = 0.002  # σ is then left as it is, so that entries at the bound stop flickering.
_KEPT = 0.9  # Of the threshold at which a term was added, which keeps it from flickering.
_KEPT_UNDER_HUBER = 0.6  # That loss leaves only 68% of a term that lies within the noise.
_HEADROOM = 16  # Single precision lasts while the noise is this far above its rounding.


class Refit:
    """A solver, which has an L, and the model of the noise in its residuals."""

    def __init__(self, solver: Solver, noise: Noise) -> None:
        self.solver, self.noise = solver, noise
        self._step = min(solver.problem.matrix.size / solver.problem.observed, _LONGEST_STEP)
        self.outliers = 0.0  # Entries beyond the bound of the last sweep.
        self._surveys = 0  # At this rank.
        self._reached = Counter[int]()  # A term that keeps coming and going is given up.

    @property
    def is_exact(self) -> bool:
        """Whether the split leaves no noise that `tol` and the precision could tell."""
        observed = self.solver.problem.observed
        return self.noise.estimate * math.sqrt(observed) <= self.solver.resolution()

    def run(self) -> bool:
        """Say whether the fit settled."""
        self.noise.update(self.solver)
        self.noise.survey(self.solver)
        if not self._settle():
            return False
        for _ in range(_PATIENCE):
            if self.solver.exhausted or not recover(self.solver, self.noise.spread):
                break
            if not self._polish() and not self._settle():
                return False
        return True

    def _settle(self) -> bool:
        while not self.solver.exhausted:
            with self.solver.tracker.held_to(self.solver.low.rank):
                self._pull_in()
            if self._polish():
                return True
        return False

    def _pull_in(self) -> None:
        """Minimise Huber's loss at this rank, while its bound follows the residuals down."""
        solver, noise = self.solver, self.noise
        bound, waited, searches = noise.typical, 0, 0
        while solver.low.rank and not solver.exhausted:
            change = self.sweep(bound, huber=True)
            noise.update(solver)
            waited = waited + 1 if noise.typical > _ARRIVED * bound else 0
            bound = max(noise.typical, _FALL * bound)
            done = waited >= _PATIENCE or (waited and change <= _SMALL * self._error())
            if done and searches < _PATIENCE and catch_up(solver):
                waited, searches = 0, searches + 1
                continue
            self._threshold(math.inf, _KEPT_UNDER_HUBER)
            if done:
                return

    def _polish(self) -> bool:
        """Fit the inliers until L needs pulling in again or has settled, and say whether it has."""
        solver, noise = self.solver, self.noise
        # The noise is surveyed once L is near its place, and then until the divisors stand.
        surveyed, doubted = not solver.low.rank, bool(solver.low.rank)
        drift, final, rank, pulled = math.inf, False, -1, noise.typical
        while not solver.exhausted:
            change = self.sweep(noise.bound, huber=False) * bool(solver.low.rank)
            if rank == solver.low.rank and self.is_exact and CLEAR * change < solver.resolution():
                return True
            if final and change <= _NEGLIGIBLE * self._error():
                if not noise.hold(solver):
                    return True
                drift = math.inf
            if drift >= _STEADY:
                drift = noise.update(solver)

            rank, next_value = solver.low.rank, solver.tracker.next_value
            # The errors of L in gaps and under outliers look like further terms while they last.
            # So does noise that the divisors have yet to even out.
            least = max(change / _SMALL, doubted * STANDING_OUT * self._level)
            # Fitted to a share q of the entries, a term of noise comes out 1/√q times as large.
            inliers = max(1 - self.outliers / solver.problem.observed, 1 / 2)
            self._threshold(least if surveyed else math.inf, _KEPT / math.sqrt(inliers))
            if solver.low.rank > rank:
                if self._has_grown_much(rank, min(pulled, noise.typical, noise.sigma)):
                    self._surveys = 0
                    return False
                doubted, drift = True, math.inf

            near = change <= _SMALL * max(self._error(), solver.tracker.next_value)
            steady = not doubted and drift < _NEGLIGIBLE and rank == solver.low.rank
            final = near and steady and self._sees_next_value(next_value)
            if near and doubted:
                surveyed, drift, self._surveys = True, math.inf, self._surveys + 1
                tightened = noise.survey(solver) if self._surveys <= _MOST_SURVEYS else 0
                if tightened > LEAST_OUTLYING:  # What was noise in some line would now be lost.
                    return False
                doubted = tightened > 0
        return False

    def _has_grown_much(self, rank: int, typical: float) -> bool:
        """Terms near the threshold change the residuals too little to call for a new round.

        Least squares smears the outliers it takes in, so `typical` is at most that under Huber.
        """
        gained = math.sqrt(squared_norm(self.solver.low.right[:, rank:]))
        return not rank or STANDING_OUT * gained > typical * self.solver.problem.observed**0.5

    def _sees_next_value(self, before: float) -> bool:
        """A sketch that has just begun to follow the next term underestimates it."""
        value = self.solver.tracker.next_value
        rise = abs(value - before)
        return value + rise / _SMALL < self._level or rise <= _NEGLIGIBLE * before

    @property
    def _level(self) -> float:
        return self._step * self.noise.level

    def sweep(self, bound: float, huber: bool) -> float:
        """Take a gradient step on the entries, and return how far the target moved."""
        update = Update((bound, float(huber), self._step), refit=True)
        totals = self.solver.sweep(update, self._level)
        self.outliers = totals.outliers
        return math.sqrt(totals.change)

    def _threshold(self, least_new: float, kept: float) -> None:
        """Keep the terms above the noise, and add those of the next that stand out the most."""
        solver, noise, rank = self.solver, self.noise, self.solver.low.rank
        if solver.exhausted:  # L must stay that of the last sweep.
            return

        def rule(compressed: Compressed, level: float, max_rank: int) -> LowRank:
            # Weaker terms wait: outliers may still hide in a noise that holds the stronger ones.
            new = compressed.values[rank:]
            new = new[new > max(new.max(initial=0) / STANDING_OUT, least_new)]
            more = noise.supported(solver, new / self._step)
            # Outliers in the bound can mask every term. Huber's loss tells if the first is real.
            more = max(more, not rank and noise.hides_outliers)
            more *= self._reached[rank + more] < _PATIENCE
            self._reached[rank + more] += more > 0
            return cut(compressed, 0 if more else kept * level, min(rank + more, max_rank))

        if self._noise_norm() < _HEADROOM * solver.rounding():
            solver.promote()
        solver.threshold(rule, self._level)

    def _noise_norm(self) -> float:
        return self.noise.sigma * math.sqrt(self.solver.problem.observed)

    def _error(self) -> float:
        """The error that the noise leaves in L."""
        return self.noise.sigma * math.sqrt(self.solver.freedom)
