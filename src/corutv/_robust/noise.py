"""The model of dense noise: how large it is, where it is larger, and how far its tail reaches.

Its standard deviation at an entry is σ times a divisor for the row and one for the column. The
solver works on M over these divisors, where one bound for outliers and one threshold for singular
values hold everywhere. For counts this is the biwhitening of Landa, Zhang and Kluger (2022).

Counts are also skewed: where the mean is 0.2, a 3 is six standard deviations out and no outlier.
Bounds therefore add the dispersion, variance over mean, to σ in quadrature. It is about one count
for counts, and negligible for whole numbers with little noise, such as pixels.
"""

import math

import numpy as np

from corutv._robust import lines
from corutv._robust.counts import count_unit
from corutv._robust.medians import LEAST_OUTLYING, MEDIAN_OF_NORMAL, outlying
from corutv._robust.problem import Problem, prepare
from corutv._robust.solver import Solver
from corutv._typing import Array

_SAMPLE_SIZE = 1 << 15  # Residuals. They give σ to 0.4%.
_MOST_FITTED = 0.75  # Of the entries. Beyond it, too few residuals are left to show the noise.
_CLIPPINGS = 3  # Medians, each without the outliers of the last: 30% of them raise one by 58%.
_HEAVY_TAILED = 0.8  # σ from the median over that from the mean.
_SAME_DIVISOR = 1.25  # A weight that is off by this factor costs under 2% of accuracy.


class Noise:
    """Follows the residuals of a solver. Sizes are those of its matrix, unless they say otherwise.

    A `given` σ, in the units of M, is a floor for the estimate until `hold` is called.
    """

    def __init__(self, problem: Problem, given: float, rng: np.random.Generator) -> None:
        self.problem, self.given, self.held = problem, given, False
        self.divisors = np.ones(len(problem.matrix)), np.ones(problem.matrix.shape[1])
        self.gain = 1.0  # The solver's matrix is gain · M / divisors.
        self.estimate = math.inf  # Of σ, from the mean square of the inliers.
        self.overall = math.inf  # The same for M itself, without the divisors.
        self.sigma = math.inf  # The one in force: the estimate, or the given.
        self.typical = math.inf  # Likewise from the median, which outliers within the bound miss.
        self._unevenness = 1.0
        self._rows = lines.Lines(self.divisors[0], np.ones(len(problem.matrix), bool), 1.0)
        size = problem.matrix.size
        drawn = size > 2 * _SAMPLE_SIZE
        self.positions = (
            np.sort(rng.integers(size, size=_SAMPLE_SIZE)) if drawn else np.arange(size)
        )
        entries = problem.matrix.ravel()[self.positions]
        self._seen = self._used = ~np.isnan(entries)
        self._weights = np.ones(len(entries))
        self._entries, self._dispersion = entries, count_unit(entries[self._seen], problem.scale)

    @property
    def spread(self) -> float:
        """σ, with the allowance for skew."""
        return math.hypot(self.sigma, self._skew)

    @property
    def bound(self) -> float:
        """The residual beyond which an entry is an outlier, here as in the estimate of σ."""
        return self.typical * outlying(self.problem.observed)

    @property
    def hides_outliers(self) -> bool:
        """Whether the residuals within the bound have too heavy a tail to be noise alone."""
        return self.typical < _HEAVY_TAILED * self.sigma

    @property
    def _skew(self) -> float:
        return self._dispersion and self._dispersion * _rms(self._weights[self._used])

    @property
    def level(self) -> float:
        """The best hard threshold for singular values (Gavish and Donoho, 2014).

        It lies 15% to 41% above the largest singular value of the noise.
        """
        short, long = sorted(self.problem.most_observed)
        ratio = short / long
        root = math.sqrt(ratio**2 + 14 * ratio + 1)
        sigma = max(self.sigma, min(self.sigma, self.estimate) * self._unevenness)
        return sigma * math.sqrt(long * (2 * (ratio + 1) + 8 * ratio / (ratio + 1 + root)))

    def supported(self, solver: Solver, values: Array) -> int:
        """How many further terms, of these singular values, stand above the noise they would leave.

        Until then they count as noise themselves, which in a small matrix would hide them.
        """
        if self.held or self.sigma > self.estimate:
            return int((values > self.level).sum())
        observed, ranks = self.problem.observed, solver.low.rank + np.arange(1, len(values) + 1)
        spare = observed - ranks * (sum(self.problem.matrix.shape) - ranks)
        energy = (observed - solver.freedom) - np.cumsum((values / self.sigma) ** 2)
        shares = np.sqrt(np.maximum(energy, 0) / np.maximum(spare, 1))
        shares = np.maximum(shares, self._floor(solver) / self.sigma)
        standing = (values > self.level * shares) & (spare >= (1 - _MOST_FITTED) * observed)
        return int(np.flatnonzero(standing).max(initial=-1)) + 1

    def _floor(self, solver: Solver) -> float:
        return max(self.given * self.gain, solver.resolution() / math.sqrt(self.problem.observed))

    def update(self, solver: Solver) -> float:
        """Estimate σ from the residuals of the last sweep, and return its relative change."""
        before, observed = self.spread, self.problem.observed
        sizes = abs(solver.state.sample[self._used])
        # A robust fit may pass through as many entries as it has free numbers: skip those.
        middle, typical = (1 + min(solver.freedom / observed, _MOST_FITTED)) / 2, math.inf
        ordered = np.sort(sizes)
        for _ in range(_CLIPPINGS):
            near = np.searchsorted(ordered, LEAST_OUTLYING * typical, "right")
            typical = math.hypot(ordered[int(near * middle)] / MEDIAN_OF_NORMAL, self._skew)
        inlying = sizes <= outlying(observed) * typical
        # L has fitted some of the noise: one entry's worth for each of its free numbers.
        left = math.sqrt(1 - min(solver.freedom / (observed * inlying.mean()), _MOST_FITTED))
        self.estimate = _rms(sizes[inlying]) / left
        self.overall = _rms((sizes / self._weights[self._used])[inlying]) / left
        if self._dispersion and solver.low.rank:
            mean = abs(self._entries[self._used][inlying]).mean(dtype=float)
            self._dispersion = self.overall**2 / mean if mean else self._dispersion
        floor = self._floor(solver)
        self.sigma = floor if self.held else max(self.estimate, floor)
        self.typical = max(min(typical, self.spread), floor)
        return abs(before / self.spread - 1)

    def hold(self, solver: Solver) -> bool:
        """Take the given σ from now on, and say whether that is a change."""
        if self.held or not 0 < self.given * self.gain < self.estimate:
            return False
        self.held = True
        self.update(solver)
        return True

    def factors(self, solver: Solver) -> tuple[Array, Array]:
        """Those of the solver's L, in the units of M."""
        (left, right), (rows, columns) = solver.low.factors(), self.divisors
        return left * rows[:, None], right * (columns[:, None] / self.gain)

    def survey(self, solver: Solver) -> float:
        """Measure every row and column, and give the solver new divisors if they have changed.

        Returns the largest ratio of an old divisor to its new one, or 0 if the old ones stay.
        """
        matrix, (left, right) = self.problem.matrix, self.factors(solver)
        in_rows, in_columns = (_leverages(factor) for factor in solver.low.factors())
        model = self._dispersion, self.given
        columns = lines.survey(matrix.T, right, left, self._rows, in_columns, *model)
        self._rows = rows = lines.survey(matrix, left, right, columns, in_rows, *model)
        self._unevenness = rows.unevenness * columns.unevenness if left.size else 1.0
        row, column = np.divmod(self.positions, matrix.shape[1])
        used = self._seen & rows.alive[row] & columns.alive[column]
        self._used = used if used.any() else self._seen
        new = rows.divisors, columns.divisors
        ratios = np.concatenate(new) / np.concatenate(self.divisors)
        changed = bool(max(ratios.max(), 1 / ratios.min()) > _SAME_DIVISOR)
        if changed:
            self.divisors, problem, self.gain = new, self.problem, 1.0
            if any((side != 1).any() for side in new):
                problem = prepare(matrix, *new)
                self.gain = problem.scale
            weights = self.gain / (new[0][row] * new[1][column])
            solver.state.sample *= weights / self._weights
            self._weights = weights
            solver.adopt(problem, left / new[0][:, None], right * (self.gain / new[1][:, None]))
        self.update(solver)
        return 1 / float(ratios.min()) if changed else 0.0


def _leverages(orthogonal: Array) -> Array:
    return np.asarray(np.square(orthogonal / np.linalg.norm(orthogonal, axis=0)).sum(axis=1))


def _rms(values: Array) -> float:
    return math.sqrt(values @ values / len(values))
