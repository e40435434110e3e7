"""The dense arrays that the reference algorithms work on."""

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from corutv._arguments import check_shape
from corutv._typing import Array


def as_matrix(name: str, value: ArrayLike) -> Array:
    """Return `value` as a finite 2-D array in a precision that LAPACK has."""
    if scipy.sparse.issparse(value):
        raise TypeError(f"{name} is sparse, and corutv.reference is dense: pass {name}.toarray()")
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries: fill them, or use corutv.rpca")
    matrix = np.asarray(value)
    if matrix.dtype.kind not in "biufc":
        raise TypeError(
            f"{name} must be an array of numbers, got {type(value).__name__} "
            f"with dtype {matrix.dtype}"
        )
    check_shape(name, matrix.shape)
    if matrix.dtype.char in "fF":
        matrix = matrix.astype(matrix.dtype.char, copy=False)  # Native byte order.
    else:
        matrix = matrix.astype(complex if matrix.dtype.kind == "c" else float, copy=False)
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise ValueError(
            f"{name}[{row}, {column}] is {matrix[row, column]}: replace every NaN and infinity"
        )
    return matrix


def adjoint(X: Array) -> Array:
    """Return the conjugate transpose: a view, if `X` is real."""
    return X.conj().T if np.iscomplexobj(X) else X.T


def gaussian(rng: np.random.Generator, shape: tuple[int, int], like: Array) -> Array:
    """Draw a real standard Gaussian matrix, the same in every precision up to rounding."""
    return rng.standard_normal(shape).astype(like.real.dtype, copy=False)


def magnitude(X: Array) -> float:
    """Return a power of two near the largest entry. Dividing by it rounds nothing."""
    largest = max(np.abs(X).max(), np.finfo(X.dtype).smallest_normal)
    return 2.0 ** (int(np.frexp(largest)[1]) - 1)


def rescaled(X: Array) -> Array:
    """Return `X` with entries of order one, so that products neither overflow nor underflow."""
    return X / magnitude(X)


def normalized(x: Array) -> Array:
    """Return the unit vector along `x`, or zero for zero."""
    x = rescaled(x)
    return x / (np.linalg.norm(x) or 1.0)
