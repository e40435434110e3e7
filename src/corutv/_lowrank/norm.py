"""A quick estimate of ‖A‖₂."""

import math

import numpy as np

from corutv._lowrank.lanczos import Lanczos
from corutv._operators.memory import MemoryOperator
from corutv._typing import Array

_WIDTH, _STEPS = 16, 4


def spectral_norm(matrix: Array, rng: np.random.Generator) -> float:
    """‖matrix‖₂ from below: to rounding if σ₁ stands out, within a few percent if it does not."""
    operator = MemoryOperator(matrix)
    if operator.shape[1] <= 2 * _WIDTH * _STEPS:
        largest = np.linalg.eigvalsh(operator.gram(operator.dtype))[-1]
    else:
        lanczos = Lanczos(operator, operator.dtype, _WIDTH, rng)
        for _ in range(_STEPS):
            lanczos.step()
        largest = lanczos.ritz().values[0] * operator.energy
    return math.sqrt(largest) / operator.adjustment.scale
