"""The leading left singular subspace of a stack."""

import numpy as np

from corutv._linalg import (
    adjoint,
    epsilon,
    gaussian,
    inner,
    leading_eigenpairs,
    orthonormalize,
    times,
)
from corutv._typing import Array
from corutv._updating.stack import Stack

# A Gram matrix is decomposed whole if its order is at most that of this many Krylov blocks.
_MOST_BLOCKS = 10
# Ritz values that gain less in a step err by far less than cutting the stack will cost.
_SETTLED = 1e-3
# A Gram matrix gives the vector of an eigenvalue to about eps over its share of the largest.
_HIDDEN = 1e-10
_STABLE_STEPS = 2


def leading_eigh(hermitian: Array, count: int) -> tuple[Array, Array]:
    """The `count` largest eigenvalues, descending, and their vectors."""
    values, vectors = leading_eigenpairs(hermitian, count)
    return values[:count], vectors[:, :count]


def leading_basis(stack: Stack, width: int, rank: int, rng: np.random.Generator) -> Array:
    """`width` orthonormal columns that span the `rank` leading left singular vectors, and more."""
    height, length = stack.shape
    width = min(width, length)
    if min(height, length) > _MOST_BLOCKS * width:
        squares, basis = _block_lanczos(stack, width, rank, rng)
    elif height <= length:
        squares, basis = leading_eigh(stack.row_gram(), width)
    else:
        squares, right = leading_eigh(stack.column_gram(), width)
        basis = orthonormalize(stack.times(right))
    if squares[-1] < _HIDDEN * squares[0]:
        # Power steps that orthonormalise after each product never square the small values.
        for _ in range(_STABLE_STEPS):
            basis = orthonormalize(stack.times(orthonormalize(adjoint(stack.project(basis)))))
    return np.ascontiguousarray(basis)


def _block_lanczos(
    stack: Stack, width: int, rank: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Ritz pairs of MMᴴ. The start leans on the head, which holds the leading rows so far."""
    height, dtype = stack.shape[0], stack.head.dtype
    noise = gaussian(rng, (height, width), dtype) / np.sqrt(height)
    start = noise.copy()
    start[: len(stack.head)] += 8 * np.eye(len(stack.head), width)
    basis = block = orthonormalize(start)
    projected = np.zeros((_MOST_BLOCKS * width,) * 2, dtype)
    before = np.zeros(rank)
    while True:
        size = basis.shape[1]
        image = stack.times(adjoint(stack.project(block)))
        projected[:size, size - width : size] = inner(basis, image)
        squares, mix = leading_eigh(projected[:size, :size], width)
        gains = squares[:rank] - before
        settled = gains <= _SETTLED * squares[:rank] + _HIDDEN * squares[0]
        if settled.all() or size == len(projected):
            return squares, orthonormalize(times(basis, mix))
        before = squares[:rank]
        # Noise at rounding level keeps the block of full rank once the Krylov space is exhausted.
        block = image / squares[0] + epsilon(float) * noise
        for _ in range(2):
            block = orthonormalize(block - times(basis, inner(basis, block)))
        basis, noise = np.hstack([basis, block]), np.roll(noise, 1, axis=0)
