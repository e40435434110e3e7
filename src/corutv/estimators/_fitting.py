"""What the estimators share: input, seeds, accuracy, and shares of variance."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.utils.validation import validate_data

from corutv._arguments import check_positive, warn_if_masked
from corutv._operators.arrays import is_sparse
from corutv._operators.namespaces import is_foreign, to_numpy
from corutv._operators.sparse import compressed
from corutv._reporting import warn_caller
from corutv._typing import Array, Seed

FLOATS = [np.float64, np.float32]
# The sweeps convert integers as they read them.
_READABLE = [*FLOATS, bool, *(f"{kind}{size}" for kind in "iu" for size in (1, 2, 4, 8))]
# By the bytes of the dtype, what puts components within 1e-6 and 5e-3 of the exact ones.
_USUAL_ACCURACY = {8: 1e-12, 4: 1e-5}
_EXACT_SOLVERS = ("full", "covariance_eigh", "arpack")


def checked_matrix(estimator: Any, X: Any, gaps: bool = False, **options: Any) -> Any:
    """X as a dense or sparse matrix in memory. Its entries are vetted later, as they are swept."""
    mask = np.ma.getmask(X) if gaps else np.ma.nomask
    if not gaps:
        warn_if_masked("X", X, "fill them in, or use RobustPCA, which treats them as missing")
    if is_sparse(X) and X.ndim == 2:  # Its indices are checked before a conversion trusts them.
        X = compressed(X, "csc" if X.shape[0] < X.shape[1] else "csr")
    elif is_foreign(X):
        X = to_numpy(X)
    options |= {"dtype": _READABLE, "accept_sparse": True, "ensure_all_finite": False}
    # On small input, the full check takes as long as the fit.
    plain = type(X) is np.ndarray and X.ndim == 2 and min(X.shape) > 1 and X.dtype in FLOATS
    X = validate_data(estimator, X, skip_check_array=plain, **options)
    return X if mask is np.ma.nomask else np.ma.masked_array(X, mask)


def template_of(X: Any) -> Any:
    """X if scikit-learn is set to keep results in its array library, or else None."""
    return X if is_foreign(X) and get_config()["array_api_dispatch"] else None


def accuracy_for(
    dtype: np.dtype, accuracy: object, name: str, solver: object, known: Sequence[str]
) -> float:
    """The accuracy to ask for; zero for an exact solver. `name` is the solver's argument."""
    usual = _USUAL_ACCURACY[dtype.itemsize]
    accuracy = usual if accuracy is None else check_positive("accuracy", accuracy, below=1)
    if solver not in known:
        warn_caller(f"{name}={solver!r} is unknown and is ignored: use one of {', '.join(known)}")
    return 0.0 if solver in _EXACT_SOLVERS else accuracy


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


def shares(parts: Array, whole: float) -> Array:
    """`parts / whole`, and zeros for data that does not vary."""
    return (parts / whole if whole > 0 else np.zeros_like(parts)).astype(parts.dtype)
