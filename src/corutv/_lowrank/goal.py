"""What the caller asked for, and the one judge of whether a basis delivers it."""

import enum
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from corutv._kernels import round_up
from corutv._lowrank import thresholds as limit
from corutv._operators.block import Residual
from corutv._operators.projection import Projection
from corutv._reporting import Callback, Progress
from corutv._typing import Array


class Verdict(enum.Enum):
    """What a stage has achieved."""

    MET = enum.auto()
    SHORT = enum.auto()  # More steps would help, but the stage has run out of them.
    IMPRECISE = enum.auto()  # Rounding hides values that are wanted.
    COSTLY = enum.auto()  # Another stage is cheaper from here.
    UNCHECKED = enum.auto()  # The fixed scheme does not ask.


class Basis(NamedTuple):
    """Approximate leading right singular vectors, as one stage leaves them for the next."""

    verdict: Verdict
    vectors: Array
    orthonormal: bool = False
    shares: Array | None = None  # σ² over the energy, if they and the vectors are final.
    projection: Projection | None = None  # Of A, once it has been made.

    @property
    def error(self) -> float:
        """The relative error that `shares` leave."""
        assert self.shares is not None
        return math.sqrt(1 - self.shares.sum()) if len(self.shares) < len(self.vectors) else 0.0


class Estimate(NamedTuple):
    """The wanted σ², and how wrong they may be. Energies are shares of the whole."""

    squares: Array
    tail: float  # The least squared error for this rank.
    errors: Array | float = 0.0  # Relative errors of σ that further steps would remove,
    blur: Array | float = 0.0  # and those that they would not.
    noise: Array | float = 0.0  # Rounding errors of σ², which the last pass mostly removes.
    leak: Array | float = np.inf  # A bound on the relative errors of σ that they leave.
    most_excess: float = np.inf  # A bound on what the errors add to the tail.


@dataclass
class Goal:
    """A rank, or a tolerance with the highest rank allowed, and the accuracy of the values.

    An accuracy of zero asks for vectors at rounding level too.
    """

    rank: int
    tol: float | None
    accuracy: float
    epsilon: float  # Of the factors' dtype.
    oversample: int | None = None
    callback: Callback | None = None
    iterations: int = 0
    needs_left: bool = True  # Whether the factor on the long side must be orthonormal.
    margin: float = 1.0  # For better vectors, iterate to this share of the accuracy.

    @property
    def probes(self) -> int:
        """How many probes to spend on a residual that can only be estimated."""
        return limit.PROBES if self.tol is None else limit.PROBES_FOR_TOL

    @property
    def leak_allowed(self) -> float:
        """The relative error that rounding may leave in a singular value."""
        return limit.LEAK_SHARE * self.margin * min(self.accuracy, limit.LOOSEST_ACCURACY)

    def columns(self, rank: int, multiple: int = limit.COLUMN_MULTIPLE) -> int:
        """How many the last pass carries; by default those that vectors would pad anyway."""
        if self.oversample is None:
            return round_up(rank + 2, multiple)
        return rank + self.oversample

    def report(self, rank: int, estimate: float = np.nan) -> None:
        """Tell the callback that an iteration is done."""
        self.iterations += 1
        if self.callback is not None:
            self.callback(Progress(self.iterations, rank, estimate))

    def wanted(self, squares: Array, missed: Residual) -> int | None:
        """How many of these descending squared values to keep, or None if more are needed."""
        if self.tol is not None:
            # Summed from the small end, the errors of all ranks are free of cancellation.
            tails = np.append(np.cumsum(squares[::-1])[::-1], 0) + missed.energy
            tol = self.tol - limit.FACTOR_ROUNDINGS * self.epsilon
            tol = max(tol, limit.FLOOR_ROUNDINGS * self.epsilon)
            met = np.flatnonzero(tails[1:] + missed.doubt <= tol**2 * tails[0])
            if met.size:
                return min(int(met[0]) + 1, self.rank)
        return self.rank if len(squares) >= self.rank else None

    def tolerances(self, squares: Array) -> Array:
        """The relative error allowed in each singular value."""
        accuracy = min(self.accuracy, limit.LOOSEST_ACCURACY)
        return np.asarray(accuracy + self.epsilon * np.sqrt(squares[0] / squares))

    def shortfall(self, found: Estimate) -> float:
        """By what factor the errors must still fall."""
        allowed = self.tolerances(found.squares)
        room = allowed - np.minimum(found.blur, limit.BLUR_SHARE * allowed)
        return float((found.errors / room).max()) / (self.margin if self.accuracy else self.epsilon)

    def judge(self, found: Estimate) -> Verdict:
        """Each value must be accurate, and the error of the approximation close to the best."""
        squares, noise = found.squares, found.noise
        negligible = limit.EXCESS_SHARE * found.tail + (limit.ENERGY_ROUNDINGS * self.epsilon) ** 2
        if not (squares > limit.NOISE_MARGIN * noise).all():
            return Verdict.IMPRECISE
        excess = min(2 * float((found.errors * squares).sum()), found.most_excess)
        if self.shortfall(found) > 1 or excess > negligible:
            return Verdict.SHORT
        allowed = self.tolerances(squares)
        most = np.minimum(limit.NOISE_OVER_ACCURACY * allowed, limit.NOISE_OVER_ROOT * allowed**0.5)
        lasting = 2 * float((found.blur * squares).sum()), float((noise**2 / squares).sum())
        # Noise is harmless if it is small beside the value, or else beside the gap below it.
        sharp = (noise <= most * squares) | (found.leak <= self.leak_allowed)
        return Verdict.MET if sharp.all() and max(lasting) <= negligible else Verdict.IMPRECISE


def leak(squares: Array, noise: Array, edge: float) -> Array:
    """The gap theorem for noise, where the last pass undoes all mixing with values above `edge`."""
    gaps = np.maximum(squares - edge, noise)
    return np.asarray(noise**2 / (2 * abs(squares) * gaps + np.finfo(float).tiny))


def least_error(values: Array, noise: Array, rank: int, rest: Residual) -> float:
    """A lower estimate of the squared error at this rank; `rest` is the energy beyond `values`."""
    # Noise in a value is what a typical vector meets, but the next values take the worst of it.
    spurious = np.maximum(limit.NOISE_MARGIN * noise[rank:], rest.doubt * values[0])
    seen = float(np.maximum(values[rank:] - spurious, 0).sum())
    return max(seen, float(values[rank:].sum()) + rest.energy - limit.FLOOR_ROUNDINGS * rest.doubt)


def error_bounds(residuals: Array, edges: Array) -> Array:
    """Bounds on the relative errors of singular values, from their Ritz pairs on AᴴA.

    Residuals are relative to their own Ritz value, as is `edges`, the top of the spectrum that the
    basis has not resolved. The gap theorem bounds a Ritz value's error by residual² / gap.
    """
    gaps = np.maximum(1 - edges, residuals + np.finfo(float).tiny)
    return np.asarray(residuals**2 / (2 * gaps))
