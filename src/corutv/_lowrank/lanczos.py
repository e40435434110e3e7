"""Block Lanczos on AᴴA with full reorthogonalisation and thick restarts."""

from typing import NamedTuple

import numpy as np

from corutv._operators import Operator
from corutv._operators.thin import (
    adjoint,
    double,
    epsilon,
    gaussian,
    inner,
    orthonormalize,
    thin_qr,
    thin_svd,
    times,
)
from corutv._typing import Array


class Ritz(NamedTuple):
    """Eigenpairs of AᴴA within the basis, descending, in units of the operator's energy."""

    values: Array
    vectors: Array  # Coordinates in the basis.
    residuals: Array
    noise: Array  # The rounding error that the sweeps leave in each value.


class Lanczos:
    """An orthonormal basis Q on the short side, with T = QᴴAᴴAQ. Each step is one fused sweep."""

    def __init__(
        self, operator: Operator, dtype: np.dtype, width: int, rng: np.random.Generator
    ) -> None:
        self.operator, self.dtype, self.width, self.rng = operator, dtype, width, rng
        self.size = 0
        self._basis = np.empty((operator.shape[1], 0), dtype, order="F")
        self._projected = np.empty((0, 0), double(dtype))
        self._next = orthonormalize(gaussian(rng, (operator.shape[1], width), dtype))
        self._coupling = np.empty((width, width))
        self._coupled_from = 0
        self._unit = 0.0

    def step(self) -> None:
        """Take the next block into the basis, and find the one after it."""
        start, stop = self.size, self.size + self.width
        self._reserve(stop)
        self._basis[:, start:stop] = self._next
        product = self.operator.normal(self._next)
        self._unit = self._unit or self.operator.energy or 1.0
        product *= 1 / self._unit
        recent = self._basis[:, self._coupled_from : stop]
        coefficients = inner(recent, product)
        self._projected[self._coupled_from : stop, start:stop] = coefficients
        self.size, self._coupled_from = stop, start
        self._extend(product - times(recent, coefficients), float(abs(coefficients).max()))

    def _reserve(self, columns: int) -> None:
        if columns > self._basis.shape[1]:
            rows, used = len(self._basis), self.size
            capacity = min(rows, max(2 * columns, 8 * self.width))
            basis = np.empty((rows, capacity), self.dtype, order="F")
            projected = np.zeros((capacity, capacity), self._projected.dtype)
            basis[:, :used] = self._basis[:, :used]
            projected[:used, :used] = self._projected[:used, :used]
            self._basis, self._projected = basis, projected

    def _deflate(self, block: Array) -> tuple[Array, float]:
        basis = self._basis[:, : self.size]
        overlap = inner(basis, block)
        return block - times(basis, overlap), float(abs(overlap).max())

    def _extend(self, residual: Array, scale: float) -> None:
        residual, overlap = self._deflate(residual)
        # Rotating to singular vectors sorts the block by weight. A·Q is then graded by column, and
        # so are the rounding errors of the next sweep.
        block, weights, right = thin_svd(residual)
        self._coupling = weights[:, None] * adjoint(right)
        if weights[-1] <= max(weights[0] / 32, overlap):
            # Normalising has magnified what was left of the basis. Where nothing else was left,
            # the space is invariant, and only a random direction can reach what lies outside it.
            exhausted = weights <= epsilon(self.dtype) * scale
            block[:, exhausted] = gaussian(self.rng, (len(block), int(exhausted.sum())), self.dtype)
            for _ in range(3):
                block, overlap = self._deflate(block)
                block = _orthonormalize_keeping_signs(block)
                if overlap < 0.01:
                    break
        self._next = block

    def trace(self) -> float:
        """The share of the energy that the basis holds."""
        return float(self._projected.diagonal()[: self.size].real.sum())

    def ritz(self) -> Ritz:
        """Solve the small eigenproblem."""
        projected = self._projected[: self.size, : self.size]
        values, vectors = np.linalg.eigh(projected, UPLO="U")
        values, vectors = values[::-1], vectors[:, ::-1]
        residuals = np.linalg.norm(self._coupling @ vectors[-self.width :], axis=0)
        # A sweep of the vector q errs by eps·‖A‖·‖Aq‖; the eigensolver, by eps·‖T‖.
        swept = abs(projected.diagonal()) @ abs(vectors) ** 2
        top, cancelled = max(values[0], 0), self.operator.cancelled_energy / self._unit
        noise = epsilon(self.dtype) * (np.sqrt(top * swept) + cancelled) + epsilon(float) * top
        return Ritz(values, vectors, residuals, noise)

    def restart(self, ritz: Ritz, keep: int) -> None:
        """Shrink the basis to its leading Ritz vectors."""
        self._basis[:, :keep] = times(self._basis[:, : self.size], ritz.vectors[:, :keep])
        self._projected[:] = 0
        self._projected[:keep, :keep] = np.diag(ritz.values[:keep])
        self.size, self._coupled_from = keep, 0

    def powered(self, ritz: Ritz, count: int) -> Array:
        """AᴴA times the leading Ritz vectors, up to scale. The last sweep has paid for it."""
        vectors = ritz.vectors[:, :count]
        values = np.maximum(ritz.values, ritz.noise)[:count] + np.finfo(self.dtype).tiny
        beyond = self._coupling @ vectors[-self.width :]
        lengths = np.hypot(values, ritz.residuals[:count])
        inside = times(self._basis[:, : self.size], vectors * (values / lengths))
        return inside + times(self._next, beyond / lengths)


def _orthonormalize_keeping_signs(block: Array) -> Array:
    """Orthonormal columns that keep their signs, which the coupling to the last block relies on."""
    qr = thin_qr(block)
    return times(qr.base, qr.mix * np.where(qr.R.diagonal().real < 0, -1, 1))
