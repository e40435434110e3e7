"""The kernels of the background model, against NumPy and between guard pages."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from corutv._kernels.vision_model import compose

SHAPES = [(1, 1, 1), (2, 1, 9), (4, 9, 1), (3, 21, 75)]


def noise(*shape):
    return np.random.default_rng(shape).random(shape, np.float32)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("rank", [0, 3])
def test_compose(guarded, shape, rank):
    plate, modes = noise(*shape), noise(rank, *shape)
    coefficients = noise(5, shape[0] + 2 + rank) - 0.5
    gains, offset, bend, scores = np.split(coefficients, shape[0] + np.arange(3), axis=1)
    expected = np.tensordot(scores, modes, 1) + (1 + gains[..., None, None]) * plate
    expected += offset[..., None, None] + bend[..., None, None] * plate * (1 - plate)
    result = compose(guarded(plate), guarded(modes), guarded(coefficients))
    assert_allclose(result, expected.clip(0, 1), atol=1e-5)
    with pytest.raises(ValueError, match="shape"):
        compose(plate, modes, coefficients[:, 1:])
