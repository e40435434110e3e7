"""The one sweep an iteration of robust PCA: rebuild L, update, and add to the next sketch.

It goes block by block, so that memory is read once, and reads the next block during the products.
All matrices are C-contiguous, and those that a sweep does not need are empty.
"""

from typing import NamedTuple

import numpy as np

from corutv._kernels.jit import compiled
from corutv._kernels.product import ADD, LOWER, TRANSPOSE, multiply, prefetch_pace
from corutv._kernels.split import alm_update, refit_update
from corutv._typing import Array


class Rebuild(NamedTuple):
    """L = left·right. If `mix` is not empty, `left` is first set to source·mix."""

    source: Array
    mix: Array
    left: Array
    right: Array


class Step(NamedTuple):
    """The elementwise update; none without `settings`. M − L at the flat `positions` is sampled."""

    refit: bool
    settings: Array
    positions: Array
    sample: Array


class Probe(NamedTuple):
    """What to sum over the new target B, in float64. Only lower triangles of squares are summed.

    With an `x`, Y = B·x is stored in `y`, and the sums are YᵀY and YᵀB. Otherwise the square is
    the Gram matrix of B or, if `change` has columns, that of [B, 0] + left·change in the dtype
    of `precision`. Here `left` is that of L, cut to as many columns as `change` has rows.
    """

    x: Array
    y: Array
    change: Array
    precision: Array


@compiled
def sweep(
    matrices: tuple[Array, Array, Array],
    rebuild: Rebuild,
    step: Step,
    probe: Probe,
    sums: tuple[Array, Array, Array],
    rows: tuple[int, int, int],
    by_blas: bool,
) -> None:
    """Advance (observed, target, clipped) over range(*rows), and add to (totals, square, YᵀB).

    With `by_blas`, left·right, B·x and YᵀB are left to BLAS, and prefetch nothing.
    """
    observed, target, clipped = matrices
    totals, square, cross = sums
    start, stop, height = rows
    columns, updating = target.shape[1], len(step.settings) > 0
    low = np.empty((height, columns), target.dtype)
    parts = np.empty((height, probe.change.shape[1]), probe.precision.dtype)
    wanted = np.zeros((3, 3), np.int64)
    products = square.size // 2 + 2 * probe.x.size
    products += rebuild.mix.size + rebuild.right.size if updating else 0
    fetched = target.strides[0] * (3 if updating else 1)
    wanted[:, 2] = prefetch_pace(fetched, products, target.itemsize)
    # Numba would compile `multiply` anew for each literal flag.
    plain, symmetric = np.int64(0), np.int64(ADD | TRANSPOSE | LOWER)
    sampled = np.searchsorted(step.positions, start * columns)
    for top in range(start, stop, height):
        end = min(top + height, stop)
        block, following = target[top:end], min(end + height, len(target))
        left = rebuild.left[top:end]
        _want(wanted[0], target, end, following)
        if updating:
            _want(wanted[1], clipped, end, following)
            _want(wanted[2], observed, end, following)
            if len(rebuild.mix):
                multiply(left, rebuild.source[top:end], rebuild.mix, plain, wanted)
            if by_blas and len(rebuild.right):
                np.dot(left, rebuild.right, low[: end - top])
            else:
                multiply(low[: end - top], left, rebuild.right, plain, wanted)
            m, l = observed[top:end].ravel(), low[: end - top].ravel()  # noqa: E741
            while sampled < len(step.positions) and step.positions[sampled] < end * columns:
                entry = step.positions[sampled] - top * columns
                step.sample[sampled] = m[entry] - l[entry]
                sampled += 1
            if step.refit:
                refit_update(m, l, block.ravel(), clipped[top:end].ravel(), step.settings, totals)
            else:
                alm_update(m, l, block.ravel(), clipped[top:end].ravel(), step.settings, totals)
        if parts.size:
            changed = parts[: end - top]
            _extend(block, changed)
            if len(probe.change):
                multiply(changed, left, probe.change, np.int64(ADD), wanted)
            multiply(square, changed, changed, symmetric, wanted)
        elif len(probe.x):
            y = probe.y[top:end]
            if by_blas:
                np.dot(block, probe.x, y)
                _add(cross.ravel(), np.dot(y.T, block).ravel())
            else:
                multiply(y, block, probe.x, plain, wanted)
                multiply(cross, y, block, np.int64(ADD | TRANSPOSE), wanted)
            multiply(square, y, y, symmetric, wanted)
        elif len(square):
            multiply(square, block, block, symmetric, wanted)


@compiled
def _add(total: Array, term: Array) -> None:
    for entry in range(len(total)):
        total[entry] += term[entry]


@compiled
def _extend(block: Array, out: Array) -> None:
    for row in range(len(block)):
        source, target = block[row], out[row]
        for column in range(len(source)):
            target[column] = source[column]
        for column in range(len(source), len(target)):
            target[column] = 0


@compiled
def _want(span: Array, matrix: Array, start: int, stop: int) -> None:
    span[0] = np.int64(matrix.ctypes.data) + start * matrix.strides[0]
    span[1] = span[0] + (stop - start) * matrix.strides[0]
