"""What the estimators share: input, seeds, the call of `svd`, and shares of variance."""

import numbers
from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data

from corutv._arguments import warn_if_masked
from corutv._lowrank import SVD, svd
from corutv._typing import Array, Seed

FLOATS = [np.float64, np.float32]


def training_matrix(estimator: Any, X: Any, **options: Any) -> Any:
    """X as a dense or sparse matrix for `svd`, with its features recorded in `estimator`."""
    warn_if_masked("X", X, "fill them in, or use RobustPCA, which treats them as missing")
    return validate_data(estimator, X, dtype=FLOATS, accept_sparse=("csr", "csc"), **options)


def seed_from(random_state: object) -> Seed:
    """The `rng` that a `random_state` stands for.

    The seed only picks a start. So None is a fixed one, and fits repeat as an exact solver's do.
    """
    if random_state is None:
        return 0
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if isinstance(random_state, np.random.Generator):
        return random_state
    if isinstance(random_state, numbers.Integral) and int(random_state) >= 0:
        return int(random_state)
    raise ValueError(
        "random_state must be a non-negative integer, a RandomState, a Generator or None, "
        f"got {random_state!r}"
    )


def accurate_svd(X: Any, random_state: object, **options: Any) -> SVD:
    """`svd` with accurate vectors, whose error is about the square root of the values'."""
    accuracy = 1e-12 if X.dtype == np.float64 else 1e-7
    return svd(X, accuracy=accuracy, rng=seed_from(random_state), **options)


def shares(parts: Array, whole: float) -> Array:
    """`parts / whole`, and zeros for data that does not vary."""
    return (parts / whole if whole > 0 else np.zeros_like(parts)).astype(parts.dtype)
