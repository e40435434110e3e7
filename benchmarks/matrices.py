"""Test matrices whose singular values are known, and real ones."""

from typing import Any

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from numpy.typing import DTypeLike
from PIL import Image

from benchmarks.cache import remembered
from benchmarks.data import data_file
from benchmarks.peers.lowrank import operator
from corutv._files.matrices import Request, open_matrix
from corutv._typing import Array

SPECTRA = {
    "slow": lambda j: j**-0.5,
    "fast": lambda j: 1e-12 + 0.9**j,
    "flat": lambda j: 1 - j / (2 * j[-1]),
}
CREDITS = {
    "video/escalator.mat": "escalator: Li, Huang, Gu and Tian 2004",
    "matrices/bcsstk13.mtx": "bcsstk13: SuiteSparse Matrix Collection, Davis and Hu 2011",
    "matrices/bcspwr10.mtx": "bcspwr10: SuiteSparse Matrix Collection, Davis and Hu 2011",
    "matrices/lp_e226.mtx": "lp_e226: SuiteSparse Matrix Collection, Davis and Hu 2011",
    "matrices/bbcsport.mtx": "bbcsport: Greene and Cunningham 2006",
    "matrices/NCI60.csv": "NCI60: the NCI-60 cell line panel",
    "matrices/musk_v5.mat": "musk: the ODDS collection",
    "matrices/cells.mtx.gz": "cells: 10x Genomics",
    "images/flower.jpg": "flower: the JPEG XL project, CC BY 4.0",
}


def with_spectrum(
    shape: tuple[int, int], decay: str = "slow", dtype: DTypeLike = float, order: Any = "C"
) -> tuple[Array, Array]:
    """A dense matrix and its singular values.

    The values are scattered over random rows and columns, then mixed on both sides by an
    orthogonal cosine transform and random signs, which costs far less than two QR factorizations.
    """
    rng = np.random.default_rng(0)
    s = SPECTRA[decay](np.arange(1.0, min(shape) + 1))
    A = np.zeros(shape)
    A[tuple(rng.permutation(side)[: len(s)] for side in shape)] = s
    A = scipy.fft.dctn(A, norm="ortho", overwrite_x=True, workers=-1)
    A *= rng.choice([-1.0, 1.0], (shape[0], 1))
    A *= rng.choice([-1.0, 1.0], shape[1])
    return np.asarray(A, dtype, order), s


def power_law_sparse(shape: tuple[int, int], entries: int) -> Any:
    """A CSR matrix of Gaussian entries. Its j-th fullest column has a share of them ∝ j^-0.7."""
    rng = np.random.default_rng(0)
    weights = np.arange(1.0, shape[1] + 1) ** -0.7
    counts = rng.permutation(
        np.minimum(rng.multinomial(entries, weights / weights.sum()), shape[0])
    )
    rows = np.concatenate([rng.choice(shape[0], count, replace=False) for count in counts])
    starts = np.append(0, counts.cumsum())
    parts = rng.standard_normal(len(rows)), rows.astype(np.int32), starts.astype(np.int32)
    return scipy.sparse.csc_array(parts, shape=shape).tocsr()


def corrupted(
    shape: tuple[int, int], rank: int, outliers: float = 0.05, size: float = 30, missing: float = 0
) -> tuple[Array, Array]:
    """M and its L, of Gaussian factors. Shares of M's entries are off by ±`size`, or are NaN."""
    rng = np.random.default_rng(0)
    L = rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))
    M = L + rng.choice([0, size, -size], shape, p=[1 - outliers, outliers / 2, outliers / 2])
    M[rng.random(shape) < missing] = np.nan
    return M, L


def true_values(A: Any, rank: int, center: bool = False) -> Array:
    """The leading singular values, in float64: from LAPACK or, if A is large and sparse, ARPACK."""
    return np.array(
        remembered("values", A, (rank, center), lambda: _values(A, rank, center).tolist())
    )


def _values(A: Any, rank: int, center: bool) -> Array:
    A = A.astype(float)
    if scipy.sparse.issparse(A) and min(A.shape) > 2048:
        # SciPy squares this tolerance. The spare values guard the last one against a neighbour.
        options = {"tol": 1e-4, "return_singular_vectors": False, "rng": 0}
        return np.sort(scipy.sparse.linalg.svds(operator(A, center), rank + 5, **options))[::-1][
            :rank
        ]
    A = A.toarray() if scipy.sparse.issparse(A) else A
    if center:
        A -= A.mean(axis=0)
    tall = A if A.shape[0] >= A.shape[1] else A.T
    squares = np.linalg.eigvalsh(tall.T @ tall)[::-1][:rank]
    if squares[-1] > 1e-7 * squares[0]:  # Then squaring has left eight digits.
        return np.sqrt(squares)
    return scipy.linalg.svdvals(A)[:rank]


def real_matrix(name: str) -> Any:
    """A file under CORUTV_DATA, in float64: CSR if it is sparse, grey if it is a picture."""
    path = data_file(name)
    if path.suffix == ".jpg":
        with Image.open(path) as picture:
            return np.asarray(picture.convert("L"), float)
    with open_matrix(path, Request(matrix="X" if path.suffix == ".mat" else None)) as matrix:
        if scipy.sparse.issparse(matrix.values):
            return scipy.sparse.csr_array(matrix.values, dtype=float)
        return np.array(matrix.values, float, order="C")
