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
_SCIPY_TOLERANCES = (3, 1, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 5e-3, 2e-3, 1e-3, 0)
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
    ladders: Callable[
        [Any, int, bool], Iterator[Ladder]
    ]  # From A, the rank, and whether to centre.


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


def _scikit_learn(A: Any, rank: int, center: bool) -> Iterator[Ladder]:
    if center:
        raise NotImplementedError("randomized_svd does not centre")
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


def _fbpca(A: Any, rank: int, center: bool) -> Iterator[Ladder]:
    import fbpca

    def call(**options: int) -> Array:
        np.random.seed(0)  # noqa: NPY002  (fbpca draws from the global state)
        # It works in float64, and would convert A anew for every product.
        return fbpca.pca(A.astype(float, copy=False), rank, raw=not center, **options)[1]

    for width in _widths(A, rank):
        # From this width on it takes a full SVD, and iterations make no difference.
        if 1.25 * width >= min(A.shape):
            yield _ladder(call, "n_iter", [0], l=width)
        else:
            ladder = _ladder(call, "n_iter", _POWER_ITERATIONS, l=width)
            yield ladder._replace(width=width, stable=True)


def _torch(A: Any, rank: int, center: bool) -> Iterator[Ladder]:
    import torch

    if center:
        raise NotImplementedError("svd_lowrank is not raced on centred matrices")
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


def _means(A: Any) -> Array:
    """Of the columns. A product is several times faster than `mean`."""
    return np.ones(A.shape[0], A.dtype) @ A / A.shape[0]


def operator(
    A: Any, center: bool, interruptible: bool = True
) -> scipy.sparse.linalg.LinearOperator:
    """A as the operator that these solvers would make of it, centred without a copy."""
    means, transposed = _means(A) if center else None, A.T

    def forward(x: Array) -> Array:
        if interruptible:
            check_deadline()
        y = A @ x
        if center:
            y -= means @ x
        return y

    def backward(y: Array) -> Array:
        x = transposed @ y
        if center:
            x -= np.multiply.outer(means, y.sum(axis=0))
        return x

    return scipy.sparse.linalg.LinearOperator(
        A.shape, matvec=forward, rmatvec=backward, matmat=forward, rmatmat=backward, dtype=A.dtype
    )


def _svds(A: Any, rank: int, center: bool, solver: str, **options: Any) -> Array:
    A = operator(A, center, interruptible=solver != "propack")
    start = np.random.default_rng(0).standard_normal(
        A.shape[0] if solver == "propack" else min(A.shape)
    )
    return scipy.sparse.linalg.svds(A, rank, solver=solver, v0=start.astype(A.dtype), **options)[1]


def _arpack(A: Any, rank: int, center: bool) -> Iterator[Ladder]:
    sizes = (2 * rank + 8, 3 * rank // 2 + 4, 5 * rank // 4 + 2)
    for size in dict.fromkeys(min(size, min(A.shape) - 1) for size in sizes):
        yield _ladder(partial(_svds, A, rank, center, "arpack"), "tol", _SCIPY_TOLERANCES, ncv=size)


def _propack(A: Any, rank: int, center: bool) -> Iterator[Ladder]:
    # It gives up when its basis is full, and the default of 10 × rank is too few at a low rank.
    call = partial(_svds, A, rank, center, "propack", maxiter=max(10 * rank, 300))
    yield _ladder(call, "tol", _SCIPY_TOLERANCES)


def _primme(A: Any, rank: int, center: bool) -> Iterator[Ladder]:
    import primme

    def call(**options: Any) -> Array:
        return primme.svds(operator(A, center), rank, **options)[1]

    for block in dict.fromkeys([1, min(rank, 16)]):
        yield _ladder(call, "tol", _PRIMME_TOLERANCES, maxBlockSize=block)


def _by_gram(A: Any, rank: int, center: bool, driver: str) -> tuple[Array, Array, Array]:
    """The factor on the long side, the values, and the factor on the short side."""
    wide = A.shape[0] < A.shape[1]
    tall = A.T if wide else A
    gram = tall.T @ tall
    gram = gram.toarray() if scipy.sparse.issparse(gram) else gram
    if center and wide:  # Its vectors then sum to zero, so the means drop out of the last product.
        gram -= gram.mean(axis=0)
        gram -= gram.mean(axis=1, keepdims=True)
    elif center:
        means = _means(A)
        gram -= np.outer(A.shape[0] * means, means)
    n = len(gram)
    if driver == "NumPy's evd":
        squares, V = np.linalg.eigh(gram)
    else:
        leading = [max(n - rank, 0), n - 1] if driver == "evr" else None
        squares, V = scipy.linalg.eigh(
            gram.T, subset_by_index=leading, driver=driver, overwrite_a=True, check_finite=False
        )
    s, V = np.sqrt(squares[-rank:]), V[:, -rank:]
    # BLAS is faster on the stored order of a wide A.
    U = ((V / s).T @ A).T if wide else A @ (V / s)
    if center and not wide:
        U -= means @ (V / s)
    return U, s, V


def _gram(A: Any, rank: int, center: bool) -> Iterator[Ladder]:
    n = min(A.shape)

    def whole(driver: str, dtype: Any) -> Array:
        return _by_gram(A.astype(dtype, copy=False), rank, center, driver)[1]

    def part(driver: str, side: int) -> None:
        _by_gram(A[:side] if A.shape[0] < A.shape[1] else A[:, :side], rank, center, driver)

    # The whole can take minutes and cannot be interrupted, so ever larger parts are timed first.
    sides = [side for side in (int(n / 1.6**step) for step in range(20, 0, -1)) if side >= 1000]
    # The product grows with the square of the side, and the eigenproblem with its cube.
    shares = {side: (side / n) ** 1.5 for side in sides}
    for driver in ("evr", "evd", "NumPy's evd") if n < 1000 or 10 * rank > n else ("evr",):
        settings = [
            Setting(f"{driver}, on {side} of {n}", partial(part, driver, side), UNLIMITED, share)
            for side, share in shares.items()
        ]
        # Squaring may cost float32 too many digits.
        settings += [
            Setting(f"{driver}, in {dtype}", partial(whole, driver, dtype), UNLIMITED)
            for dtype in dict.fromkeys([A.dtype.name, "float64"])
        ]
        yield Ladder(settings)


PROPACK = Peer("PROPACK", "scipy", _propack)
GRAM = Peer("Gram matrix", "scipy", _gram)
FBPCA = Peer("fbpca", "fbpca", _fbpca)
ARPACK = Peer("ARPACK", "scipy", _arpack)
# The usual winners come first, so that the others are pruned early.
PEERS = (
    PROPACK,
    GRAM,
    Peer("torch", "torch", _torch),
    Peer("scikit-learn", "sklearn", _scikit_learn),
    FBPCA,
    ARPACK,
    Peer("PRIMME", "primme", _primme),
)
