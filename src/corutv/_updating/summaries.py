"""Three summaries of rows, none of which grows with their number.

`Gram` and `Triangle` lose nothing, and take n² numbers for rows of length n. `Sketch` keeps the
leading ℓ directions, in ℓ·n. An update leaves the old summary as it was.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy.linalg

from corutv._linalg import (
    adjoint,
    epsilon,
    inner,
    orthonormalize,
    small_svd,
    thin_qr,
    times,
)
from corutv._typing import Array
from corutv._updating.leading import leading_basis, leading_eigh
from corutv._updating.stack import Stack
from corutv._updating.view import View

# Up to this length of a row, a Gram matrix costs little even for batches of one row.
_ALWAYS_SHORT = 256
# Beyond this one it takes over 32 MB, and over a second to decompose.
_EVER_SHORT = 2048
# Between the two, batches need a row for this many columns, to pay for handling n² numbers.
_COLUMNS_PER_ROW = 8
_LEAST_SPARE = 40
# A Gram matrix is kept while its rounding is below this share of the last wanted eigenvalue.
_GRAM_ERROR = 1e-8
_PANEL = 32  # LAPACK's usual width for blocked Householder QR.


@dataclass(frozen=True)
class Gram:
    """AᴴA: the fastest, but blind to singular values below √eps of the largest."""

    matrix: Array
    rank: int

    def add(self, batch: Stack, view: View) -> "Gram | Triangle":
        """The summary with this batch, in whichever form is accurate."""
        matrix = batch.column_gram()
        matrix += self.matrix
        viewed = view.gram(matrix)
        energies = viewed.diagonal().real
        chosen = _largest(energies, self.rank)
        if _resolves(viewed[np.ix_(chosen, chosen)], energies.sum(), self.rank):
            return Gram(matrix, self.rank)
        triangle = np.zeros_like(matrix)
        if self.matrix.any():
            squares, vectors = np.linalg.eigh(self.matrix)
            triangle[:] = np.linalg.qr(adjoint(vectors * np.sqrt(squares.clip(0))), mode="r")
        return Triangle(triangle, self.rank).add(batch, view)

    def spectrum(self, view: View) -> tuple[Array, Array]:
        """The `rank` leading singular values, and their right vectors as columns."""
        squares, vectors = leading_eigh(view.gram(self.matrix), self.rank)
        return np.sqrt(squares.clip(0)), vectors

    def power_steps(self, x: Array, view: View, count: int) -> Array:
        """A basis turned from `x` towards the leading right singular vectors."""
        gram = view.gram(self.matrix)
        for _ in range(count):
            x = orthonormalize(times(gram, x))
        return x


@dataclass(frozen=True)
class Triangle:
    """R of A = QR, kept for as long as AᴴA would hide a wanted value."""

    matrix: Array
    rank: int

    def add(self, batch: Stack, view: View) -> "Gram | Triangle":
        """The summary with this batch, in whichever form is accurate."""
        matrix = np.array(self.matrix, order="F")
        (tpqrt,) = scipy.linalg.get_lapack_funcs(("tpqrt",), (matrix,))
        for slab in batch.slabs():
            matrix = tpqrt(0, min(_PANEL, len(matrix)), matrix, slab, overwrite_a=True)[0]
        viewed = view(matrix)
        energies = np.einsum("ij,ij->j", viewed.conj(), viewed).real
        chosen = viewed[:, _largest(energies, self.rank)]
        if _resolves(inner(chosen, chosen), energies.sum(), self.rank):
            return Gram(inner(matrix, matrix), self.rank)
        return Triangle(matrix, self.rank)

    def spectrum(self, view: View) -> tuple[Array, Array]:
        """As `Gram.spectrum`."""
        return _right_svd(view(self.matrix), self.rank)

    def power_steps(self, x: Array, view: View, count: int) -> Array:
        """As `Gram.power_steps`."""
        rows = view(self.matrix)
        for _ in range(count):
            x = orthonormalize(inner(rows, orthonormalize(times(rows, x))))
        return x


@dataclass(frozen=True)
class Sketch:
    """QᴴA for an orthonormal Q of at most `width` columns, which follow A's leading ones.

    This is the update of Levy and Lindenbaum, and of Brand: stack the batch below the sketch, and
    project both onto their leading left singular vectors.
    """

    matrix: Array
    rank: int
    width: int
    lost: float = 0.0  # ‖A − QQᴴA‖²_F

    def step(self, batch: Stack, view: View, rng: np.random.Generator) -> tuple["Sketch", Array]:
        """The next sketch, and the P that made it: it is Pᴴ times this one above the batch."""
        stack, lost = batch.below(self.matrix), 0.0
        if stack.shape[0] <= self.width:
            matrix = np.vstack(list(stack.slabs()))
            basis = np.eye(len(matrix), dtype=matrix.dtype)
        else:
            basis = leading_basis(stack.mapped(view), self.width, self.rank, rng)
            matrix, lost = stack.split(basis)
        return Sketch(matrix, self.rank, self.width, self.lost + lost), basis

    def spectrum(self, view: View) -> tuple[Array, Array]:
        """As `Gram.spectrum`."""
        return _right_svd(view(self.matrix), self.rank)


Summary: TypeAlias = Gram | Triangle | Sketch


def sketch_width(rank: int, oversample: int | None = None) -> int:
    """How many directions to follow. In one pass, only spare ones buy accuracy."""
    return rank + (max(rank, _LEAST_SPARE) if oversample is None else oversample)


def are_short(shape: tuple[int, int], width: int) -> bool:
    """Whether rows that come in batches of this shape are better summarised without loss."""
    height, length = shape
    return length <= max(_ALWAYS_SHORT, min(_EVER_SHORT, _COLUMNS_PER_ROW * height), width)


def _largest(energies: Array, rank: int) -> Array:
    """The columns of most energy: enough of them to bound the eigenvalue at `rank` well."""
    return np.argsort(-energies)[: sketch_width(rank)]


def _resolves(part: Array, trace: float, rank: int) -> bool:
    """Whether a Gram matrix holds `rank` eigenvalues accurately. Those of a part are smaller."""
    return bool(_GRAM_ERROR * np.linalg.eigvalsh(part)[-rank] > epsilon(float) * trace)


def _right_svd(rows: Array, rank: int) -> tuple[Array, Array]:
    """Singular values and right vectors, made up with zeros and null vectors if rows are few."""
    if len(rows) < rank:
        rows = np.pad(rows, [(0, rank - len(rows)), (0, 0)])
    if 2 * len(rows) > rows.shape[1]:
        _, values, right = small_svd(rows)
        return values[:rank], right[:, :rank]
    base, mix, triangle = thin_qr(adjoint(rows))
    right, values, _ = small_svd(triangle)
    return values[:rank], times(base, mix @ right[:, :rank])
