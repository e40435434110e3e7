"""Truncated SVDs. Every setting computes both factors, and returns the singular values."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from benchmarks.threads import SCIPY_ALONE, UNLIMITED
from benchmarks.timing import check_deadline
from corutv._typing import Array

_POWER_ITERATIONS = range(200)
# From loose to strict. SciPy squares them.
_SCIPY_TOLERANCES = (3, 1, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 1e-3, 0)
_PRIMME_TOLERANCES = (0.1, 0.03, 0.01, 3e-3, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8, 1e-10)


class Setting(NamedTuple):
    label: str
    call: Callable[[], Array | None]
    threads: str = SCIPY_ALONE  # Products with A run on NumPy's BLAS.
    share: float = 1  # Below 1, the call does at most this share of the work, and returns None.


class Ladder(NamedTuple):
    """Settings in order of rising cost and accuracy."""

    settings: Sequence[Setting]
    width: int = 0  # Of a subspace iteration, whose steps count its iterations.
    stable: bool = False  # Whether that iteration keeps its basis well conditioned.


class Peer(NamedTuple):
    name: str
    module: str
    ladders: Callable[[Any, int], Iterator[Ladder]]


def _ladder(call: Callable[..., Array], name: str, values: Sequence[float], **fixed: Any) -> Ladder:
    options = [fixed | {name: value} for value in values]
    labels = [", ".join(f"{key}={value}" for key, value in each.items()) for each in options]
    settings = [
        Setting(label, partial(call, **each)) for label, each in zip(labels, options, strict=True)
    ]
    return Ladder(settings)


def _widths(A: Any, rank: int) -> list[int]:
    """Sketch widths, the likeliest first, in the multiples of 8 that BLAS prefers."""
    wanted = (2 * rank + 8, 3 * rank + 20, 1.4 * rank + 4, rank + 2)
    return list(dict.fromkeys(min(8 * int(-(-width // 8)), *A.shape) for width in wanted))


def scikit_learn_default(A: Any, rank: int, **options: Any) -> Array:
    """`randomized_svd`, with its defaults but for `options`."""
    from sklearn.utils.extmath import randomized_svd

    return randomized_svd(A, rank, random_state=0, **options)[1]


def _scikit_learn(A: Any, rank: int) -> Iterator[Ladder]:
    # QR is no more accurate than LU at this tolerance, and slower. Going without is faster than
    # either, but loses small values, so it cannot be the only choice.
    for normalizer in ("LU", "none"):
        for width in _widths(A, rank):
            yield _ladder(
                partial(scikit_learn_default, A, rank),
                "n_iter",
                _POWER_ITERATIONS,
                n_oversamples=width - rank,
                power_iteration_normalizer=normalizer,
            )._replace(width=width, stable=normalizer != "none")


def _fbpca(A: Any, rank: int) -> Iterator[Ladder]:
    import fbpca

    def call(**options: int) -> Array:
        np.random.seed(0)  # noqa: NPY002  (fbpca draws from the global state)
        return fbpca.pca(A, rank, raw=True, **options)[1]

    for width in _widths(A, rank):
        # From this width on it takes a full SVD, and iterations make no difference.
        if 1.25 * width >= min(A.shape):
            yield _ladder(call, "n_iter", [0], l=width)
        else:
            ladder = _ladder(call, "n_iter", _POWER_ITERATIONS, l=width)
            yield ladder._replace(width=width, stable=True)


def _torch(A: Any, rank: int) -> Iterator[Ladder]:
    import torch

    if scipy.sparse.issparse(A):
        with warnings.catch_warnings(action="ignore"):  # It calls its CSR support beta.
            tensor = torch.sparse_csr_tensor(A.indptr, A.indices, A.data, A.shape)
    else:
        tensor = torch.from_numpy(A)

    def call(**options: int) -> Array:
        torch.default_generator.manual_seed(0)
        return torch.svd_lowrank(tensor, **options)[1].numpy()[:rank]

    for width in _widths(A, rank):
        yield _ladder(call, "niter", _POWER_ITERATIONS, q=width)._replace(width=width, stable=True)


def _interruptible(A: Any) -> scipy.sparse.linalg.LinearOperator:
    """A as the operator that these solvers would make of it, but one that heeds the deadline."""

    def product(matrix: Any, x: Array) -> Array:
        check_deadline()
        return matrix @ x

    forward, backward = partial(product, A), partial(product, A.T)
    return scipy.sparse.linalg.LinearOperator(
        A.shape, matvec=forward, rmatvec=backward, matmat=forward, rmatmat=backward, dtype=A.dtype
    )


def _svds(A: Any, rank: int, solver: str, **options: Any) -> Array:
    start = np.random.default_rng(0).standard_normal(
        A.shape[0] if solver == "propack" else min(A.shape)
    )
    return scipy.sparse.linalg.svds(A, rank, solver=solver, v0=start.astype(A.dtype), **options)[1]


def _arpack(A: Any, rank: int) -> Iterator[Ladder]:
    sizes = (2 * rank + 8, 3 * rank // 2 + 4, 5 * rank // 4 + 2)
    for size in dict.fromkeys(min(size, min(A.shape) - 1) for size in sizes):
        yield _ladder(
            partial(_svds, _interruptible(A), rank, "arpack"), "tol", _SCIPY_TOLERANCES, ncv=size
        )


def _propack(A: Any, rank: int) -> Iterator[Ladder]:
    # It gives up when its basis is full, and the default of 10 × rank is too few at a low rank.
    call = partial(_svds, A, rank, "propack", maxiter=max(10 * rank, 300))
    yield _ladder(call, "tol", _SCIPY_TOLERANCES)


def _primme(A: Any, rank: int) -> Iterator[Ladder]:
    import primme

    def call(**options: Any) -> Array:
        return primme.svds(_interruptible(A), rank, **options)[1]

    for block in dict.fromkeys([1, min(rank, 16)]):
        yield _ladder(call, "tol", _PRIMME_TOLERANCES, maxBlockSize=block)


def _gram(A: Any, rank: int) -> Iterator[Ladder]:
    tall = A if A.shape[0] >= A.shape[1] else A.T
    n = tall.shape[1]

    def call(driver: str, columns: int) -> Array | None:
        part = tall if columns == n else tall[:, :columns]
        gram = part.T @ part
        gram = gram.toarray() if scipy.sparse.issparse(gram) else gram
        if driver == "evd":
            squares, V = np.linalg.eigh(gram)
        else:
            leading = [max(columns - rank, 0), columns - 1]
            squares, V = scipy.linalg.eigh(gram.T, subset_by_index=leading, check_finite=False)
        s = np.sqrt(squares[-rank:])
        _ = part @ (V[:, -rank:] / s)
        return s if columns == n else None

    # The whole can take minutes and cannot be interrupted, so ever larger parts are timed first.
    parts = [part for part in (int(n / 1.6**step) for step in range(6, 0, -1)) if part >= 1000]
    for driver in ("evr", "evd") if n < 1000 or 10 * rank > n else ("evr",):
        labels = {part: f"{driver}, on {part} of {n} columns" for part in parts} | {n: driver}
        yield Ladder(
            [
                Setting(text, partial(call, driver, k), UNLIMITED, k / n)
                for k, text in labels.items()
            ]
        )


# The usual winners come first, so that the others are pruned early.
PEERS = (
    Peer("PROPACK", "scipy", _propack),
    Peer("Gram matrix", "scipy", _gram),
    Peer("torch", "torch", _torch),
    Peer("scikit-learn", "sklearn", _scikit_learn),
    Peer("fbpca", "fbpca", _fbpca),
    Peer("ARPACK", "scipy", _arpack),
    Peer("PRIMME", "primme", _primme),
)
