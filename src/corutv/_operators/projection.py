"""Projecting A onto the range of A·X in one stable pass.

Each block factors its own rows of A·X, and projections of neighbouring blocks merge through the
QR factorization of their stacked triangles. No step forms AᴴA, so small singular values survive.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from corutv._linalg import epsilon, squared_norm, thin_qr, times
from corutv._operators.block import Block, Residual
from corutv._typing import Array

# A difference of squared norms keeps three digits down to this many rounding errors.
CANCELLATION = 1e3
_SUM_ROUNDINGS = 32  # What the long sums of both norms gather, in double precision.


class Left(NamedTuple):
    """An orthonormal basis Q in factored form: the stack of each part times its mix.

    A part is another `Left`, or at a leaf the rows themselves (or a key to where they are kept).
    """

    parts: tuple[Any, ...]
    mixes: tuple[Array, ...]

    def leaves(self, mix: Array) -> Iterator[tuple[Any, Array]]:
        """In row order, each leaf and the matrix that turns it into its rows of Q·mix."""
        pending: list[tuple[Any, Array]] = [(self, mix)]
        while pending:
            part, mix = pending.pop()
            if isinstance(part, Left):
                mixed = zip(part.parts, (own @ mix for own in part.mixes), strict=True)
                pending += reversed(list(mixed))
            else:
                yield part, mix


class Request(NamedTuple):
    """What a projection should hold."""

    x: Array
    two_sided: bool  # Whether to form W.
    final: bool = True  # Whether to keep Q and measure what is missed.
    probes: int = 16  # For blocks that can only estimate what is missed.


class Projection(NamedTuple):
    """A·X = Q·R. Then A ≈ Q·Wᴴ with W = AᴴQ if two-sided, else A ≈ Q·R·Xᴴ for an orthonormal X."""

    left: Left | None
    R: Array
    W: Array | None
    missed: Residual  # ‖A − approximation‖²_F
    reread: bool = False  # Whether measuring that took another read of the block.


def project(block: Block, request: Request) -> Projection:
    """The projection of one block."""
    x = request.x
    y = block.multiply(x)
    block.checked_energy(x.dtype)
    qr = thin_qr(y)
    W, left, right = None, y, x
    if request.two_sided:
        left = qr.orthonormal()
        W = right = block.multiply_adjoint(left)
        qr = qr._replace(base=left, mix=np.eye(left.shape[1]))
    if not request.final:
        return Projection(None, qr.R, W, Residual(0.0, 0.0))
    missed, reread = shortfall(block, left, right, squared_norm(qr.R if W is None else W), request)
    return Projection(Left((qr.base,), (qr.mix,)), qr.R, W, missed, reread)


def shortfall(
    block: Block, left: Array, right: Array, captured: float, request: Request
) -> tuple[Residual, bool]:
    """What the projection left·rightᴴ of energy `captured` misses, and whether that took a read."""
    energy = block.energy(request.x.dtype)
    summing = epsilon(float) * (_SUM_ROUNDINGS * energy + block.cancelled_energy)
    rounding = epsilon(request.x.dtype) * energy + summing
    if not block.knows_energy or energy - captured < CANCELLATION * rounding:
        return block.residual(left, right, request.probes), True
    return Residual(energy - captured, 4 * rounding), False


def merge(upper: Projection, lower: Projection) -> Projection:
    """The projection of two blocks, one above the other."""
    rotation, R = np.linalg.qr(np.vstack([upper.R, lower.R]), mode="complete")
    kept, cut = min(R.shape), len(upper.R)
    missed = upper.missed.energy + lower.missed.energy
    W = None
    if upper.W is not None and lower.W is not None:
        # The columns that the rotation discards are what merging misses; their norm is exact.
        needed = rotation if upper.left is not None else rotation[:, :kept]
        rotated = times(np.hstack([upper.W, lower.W], dtype=R.dtype), needed)
        W, missed = rotated[:, :kept], missed + squared_norm(rotated[:, kept:])
    left = None
    if upper.left is not None:
        mixes = rotation[:cut, :kept].copy(), rotation[cut:, :kept].copy()
        left = Left((upper.left, lower.left), mixes)
    doubt = upper.missed.doubt + lower.missed.doubt
    return Projection(left, R[:kept], W, Residual(missed, doubt), upper.reread or lower.reread)


def assemble(left: Left, mix: Array, dtype: np.dtype, order: Any = "C") -> Array:
    """Q·mix, from leaves that are in memory."""
    leaves = list(left.leaves(mix))
    result = np.empty((sum(len(base) for base, _ in leaves), mix.shape[1]), dtype, order)
    start = 0
    for base, own in leaves:
        times(base, own, out=result[start : start + len(base)])
        start += len(base)
    return result
