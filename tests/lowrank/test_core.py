"""The SVD of a nearly diagonal core, on both sides of the point where LAPACK takes over."""

import numpy as np
import pytest
from known import orthogonality_loss, relative_error

from corutv._lowrank.core import core_svd

J = np.arange(1.0, 41)
DIAGONALS = {"slow": J**-0.5, "steep": 0.5**J, "tied": np.repeat(1 / J[:20], 2), "rising": J}


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("size", [0, 1e-16, 1e-12, 1e-9, 1e-7, 1e-5, 1e-1])
@pytest.mark.parametrize("name", DIAGONALS)
def test_it_is_an_svd_to_rounding(name, size, dtype):
    noise = np.random.default_rng(0).standard_normal((2, 40, 40))
    noise = noise[0] + 1j * noise[1] if dtype is complex else noise[0]
    core = (np.eye(40) + size * np.triu(noise, 1)) * DIAGONALS[name]
    left, values, right = core_svd(core)
    assert (np.diff(values) <= 0).all()
    assert relative_error((left * values) @ right.conj().T, core) < 2e-14
    assert max(orthogonality_loss(left), orthogonality_loss(right)) < 1e-14
