"""Components and scores from the stages of `svd`, without the work that only its U needs."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from corutv._kernels import own_threads
from corutv._kernels.transform import Transform
from corutv._linalg import epsilon, small_svd, thin_qr, times
from corutv._lowrank.api import converged
from corutv._lowrank.core import column_phases
from corutv._lowrank.eigen import eigenvectors
from corutv._lowrank.factors import finish, unscaled
from corutv._lowrank.goal import Basis, Goal
from corutv._lowrank.normal import Gram
from corutv._lowrank.routes import solve
from corutv._lowrank.thresholds import FLOOR_ROUNDINGS
from corutv._operators import Columns, standardize
from corutv._operators.block import NonFiniteEntry, OutOfRange
from corutv._operators.memory import MemoryOperator
from corutv._typing import Array, Seed

# The m·n² up to which the Gram matrix takes about a millisecond; energies that float32 can hold;
# and how many times the energy may cancel if the mean comes off afterwards, which costs a digit.
_SMALL_PRODUCT, _SMALL_RANGE, _MOST_CANCELLED = 1 << 25, 1e30, 16
# Components among close values need further steps, but a finer accuracy would rule out 16 bits.
_SINGLE_MARGIN = 0.15
_NULL = 1e-12  # LAPACK leaves up to this share of σ₁ in the scores of a constant column.


class Fit(NamedTuple):
    """As in `SVD`. `scores` is the transformed X times Vhᵀ, if the fit came by it."""

    s: Array
    Vh: Array
    error: float
    mean: Array | None
    scale: Array | None
    scores: Array | None


def fit_components(X: Any, goal: Goal, columns: Columns, seed: Seed, want_scores: bool) -> Fit:
    """The leading singular values and right vectors of X, a real matrix in memory."""
    operator = MemoryOperator(X)
    goal.needs_left = operator.transposed
    goal.margin = _SINGLE_MARGIN if operator.dtype == np.float32 else 1
    with own_threads(), np.errstate(under="ignore"):
        if found := _small_fit(X, operator, goal, columns, want_scores):
            return found
        mean, scale = standardize(operator, columns)
        basis, _ = solve(operator, goal, None, np.random.default_rng(seed))
        if basis.shares is not None and not operator.transposed:
            s, V, error, scores = _from_gram(
                operator, goal, basis, operator.block.multiply, want_scores
            )
        else:
            U, core, V, error = finish(operator, goal, basis, None)
            s = core.diagonal().copy()
            # U·diag(s) is A·V only if A was projected from that side alone.
            exact = basis.projection is not None and basis.projection.W is None
            scores = np.multiply(U, s, out=U) if exact and not operator.transposed else None
    converged(goal, basis.verdict, len(s), error, operator.passes)
    return Fit(s, np.ascontiguousarray(V.T), error, mean, scale, scores)


def _small_fit(
    X: Any, operator: MemoryOperator, goal: Goal, columns: Columns, want_scores: bool
) -> Fit | None:
    """The Gram route on bare NumPy, for a table whose plan would take a third of the time."""
    plain = type(X) is np.ndarray and columns.scale is None and not operator.transposed
    if not plain or X.size * (X.shape[1] + 32) > _SMALL_PRODUCT:
        return None
    X = np.asarray(X, float)
    with np.errstate(all="ignore"):  # NaN, and entries out of range, are left to the plan.
        mean = np.ones(len(X)) @ X * (columns.center / len(X))
        matrix = X.T @ X - np.outer(len(X) * mean, mean)
        energy, cancelled = float(matrix.trace()), len(X) * float(mean @ mean)
    if not (1 / _SMALL_RANGE < energy < _SMALL_RANGE and cancelled < _MOST_CANCELLED * energy):
        return None
    gram = Gram(operator, X.dtype)
    gram.take(matrix)
    if (basis := eigenvectors(gram, goal)).shares is None:
        return None
    operator.energy = energy

    def multiply(V: Array) -> Array:
        scores = X @ V
        scores -= mean @ V
        return scores.astype(V.dtype, copy=False)

    s, V, error, scores = _from_gram(operator, goal, basis, multiply, want_scores)
    return Fit(s, np.ascontiguousarray(V.T), error, mean, None, scores)


def _from_gram(
    operator: MemoryOperator,
    goal: Goal,
    basis: Basis,
    multiply: Callable[[Array], Array],
    want_scores: bool,
) -> tuple[Array, Array, float, Array | None]:
    """The values, V, the error and the scores. Values that are blurred come from their scores."""
    vectors, shares, scale = basis.vectors, basis.shares, operator.transform.scale
    assert shares is not None
    V = np.array(vectors, operator.dtype, order="C")
    V *= column_phases(V)
    s = np.sqrt(np.maximum(shares, 0) * operator.energy)
    noise = FLOOR_ROUNDINGS * epsilon(vectors.dtype) * shares[0]
    # A Gram matrix in single precision may come from 16 bits, whose values are never final.
    clear = int((shares * (goal.accuracy or 1) > noise).sum()) if vectors.dtype == float else 0
    scores = np.ascontiguousarray(multiply(V)) if want_scores or clear < len(s) else None
    if scores is not None and clear < len(s):
        rest = scores[:, clear:]
        s[clear:] = np.sqrt(np.einsum("ij,ij->j", rest, rest, dtype=float))
        # That norm squares the noise. Values nearer to it are mixed, unless they are all zero.
        mixed = shares[clear:] * goal.accuracy**0.5 < noise
        if (s[clear:][mixed] > (FLOOR_ROUNDINGS * goal.epsilon + _NULL) * s[0]).any():
            _, s[clear:], turn = small_svd(thin_qr(rest).R)
            turn *= column_phases(V[:, clear:] @ turn)
            V[:, clear:], rest[:] = V[:, clear:] @ turn, times(rest, turn)
    error = math.sqrt(max(1 - s @ s / operator.energy, 0)) if len(s) < len(V) else 0.0
    if scores is not None and scale != 1:
        scores = unscaled(scores, V.dtype, np.float64(scale))
    return unscaled(np.minimum.accumulate(s), V.dtype, scale), V, error, scores


def project(X: Any, components: Array, transform: Transform) -> Array:
    """The scores of X, which is transformed as it is read."""
    operator = MemoryOperator(X, transposed=False)
    operator.transform = transform
    V = np.ascontiguousarray(components.T, np.result_type(operator.dtype, components))
    with own_threads(), np.errstate(all="ignore"):
        scores = np.ascontiguousarray(operator.block.multiply(V))
        try:
            operator.block.checked_energy(V.dtype)
        except NonFiniteEntry as entry:
            raise entry.explained(name="X") from None
        except OutOfRange:
            pass  # Only the squares overflow.
    return scores


def variances(X: Any) -> Array:
    """Those of the columns."""
    with own_threads():
        return np.asarray(MemoryOperator(X).moments(True).squares / X.shape[0])
