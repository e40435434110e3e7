"""Bad input is refused with its cause."""

import numpy as np
import pytest
import scipy.sparse

from corutv import reference

A = np.random.default_rng(0).standard_normal((8, 6))
WITH_RANK = ["cor_utv", "r_svd", "tsr_svd", "sor_svd", "qrcp", "urv", "ulv", "alm_corutv"]
WITHOUT_RANK = ["alm", "inexact_alm", "estimate_rank"]


@pytest.mark.parametrize("name", WITH_RANK + WITHOUT_RANK)
@pytest.mark.parametrize(
    ("matrix", "error", "message"),
    [
        ([[1, 2], [np.nan, 3]], ValueError, r"\[1, 0\] is nan"),
        ([[1, -np.inf]], ValueError, r"\[0, 1\] is -inf"),
        ([1, 2], ValueError, "must be 2-D"),
        (np.empty((0, 3)), ValueError, "is empty"),
        ([["a"]], TypeError, "array of numbers"),
        (scipy.sparse.eye_array(3), TypeError, "toarray"),
        (np.ma.masked_less(A, 0), ValueError, "masked entries"),
    ],
)
def test_bad_matrix(name, matrix, error, message):
    with pytest.raises(error, match=message):
        getattr(reference, name)(matrix, *[1] * (name in WITH_RANK))


@pytest.mark.parametrize("name", WITH_RANK)
@pytest.mark.parametrize(
    ("rank", "error", "message"),
    [(0, ValueError, "at least 1"), (7, ValueError, "8×6"), (2.0, TypeError, "an integer")],
)
def test_bad_rank(name, rank, error, message):
    with pytest.raises(error, match=message):
        getattr(reference, name)(A, rank)


@pytest.mark.parametrize("name", [name for name in WITH_RANK if name != "qrcp"])
def test_negative_power_iters(name):
    with pytest.raises(ValueError, match="power_iters must be at least 0, got -1"):
        getattr(reference, name)(A, 2, power_iters=-1)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: reference.cor_utv(A, 2, rng="seed"), TypeError, "rng must be"),
        (lambda: reference.cor_utv(A, 2, approximate_core="no"), TypeError, "True or False"),
        (lambda: reference.sor_svd(A, 2, rank=3), ValueError, "rank=3 exceeds ell=2"),
        (lambda: reference.truncate(*np.linalg.qr(A), A.T, 2), ValueError, "do not fit"),
        (lambda: reference.truncate(*reference.cor_utv(A, 2), 3), ValueError, "from 1 to 2"),
        (lambda: reference.alm(A, tol=0), ValueError, "tol must be"),
        (lambda: reference.inexact_alm(A * 1j), TypeError, "must be real"),
        (lambda: reference.cor_utv_cost(A, 2), TypeError, "A.shape"),
        (lambda: reference.cor_utv_cost((8, 6), 7), ValueError, "8×6"),
    ],
)
def test_bad_option(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        (A, {"rank": 3}, r"ell >= rank \+ p = 3 \+ 2"),
        (A, {"rank": 2, "p": 1}, "p must be at least 2"),
        (A, {"rank": 2, "test_matrix": A}, r"shape \(6, 4\)"),
        (A, {"rank": 2, "test_matrix": np.ones((6, 4))}, "misses a leading"),
        (np.diag([1, 0, 0, 0, 0]), {"rank": 2}, "exceeds the rank of A, 1"),
    ],
)
def test_bounds_outside_their_assumptions(matrix, options, message):
    with pytest.raises(ValueError, match=message):
        reference.cor_utv_bounds(matrix, 4, **options)
