"""What the caller asked for, and the tests of whether a set of values delivers it."""

from dataclasses import dataclass

import numpy as np

from corutv._operators.block import Residual
from corutv._reporting import Callback, Progress
from corutv._typing import Array

# The squared error may exceed the best for its rank by this share: 0.2% in the error itself.
_EXCESS_SHARE = 0.004
# Further from convergence, Ritz values say too little about the gap to estimate an error from.
_LOOSEST = 1e-3


@dataclass
class Goal:
    """A rank, or a tolerance with the highest rank allowed, and the accuracy of the values."""

    rank: int
    tol: float | None
    accuracy: float
    epsilon: float  # Of the factors' dtype.
    callback: Callback | None = None
    iterations: int = 0

    @property
    def probes(self) -> int:
        """Probes for a residual that can only be estimated: many if a promise rests on it."""
        return 16 if self.tol is None else 128

    def report(self, rank: int, estimate: float) -> None:
        """Tell the callback that an iteration is done."""
        self.iterations += 1
        if self.callback is not None:
            self.callback(Progress(self.iterations, rank, estimate))

    def wanted(self, squares: Array, missed: Residual) -> int | None:
        """How many of these descending squared values to keep, or None if more are needed."""
        if self.tol is not None:
            # Summed from the small end, the errors of all ranks are free of cancellation.
            tails = np.append(np.cumsum(squares[::-1])[::-1], 0) + missed.energy
            # Forming the factors adds a few rounding errors, and no rank gets far below them.
            tol = max(self.tol - 4 * self.epsilon, 16 * self.epsilon)
            met = np.flatnonzero(tails[1:] + missed.doubt <= tol**2 * tails[0])
            if met.size:
                return min(int(met[0]) + 1, self.rank)
        return self.rank if len(squares) >= self.rank else None

    def tolerances(self, squares: Array) -> Array:
        """The relative error allowed in each singular value."""
        return min(self.accuracy, _LOOSEST) + self.epsilon * np.sqrt(squares[0] / squares)

    def near_best(self, excess: float, tail: float, energy: float) -> bool:
        """Whether `excess` is negligible beside `tail`, the least squared error for the rank."""
        return excess <= _EXCESS_SHARE * tail + (8 * self.epsilon) ** 2 * energy

    def resolves(self, squares: Array, noise: Array, tail: float, energy: float) -> bool:
        """Whether eigenpairs of AᴴA with these rounding errors are good enough as a basis.

        The last pass recomputes the values, so noise enters squared, except among close values.
        """
        if not (squares > 4 * noise).all():
            return False
        allowed = self.tolerances(squares)
        if (noise / squares > np.minimum(10 * allowed, 0.1 * np.sqrt(allowed))).any():
            return False
        return self.near_best(float((noise**2 / squares).sum()), tail, energy)


def error_bounds(residuals: Array, edges: Array) -> Array:
    """Bounds on the relative errors of singular values, from their Ritz pairs on AᴴA.

    Residuals are relative to their own Ritz value, as is `edges`, the top of the spectrum that the
    basis has not resolved. The gap theorem bounds a Ritz value's error by residual² / gap.
    """
    gaps = np.maximum(1 - edges, residuals + 1e-300)
    return np.asarray(residuals**2 / (2 * gaps))
