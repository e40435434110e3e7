"""Factors of rows that are seen once: those of an iterator, and those added to a result."""

import itertools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from corutv._arguments import check_rank
from corutv._kernels import own_threads
from corutv._lowrank.core import column_phases
from corutv._operators.block import floating
from corutv._operators.thin import epsilon
from corutv._reporting import Callback, Progress, warn_unconverged
from corutv._typing import Array
from corutv._updating import OnePass, Recording, Running, sketch_width
from corutv._updating.blocks import as_block, checked_blocks, joined, pieces


class Streamed(NamedTuple):
    """A ≈ U · diag(s) · Vᴴ, and the other fields of its result."""

    U: Array
    s: Array
    V: Array
    facts: dict[str, Any]


def factor_stream(
    blocks: Iterable[Any],
    rank: int | None,
    tol: float | None,
    oversample: int | None,
    power_iters: int | None,
    center: bool,
    callback: Callback | None,
    rng: np.random.Generator,
) -> Streamed:
    """Factor an iterator's rows in one pass. The first block sets the width and the dtype."""
    checked = checked_blocks(iter(blocks))
    first = next(checked, None)
    if first is None:
        raise ValueError("A is an empty stream, with no rows: was the iterator already used?")
    rank = _check_one_pass(rank, power_iters, first.shape[1])
    width, dtype = sketch_width(rank, oversample), floating(first.dtype)
    batches = joined(itertools.chain([first], checked), width)
    del first

    recording, height = None, 0
    for index, batch in enumerate(batches, 1):
        # The caller's iterator and callback run outside, with their own threads.
        with own_threads(), np.errstate(under="ignore"):
            if recording is None:
                running = Running.for_rows_like(batch, rank, width, center=center)
                recording = Recording(running, width, dtype, rng)
            for start, rows in pieces(batch):
                recording.add(rows, "A", height + start)
        height += batch.shape[0]
        if callback is not None:
            callback(Progress(index, rank, math.nan))
    assert recording is not None
    if tol is None:
        check_rank("rank", rank, (height, batch.shape[1]))
    with own_threads(), np.errstate(under="ignore"):
        found = recording.finish()
    rank = rank if tol is None else _rank_for(tol, found.errors, epsilon(dtype))
    return _cut(found, rank, center, passes=1)


def add_rows(
    U: Array, right: Array, mean: Array | None, error: float, passes: int, rows: Any
) -> Streamed:
    """Factor U · right + mean, which has this error, with `rows` below it."""
    rows = as_block(rows, "rows")
    if rows.shape[1] != right.shape[1]:
        raise ValueError(
            f"rows has {rows.shape[1]} columns, but the factored matrix has {right.shape[1]}: "
            "give rows of the same width"
        )
    if rows.dtype.kind == "c" and U.dtype.kind != "c":
        raise TypeError("rows is complex, but the factors are real: factor A.astype(complex)")
    with own_threads(), np.errstate(under="ignore"):
        recording = Recording.resuming(U, right, mean, error, rows)
        for start, piece in pieces(rows):
            recording.add(piece, "rows", start)
        return _cut(recording.finish(), U.shape[1], mean is not None, passes)


def _check_one_pass(rank: int | None, power_iters: int | None, width: int) -> int:
    if rank is None:
        raise ValueError(
            "an iterator is read once, so its basis cannot grow until tol is met: "
            "give rank as well, the most that may be used"
        )
    if rank > width:
        raise ValueError(
            f"rank={rank} exceeds the {width} columns of A: use rank from 1 to {width}"
        )
    if power_iters:
        raise ValueError(
            f"power_iters={power_iters} needs {power_iters + 1} passes, but an iterator is read "
            "once: leave it out, or pass an array on disk"
        )
    return rank


def _rank_for(tol: float, errors: Array, eps: float) -> int:
    """The least rank whose error meets `tol`, or else the highest, with a warning."""
    # Forming the factors adds a few rounding errors, and no rank gets far below them.
    met = np.flatnonzero(errors <= max(tol - 4 * eps, 16 * eps))
    rank = int(met[0]) + 1 if met.size else len(errors)
    if (error := errors[rank - 1]) > tol:
        remedy = "that is rounding level, so raise tol" if error < 32 * eps else "raise rank or tol"
        warn_unconverged(f"the error at rank {rank} is {error:.3g}, above tol={tol:g}: {remedy}")
    return rank


def _cut(found: OnePass, rank: int, center: bool, passes: int) -> Streamed:
    """The leading terms, in the precision of U and under the sign rule."""
    dtype = found.U.dtype
    with np.errstate(over="ignore", under="ignore"):
        s = found.s[:rank].astype(np.finfo(dtype).dtype)
    if not np.isfinite(s).all():
        raise ValueError(
            f"the largest singular value of A overflows {dtype}: divide A by a constant"
        )
    V = found.V[:, :rank].astype(dtype)
    phases = column_phases(V)
    facts = {
        "error": float(found.errors[rank - 1]),
        "passes": passes,
        "converged": None,
        "mean": found.mean.astype(dtype) if center else None,
    }
    return Streamed(found.U[:, :rank] * phases, s, V * phases, facts)
