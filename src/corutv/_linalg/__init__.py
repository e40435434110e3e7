"""Stable linear algebra on thin and small matrices."""

from corutv._linalg.basics import (
    add,
    adjoint,
    double,
    epsilon,
    gaussian,
    scattered,
    single,
    squared_norm,
)
from corutv._linalg.eigen import graded_eigenpairs, leading_eigenpairs, small_eigh
from corutv._linalg.products import inner, row_shares, times
from corutv._linalg.qr import orthonormalize, singular_values, small_svd, thin_qr

__all__ = [
    "add",
    "adjoint",
    "double",
    "epsilon",
    "gaussian",
    "graded_eigenpairs",
    "inner",
    "leading_eigenpairs",
    "orthonormalize",
    "row_shares",
    "scattered",
    "single",
    "singular_values",
    "small_eigh",
    "small_svd",
    "squared_norm",
    "thin_qr",
    "times",
]
