"""Results with data frames and sparse matrices on the other side."""

import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from storage.answers import sample

import corutv

MATRIX = sample((210, 44), "float64")


@pytest.fixture(params=[corutv.svd, corutv.utv])
def result(request):
    return request.param(MATRIX, 5, center=True, rng=0)


@pytest.mark.parametrize("wrap", [pd.DataFrame, scipy.sparse.csr_array])
def test_on_the_right(result, wrap):
    x, b = MATRIX[:3].T, MATRIX[:, :3]
    assert_allclose(result @ wrap(x), result.to_dense() @ x, strict=True)
    assert_allclose(result.solve(wrap(b)), result.solve(b), strict=True)
