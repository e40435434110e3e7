"""The fused sweep Aᵀ(A·X) against what the machine can do."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.cases import Case, Outcome, Row, duration
from benchmarks.timing import Call, take_turns, timed
from corutv._kernels import own_threads
from corutv._kernels.dense import sweep
from corutv._kernels.matrix import Matrix
from corutv._kernels.transform import Transform

_TARGET = 0.75


def cases(quick: bool) -> Iterator[Case]:
    shape, order = ((2500, 500), 500) if quick else ((20000, 4000), 3072)
    for dtype in ("float64", "float32"):
        yield Case(f"{shape[0]}×{shape[1]}, {dtype}", partial(_run, shape, order, dtype))


def _run(shape: tuple[int, int], order: int, dtype: str) -> Outcome:
    random = partial(np.random.default_rng(0).random, dtype=dtype)
    A, square, product = random(shape), random((2, order, order)), random((order, order))

    def fused(x: np.ndarray) -> np.ndarray:
        with own_threads():
            return sweep(Matrix(A, Transform(), dtype), x, forward=True, backward=True)[0]

    thin = {width: random((shape[1], width)) for width in (16, 32)}
    calls: dict[str, Call] = {
        "gemm": partial(np.matmul, *square, out=product),
        # The memory limit is the fastest of three ways to read A once.
        "A·x": partial(np.matmul, A, random(shape[1])),
        "y·A": partial(np.matmul, random(shape[0]), A),
        "‖A‖²": partial(np.vdot, A, A),
    } | {f"{width} columns": partial(fused, x) for width, x in thin.items()}
    errors = {w: float(abs(fused(x) / (A.T @ (A @ x)) - 1).max()) for w, x in thin.items()}
    least = take_turns([lambda call=call: timed(call)[0] for call in calls.values()], budget=10)
    seconds = dict(zip(calls, least, strict=True))

    gemm_rate, read = 2 * order**3 / seconds["gemm"], min(least[1:4])
    rows = []
    for width, error in errors.items():
        operations, ours = 4 * A.size * width, seconds[f"{width} columns"]
        share = max(operations / gemm_rate, read) / ours
        cells = {
            "Columns": str(width),
            "Time": duration(ours),
            "Error": f"{error:.0e}",
            "GFLOP/s": f"{operations / ours / 1e9:.0f}",
            "GEMM's": f"{gemm_rate / 1e9:.0f}",
            "One read": duration(read),
            "Limit": "memory" if read > operations / gemm_rate else "GEMM",
            "Share of it": f"{share:.0%}",
        }
        met = share >= _TARGET and error < 1000 * float(np.finfo(dtype).eps)
        rows.append(Row(cells, met, target=f"{_TARGET:.0%} of the limit"))
    return Outcome(rows, measurements=seconds)
