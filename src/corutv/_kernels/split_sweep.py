"""The compiled work of robust PCA: the one sweep an iteration, and the final split.

All matrices are C-contiguous, and those that a sweep does not need are empty.
"""

import ctypes
from typing import Any, NamedTuple

import numpy as np

from corutv._kernels.buffers import aligned_empty, aligned_zeros, own
from corutv._kernels.library import Index, Pointer, call, pointer, precision
from corutv._typing import Array

_CALL_ENTRIES = 1 << 22  # Ctrl-C is heard between calls of the kernel.
# Outliers up to this many times the least are dropped if they add this share to the residual.
_FAINT, _NEGLIGIBLE = 200, 0.005


class Rebuild(NamedTuple):
    """L = left·right. If `mix` is not empty, `left` is first set to source·mix."""

    source: Array
    mix: Array
    left: Array
    right: Array


class Step(NamedTuple):
    """The elementwise update; none without `settings`. M − L at the flat `positions` is sampled.

    The three settings are those of `RefitStep` or else of `AlmStep`, in `core/split.hpp`.
    """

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


class Rows(ctypes.Structure):
    """A matrix that is known to have this dtype and shape."""

    _fields_ = (("data", Pointer), ("rows", Index), ("columns", Index))

    def __init__(self, array: Array, dtype: Any, *shape: int, written: bool = False) -> None:
        super().__init__(pointer(array, dtype, shape, written=written), *(1, *shape)[-2:])


class Operands(ctypes.Structure):
    """Those of a sweep: its arguments, its sums, and room for a block of L and of the parts."""

    _fields_ = (("matrices", Rows * 18),)


def sweep(
    matrices: tuple[Array, Array, Array],
    rebuild: Rebuild,
    step: Step,
    probe: Probe,
    side: int,
    share: slice,
    height: int,
) -> tuple[Array, Array, Array]:
    """Advance these rows of (observed, target, clipped), in blocks of `height`.

    Returns the update's four totals, the square of order `side`, and YᵀB.
    """
    observed, target, clipped = matrices
    (rows, columns), dtype, part_type = target.shape, target.dtype, probe.precision.dtype
    rank, width, (removed, extended) = len(rebuild.right), probe.x.shape[1], probe.change.shape
    updating, mixed = len(step.settings) > 0, len(rebuild.mix)
    precisions = [precision(each) for each in (observed.dtype, dtype, part_type)]
    if not (
        0 <= share.start <= share.stop <= rows
        and min(height, columns) > 0
        and min(precisions) == dtype.itemsize
        and (extended >= columns and removed <= rank if extended else not removed)
        and side in ((extended or width,) if extended or len(probe.x) else (0, columns))
    ):
        raise ValueError("the operands of a robust sweep do not fit together")

    def given(array: Array, needed: Any, *shape: int, written: bool = False) -> Rows:
        return (
            Rows(array, dtype, *shape, written=written) if needed else Rows(_NOTHING, float, 0, 0)
        )

    sums = [aligned_zeros(shape, float) for shape in ((4,), (side, side), (width, columns))]
    room = aligned_empty((height, columns), dtype), aligned_empty((height, extended), part_type)
    operands = Operands()
    operands.matrices[:] = [
        Rows(observed, observed.dtype, rows, columns),
        *(Rows(matrix, dtype, rows, columns, written=True) for matrix in (target, clipped)),
        given(rebuild.source, mixed, rows, mixed),
        given(rebuild.mix, mixed, mixed, rank),
        given(rebuild.left, updating or removed, rows, rank, written=mixed > 0),
        given(rebuild.right, updating, rank, columns),
        given(step.settings, updating, 3),
        Rows(step.positions, np.int64, len(step.positions)),
        Rows(step.sample, float, len(step.positions), written=True),
        given(probe.x, len(probe.x), columns, width),
        given(probe.y, len(probe.x), rows, width, written=True),
        Rows(probe.change, dtype, removed, extended),
        *(Rows(buffer, buffer.dtype, *buffer.shape) for buffer in (*sums, *room)),
    ]
    stride = -(-_CALL_ENTRIES // (columns * height)) * height
    for start in range(share.start, share.stop, stride):
        stop = min(start + stride, share.stop)
        call("sweep_robust", operands, step.refit, start, stop, *precisions)
    return sums[0], sums[1], sums[2]


_NOTHING = np.empty((0, 0))


def keep_outliers(observed: Array, low: Array, support: Array, least: float) -> float:
    """Overwrite M with S: M − L on the support, where above `least`. Returns ‖M − L − S‖².

    Entries a little above `least` are errors of L too, if they are so few that leaving them out
    hardly adds to the residual.
    """
    dtype, shape, energies = observed.dtype, observed.shape, aligned_zeros((2,), float)
    parts = pointer(observed, dtype, shape, written=True), pointer(low, dtype, shape)
    limits = float(least), float(_FAINT * least)
    sizes = precision(dtype), observed.size
    call("keep_outliers", *sizes, *parts, pointer(support, bool, shape), *limits, own(energies))
    residual, faint = energies.tolist()
    if faint == 0 or faint > _NEGLIGIBLE * residual:
        return float(residual)
    observed *= abs(observed) > limits[1]
    observed += 0  # Leaves no −0.
    return float(residual + faint)
