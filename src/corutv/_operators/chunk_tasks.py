"""What Dask's workers run: on a chunk, or on the thin factors of a band of chunks."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from corutv._linalg import adjoint, squared_norm, thin_qr, times
from corutv._operators import projection
from corutv._operators.block import Block, Residual
from corutv._operators.dense import DenseBlock
from corutv._operators.operator import Measured
from corutv._operators.projection import Left, Projection, Request
from corutv._operators.tiles import Tile
from corutv._typing import Array


class Basis(NamedTuple):
    """A band's rows of A·x, as Q·R."""

    Q: Array
    R: Array


def on_chunk(visit: Callable[..., Any], tile: Tile, chunk: Any, *inputs: Any) -> Any:
    """`visit` applied to the block of `chunk`."""
    with tile.locating():
        return visit(tile.block(chunk), *inputs)


def stack(first: Array, second: Array) -> Array:
    """One above the other."""
    return np.concatenate([first, second])


def beside(first: Array, second: Array) -> Array:
    """One to the left of the other."""
    return np.hstack([first, second])


def spaced_rows(block: DenseBlock, count: int) -> Array:
    """`count` evenly spaced rows of a dense chunk."""
    step = block.shape[0] // count
    # From a common start, chunks that repeat one another would look like a matrix of low rank.
    start = int(np.random.default_rng(block.first_row).integers(step))
    return block.picked(start + step * np.arange(count))


def forward(block: Block, x: Array) -> Array:
    """A chunk's term of A·x. Its entries are vetted before anything is made of the sum."""
    y = block.multiply(x)
    block.checked_energy(x.dtype)
    return y


def backward(block: Block, y: Array, dtype: np.dtype) -> Measured:
    """A chunk's rows of Aᴴ·y."""
    return Measured.of(block.multiply_adjoint(y.astype(dtype, copy=False)), block, dtype)


def orthonormal_basis(y: Array, dtype: np.dtype) -> Basis:
    """Factor a band's rows of A·x."""
    qr = thin_qr(y.astype(dtype, copy=False))
    return Basis(qr.orthonormal(), qr.R)


def project_piece(block: Block, basis: Basis, request: Request) -> Measured:
    """A chunk's rows of W = AᴴQ and what is missed of the chunk. `request` has its rows of x."""
    W, missed = block.multiply_adjoint(basis.Q), Residual(0.0, 0.0)
    if request.final:
        missed, _ = projection.shortfall(block, basis.Q, W, squared_norm(W), request)
    if request.two_sided:
        return Measured.of((W, missed), block, W.dtype)
    # A − Q·R·xᴴ is the orthogonal sum of A − Q·Wᴴ and Q·(W − x·Rᴴ)ᴴ.
    within = squared_norm(W - request.x @ adjoint(basis.R))
    return Measured.of((None, missed._replace(energy=missed.energy + within)), block, W.dtype)


def project_band(basis: Basis, *pieces: Measured, final: bool) -> Measured:
    """The projection of a band, from those of its chunks."""
    values, energies, cancelled = zip(*pieces, strict=True)
    parts, misses = zip(*values, strict=True)
    W = None if parts[0] is None else np.vstack(parts)
    missed = Residual(*map(sum, zip(*misses, strict=True)))
    left = Left((basis.Q,), (np.eye(len(basis.R)),)) if final else None
    return Measured(Projection(left, basis.R, W, missed), sum(energies), sum(cancelled))


def rows_of_basis(band: Measured) -> Array:
    """The long part of a band's projection, which stays on its worker."""
    return np.asarray(band.value.left.parts[0])


def without_rows(band: Measured, index: int) -> Measured:
    """The rest, which travels, with the band's number in place of the rows."""
    left = band.value.left._replace(parts=(index,))
    return band._replace(value=band.value._replace(left=left))


def rotated(rows: Array, mix: Array, dtype: np.dtype) -> Array:
    """A band's rows of the long factor."""
    return times(rows, mix).astype(dtype, copy=False)
