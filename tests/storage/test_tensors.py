"""PyTorch's habits: autocast, short floats and gradients."""

import warnings

import numpy as np
import pytest
from storage.answers import lapack_values, precise, sample

import corutv

torch = pytest.importorskip("torch")
MATRIX = sample((600, 200), "float32")


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16, torch.float16])
def test_autocast_does_not_reach_the_products(dtype):
    A = torch.tensor(MATRIX).to(dtype)
    with torch.autocast("cpu"):
        result = corutv.svd(A, 6, center=True, rng=0)
    assert result.s.dtype == torch.float32
    np.testing.assert_allclose(result.s, lapack_values(A, center=True)[:6], rtol=1e-4)


def test_bfloat16_in_a_stream_and_in_rpca():
    A = torch.tensor(MATRIX).bfloat16()
    np.testing.assert_allclose(corutv.svd(iter(A.split(50)), 6).s, lapack_values(A)[:6], rtol=1e-4)
    ones = torch.ones(40, 30, dtype=torch.bfloat16)
    ones[3, 4] = 9
    np.testing.assert_allclose(precise(corutv.rpca(ones, rng=0).low_rank), 1, atol=1e-3)


@pytest.mark.parametrize(
    "call", [lambda A: corutv.svd(A, 2), lambda A: corutv.svd(iter([A]), 2), corutv.rpca]
)
def test_gradients_are_not_dropped_in_silence(call):
    A = torch.ones(40, 30, requires_grad=True)
    with pytest.warns(UserWarning, match="requires gradients") as caught:
        call(A)
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error"), torch.no_grad():
        call(A)
