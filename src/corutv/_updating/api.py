"""Factors of rows that are seen once: those of an iterator, and those added to a result."""

import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from corutv._arguments import check_rank
from corutv._kernels import own_threads
from corutv._operators.arrays import is_sparse
from corutv._operators.block import floating
from corutv._operators.columns import Columns
from corutv._reporting import Callback, Progress
from corutv._typing import Array
from corutv._updating.blocks import as_block, checked_blocks, joined, pieces
from corutv._updating.recording import OnePass, Recording
from corutv._updating.running import Running
from corutv._updating.summaries import sketch_width


def factor_stream(
    blocks: Iterable[Any],
    rank: int | None,
    tol: float | None,
    oversample: int | None,
    power_iters: int | None,
    columns: Columns,
    callback: Callback | None,
    rng: np.random.Generator,
) -> OnePass:
    """Factor an iterator's rows in one pass. The first block sets the width and the dtype."""
    checked = checked_blocks(iter(blocks))
    first = next(checked, None)
    if first is None:
        raise ValueError("A is an empty stream, with no rows: was the iterator already used?")
    rank = _check_one_pass(rank, power_iters, first.shape[1])
    width, dtype = sketch_width(rank, oversample), floating(first.dtype)
    given = columns.given_divisors(first.shape[1])
    scaling = columns.scale if isinstance(columns.scale, str) else None
    batches = joined(itertools.chain([first], checked), width)
    del first

    recording, height = None, 0
    for index, batch in enumerate(batches, 1):
        # The caller's iterator and callback run outside, with their own threads.
        with own_threads(), np.errstate(under="ignore"):
            batch = _divided(batch, given)
            if recording is None:
                running = Running.for_rows_like(
                    batch,
                    rank,
                    width,
                    center=columns.center,
                    fill=columns.fill_gaps,
                    scaling=scaling,
                )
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
        return _finish(recording, given, "one pass over a stream")


def add_rows(
    U: Array, right: Array, mean: Array | None, scale: Array | None, error: float, rows: Any
) -> OnePass:
    """Factor the matrix that U · right · scale + mean stands for, with `rows` below it."""
    rows = as_block(rows, "rows")
    if rows.shape[1] != right.shape[1]:
        raise ValueError(
            f"rows has {rows.shape[1]} columns, but the factored matrix has {right.shape[1]}: "
            "give rows of the same width"
        )
    if rows.dtype.kind == "c" and U.dtype.kind != "c":
        raise TypeError("rows is complex, but the factors are real: factor A.astype(complex)")
    with own_threads(), np.errstate(under="ignore"):
        rows, mean = _divided(rows, scale), None if mean is None else _divided(mean, scale)
        recording = Recording.resuming(U, right, mean, error, rows)
        for start, piece in pieces(rows):
            recording.add(piece, "rows", start)
        return _finish(recording, scale, "an update by new rows")


def _divided(rows: Any, divisors: Array | None) -> Any:
    if divisors is None:
        return rows
    rows = rows * (1 / divisors.astype(float))
    return rows.tocsr() if is_sparse(rows) else rows


def _finish(recording: Recording, given: Array | None, how: str) -> OnePass:
    """The factors, with the mean back in the units from before the `given` divisors."""
    found = recording.finish()
    if given is not None:
        mean = None if found.mean is None else found.mean * given
        found = found._replace(mean=mean, divisors=given)
    return found._replace(route=f"{how}, {found.route}")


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
