"""Block Lanczos on AᴴA with full reorthogonalisation and thick restarts."""

from typing import NamedTuple

import numpy as np

from corutv._linalg import (
    adjoint,
    double,
    epsilon,
    inner,
    leading_eigenpairs,
    small_eigh,
    times,
)
from corutv._lowrank import thresholds as limit
from corutv._lowrank.normal import Normal
from corutv._operators.block import Residual
from corutv._typing import Array

_LEAST_NORM = {"f": 1e-15, "d": 1e-140}  # Whose square, even times eps, does not underflow.


class Ritz(NamedTuple):
    """Eigenpairs of AᴴA within the basis, descending, as shares of the energy."""

    values: Array
    vectors: Array  # Coordinates in the basis.
    residuals: Array
    noise: Array  # The rounding error that the sweeps leave in each value.


def perturbation(squared_couplings: Array, gaps: Array) -> Array:
    """How far the couplings in each column move an eigenvalue: to first order beyond the gap."""
    sizes = np.sqrt(gaps**2 + squared_couplings + np.finfo(float).tiny)
    return np.asarray((squared_couplings / sizes).sum(axis=0))


class Lanczos:
    """An orthonormal basis Q on the short side, with T = QᴴAᴴAQ. Each step is one product.

    The block that comes next is stored after Q, so that one product with both orthonormalises it.
    Noisy sweeps give a matrix H of coefficients that is not quite T, and a remainder that looks
    like rounding is dropped. Both are recorded, since the residuals of T show neither.
    """

    def __init__(self, normal: Normal, width: int, rng: np.random.Generator) -> None:
        self.normal, self.width, self.rng = normal, width, rng
        self.dtype = dtype = normal.dtype
        self.size = 0
        self._basis = np.empty((normal.side, 0), dtype, order="F")
        self._projected, self._measured = np.empty((2, 0, 0), double(dtype))  # T and H.
        self._dropped = np.empty(0)  # Squared norms, for each column of Q.
        self._scratch = np.empty((normal.side, width), dtype, order="F")
        self._coupled_from = 0
        self.reserve(width)
        self._next[:] = self._random(width)
        _, self._coupling, _ = self._orthonormalize_next(0.0)

    @property
    def _next(self) -> Array:
        return self._basis[:, self.size : self.size + self.width]

    def _random(self, count: int) -> Array:
        """Uniform entries serve as well as Gaussian ones, and are drawn four times as fast."""
        return self.rng.random((count, len(self._basis)), np.float32).T - np.float32(0.5)

    def step(self) -> None:
        """Take the next block into the basis, and find the one after it."""
        start, stop = self.size, self.size + self.width
        product = self.normal.apply(self._next)
        self.reserve(stop + self.width)
        recent = self._basis[:, self._coupled_from : stop]
        coupled, self.size, self._coupled_from = slice(self._coupled_from, stop), stop, start
        block = np.multiply(product, 1 / self.normal.energy, out=self._next)
        self._projected[coupled, start:stop] = coefficients = inner(recent, block)
        block -= times(recent, coefficients, self._scratch)
        scale = float(abs(coefficients).max())
        overlap, self._coupling, dropped = self._orthonormalize_next(scale)
        overlap[coupled] += coefficients
        self._measured[: stop + self.width, start:stop] = np.concatenate([overlap, self._coupling])
        self._dropped = np.concatenate([self._dropped, dropped])

    def reserve(self, columns: int) -> None:
        """Make room for this many vectors."""
        rows, used = self._basis.shape
        if columns > used:
            capacity = max(columns, min(rows, 2 * used))
            basis = np.empty((rows, capacity), self.dtype, order="F")
            small = np.zeros((2, capacity, capacity), self._projected.dtype)
            basis[:, :used], small[:, :used, :used] = self._basis, (self._projected, self._measured)
            self._basis, (self._projected, self._measured) = basis, small

    def _orthonormalize_next(self, scale: float) -> tuple[Array, Array, Array]:
        """Turn the next block, Q·B + N·C, into the orthonormal N. Return B, C and what was dropped.

        Each pass divides by the square root of the Gram matrix. It is the last if that magnifies
        no rounding error much. `scale` is the size of the product that the block is left over from.
        """
        size, block, eps = self.size, self._next, epsilon(self.dtype)
        both, coupling = self._basis[:, : size + self.width], np.eye(self.width)
        floor = _LEAST_NORM[self.dtype.char.lower()]
        replaced, dropped = np.zeros(self.width, bool), np.zeros(self.width)
        inside = np.zeros((size, self.width), self._projected.dtype)
        for first in [True] + [False] * (limit.MOST_ORTHOGONALIZATIONS - 1):
            products = inner(both, block)
            overlap, whole = products[:size], products[size:]
            inside += overlap @ coupling
            squares, rotation = small_eigh(whole - adjoint(overlap) @ overlap)
            longest = max(squares[0], *whole.diagonal().real.tolist())
            weights = np.sqrt(np.maximum(squares, eps * longest + (eps * floor) ** 2))
            mix, factor = rotation / weights, weights[:, None] * adjoint(rotation)
            # The first pass sorts the block by weight, and later ones keep that order. A·Q is then
            # graded by column, and so are the rounding errors of the next sweep.
            if not first:
                mix, factor = mix @ adjoint(rotation), rotation @ factor @ coupling
            coupling = factor
            block[:] = times(both, np.concatenate([overlap @ -mix, mix]), self._scratch)
            if squares[-1] > max(
                longest / limit.BLOCK_CONDITION, (first * eps * scale + floor) ** 2
            ):
                break
            # Where only rounding was left, the space is invariant, and only a random direction can
            # reach what lies outside it.
            sizes = abs(coupling).max(axis=1)
            exhausted = (sizes <= eps * max(scale, sizes[0]) + floor) & ~replaced
            if exhausted.any():
                block[:, exhausted] = self._random(int(exhausted.sum())) * (12 / len(block)) ** 0.5
                dropped += (abs(coupling[exhausted]) ** 2).sum(axis=0)
                coupling[exhausted], replaced = 0, replaced | exhausted
        return inside, coupling, dropped

    def rest(self, size: int | None = None) -> Residual:
        """The share of the energy that lies outside the basis, or its first `size` vectors."""
        return self.normal.rest(float(self._projected.diagonal()[: size or self.size].real.sum()))

    def ritz(self, accuracy: float) -> Ritz:
        """Solve the small eigenproblem, in the precision of the basis if `accuracy` allows."""
        projected = self._projected[: self.size, : self.size]
        diagonal = abs(projected.diagonal())
        # The newest vector lies in the unresolved spectrum, below all that is wanted.
        clear = epsilon(self.dtype) * diagonal.max() < accuracy * diagonal[-1]
        dtype = self.dtype if clear else projected.dtype
        values, vectors = leading_eigenpairs(projected.astype(dtype, copy=False), self.size)
        vectors = vectors.astype(projected.dtype)
        residuals = np.sqrt((abs(self._coupling @ vectors[-self.width :]) ** 2).sum(0))
        swept, top = diagonal @ abs(vectors) ** 2, max(values[0], 0)
        noise = self.normal.noise(top, swept) + epsilon(dtype) * top  # The latter is LAPACK's.
        return Ritz(values, vectors, residuals, noise)

    def blur(self, ritz: Ritz, rank: int, kept: int) -> Array:
        """Relative errors of the singular values that no further step would remove.

        The last pass carries `kept` vectors, and undoes any mixing among those.
        """
        values, vectors = ritz.values[:rank], ritz.vectors[:, :rank]
        kept = max(rank, min(kept, self.size - self.width))
        mixing = abs(adjoint(ritz.vectors[:, kept:]) @ (self._square() @ vectors)) ** 2
        dropped = self._dropped[None] @ abs(vectors) ** 2
        shifts = perturbation(mixing, values - ritz.values[kept:, None])
        return (shifts + perturbation(dropped, values - ritz.values[kept])) / (2 * values)

    def _square(self) -> Array:
        return self._measured[: self.size, : self.size]

    def restart(self, ritz: Ritz, keep: int) -> None:
        """Shrink the basis to its leading Ritz vectors."""
        leading = np.empty((len(self._basis), keep), self.dtype, order="F")
        self._basis[:, :keep] = times(self._basis[:, : self.size], ritz.vectors[:, :keep], leading)
        self._basis[:, keep : keep + self.width] = self._next
        vectors = ritz.vectors[:, :keep]
        turned = adjoint(ritz.vectors) @ (self._square() @ vectors)
        self._dropped = self._dropped @ abs(vectors) ** 2 + (abs(turned[keep:]) ** 2).sum(axis=0)
        self._projected[:] = self._measured[:] = 0
        self._measured[:keep, :keep] = turned[:keep]
        self._measured[keep : keep + self.width, :keep] = self._coupling @ vectors[-self.width :]
        self._projected[:keep, :keep] = np.diag(ritz.values[:keep])
        self.size, self._coupled_from = keep, 0

    def powered(self, ritz: Ritz, count: int) -> Array:
        """AᴴA times the leading Ritz vectors, up to scale. The last sweep has paid for it."""
        vectors = ritz.vectors[:, :count]
        values = np.maximum(ritz.values, ritz.noise)[:count] + np.finfo(self.dtype).tiny
        mix = np.concatenate([vectors * values, self._coupling @ vectors[-self.width :]])
        mix /= np.hypot(values, ritz.residuals[:count])
        return times(self._basis[:, : self.size + self.width], mix)
