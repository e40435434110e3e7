"""Pointers and vectors of 16 numbers for Numba.

LLVM maps these vectors onto whatever registers the processor has, so kernels written with them
vectorise on every instruction set without relying on the auto-vectoriser.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from corutv._typing import Array

LANES = 16
CACHE_LINE = 64
FUSED = ("contract",)
_INDEX = ir.IntType(32)


def aligned_empty(shape: tuple[int, ...], dtype: Any) -> Array:
    """An array that starts on a cache line: a vector that straddles two lines costs two loads."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros that start on a cache line."""
    result = aligned_empty(shape, dtype)
    result.fill(0)
    return result


def _padded(thin: Array, rows: int, width: int) -> Array:
    """An aligned copy of `thin`, extended with zeros to this shape."""
    result = aligned_zeros((rows, width), thin.dtype)
    result[: thin.shape[0], : thin.shape[1]] = thin
    return result


def sweep_factors(
    x: Array | None, y: Array | None, fused: bool, shape: tuple[int, int], width: int
) -> tuple[Array, Array]:
    """X and Y, padded for a sweep of a matrix of this shape. One that is not stored is empty."""
    if x is None:
        assert y is not None
        return np.empty((0, width), y.dtype), _padded(y, shape[0], width)
    return _padded(x, shape[1], width), aligned_zeros((0 if fused else shape[0], width), x.dtype)


def emit_splat(builder: Any, scalar: Any, lanes: int) -> Any:
    """A vector with `scalar` in every lane."""
    empty = ir.Constant(ir.VectorType(scalar.type, lanes), ir.Undefined)
    first = builder.insert_element(empty, scalar, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, lanes), None))


def emit_load(builder: Any, pointer: Any, element: Any, lanes: int) -> Any:
    """Load `lanes` neighbouring numbers, assuming no alignment."""
    vector = ir.VectorType(element, lanes)
    return builder.load(builder.bitcast(pointer, vector.as_pointer()), align=1, typ=vector)


def emit_store(builder: Any, pointer: Any, vector: Any) -> None:
    """Store a vector, assuming no alignment."""
    builder.store(vector, builder.bitcast(pointer, vector.type.as_pointer()), align=1)


def emit_prefetch(builder: Any, address: Any) -> None:
    """Ask for the line at an integer address in the second-level cache. It cannot fault."""
    pointer = builder.inttoptr(address, cgutils.voidptr_t)
    signature = ir.FunctionType(ir.VoidType(), [pointer.type, _INDEX, _INDEX, _INDEX])
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    builder.call(function, [pointer, _INDEX(0), _INDEX(2), _INDEX(1)])


class Vector(types.Type):
    """Numba's type for 16 numbers held in registers."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))


def _emit_convert(context: Any, builder: Any, value: Any, source: Any, target: Any) -> Any:
    result = ir.VectorType(context.get_value_type(target), LANES)
    if source == target:
        return value
    if isinstance(target, types.Integer):
        return builder.trunc(value, result)
    if isinstance(source, types.Integer):
        return (builder.sitofp if source.signed else builder.uitofp)(value, result)
    return (builder.fpext if source.bitwidth < target.bitwidth else builder.fptrunc)(value, result)


@intrinsic
def at(typing: Any, memory: Any, offset: Any) -> Any:
    """A pointer `offset` entries into a contiguous array, or past another pointer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = arguments[0]
        if isinstance(memory, types.Array):
            start = context.make_array(memory)(context, builder, start).data
        return builder.gep(start, [arguments[1]])

    return types.CPointer(memory.dtype)(memory, types.intp), generate


@intrinsic
def load(typing: Any, pointer: Any, like: Any) -> Any:
    """The 16 numbers at `pointer`, converted to the precision of pointer or vector `like`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = emit_load(builder, arguments[0], context.get_value_type(pointer.dtype), LANES)
        return _emit_convert(context, builder, value, pointer.dtype, like.dtype)

    return Vector(like.dtype)(pointer, like), generate


@intrinsic
def convert(typing: Any, vector: Any, like: Any) -> Any:
    """`vector` in the precision of the pointer or vector `like`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _emit_convert(context, builder, arguments[0], vector.dtype, like.dtype)

    return Vector(like.dtype)(vector, like), generate


@intrinsic
def store(typing: Any, pointer: Any, vector: Any) -> Any:
    """Write `vector` at `pointer`, converted to the precision of the memory."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = _emit_convert(context, builder, arguments[1], vector.dtype, pointer.dtype)
        emit_store(builder, arguments[0], value)

    return types.void(pointer, vector), generate


@intrinsic
def splat(typing: Any, scalar: Any, like: Any) -> Any:
    """16 copies of `scalar`, in the precision of the array, pointer or vector `like`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit_splat(builder, context.cast(builder, arguments[0], scalar, like.dtype), LANES)

    return Vector(like.dtype)(scalar, like), generate


@intrinsic
def prefetch(typing: Any, pointer: Any) -> Any:
    """Start fetching the cache line at `pointer`, which need not be valid."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit_prefetch(builder, builder.ptrtoint(arguments[0], cgutils.intp_t))

    return types.void(pointer), generate


def _emit_minimum(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


def _emit_maximum(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _by_lane(emit_combine: Callable[[Any, Any, Any], Any]) -> Any:
    """An intrinsic that combines two vectors, lane by lane."""

    @intrinsic
    def combine(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return emit_combine(builder, *arguments)

        return left(left, right), generate

    return combine


def _across_lanes(emit_combine: Callable[[Any, Any, Any], Any]) -> Any:
    """An intrinsic that combines the halves of a vector until one number is left."""

    @intrinsic
    def reduce(typing: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            value = arguments[0]
            while (half := value.type.count // 2) > 0:
                mask = ir.VectorType(_INDEX, half)
                halves = [ir.Constant(mask, list(range(i, i + half))) for i in (0, half)]
                value = emit_combine(
                    builder, *(builder.shuffle_vector(value, value, h) for h in halves)
                )
            return builder.extract_element(value, _INDEX(0))

        return vector.dtype(vector), generate

    return reduce


def _emit_arithmetic(instruction: str, builder: Any, left: Any, right: Any) -> Any:
    if isinstance(left.type.element, ir.IntType):
        return getattr(builder, instruction)(left, right)
    return getattr(builder, "f" + instruction)(left, right, flags=FUSED)


minimum, maximum = _by_lane(_emit_minimum), _by_lane(_emit_maximum)
lane_min, lane_max = _across_lanes(_emit_minimum), _across_lanes(_emit_maximum)
lane_sum = _across_lanes(partial(_emit_arithmetic, "add"))


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    apply = _by_lane(partial(_emit_arithmetic, instruction))

    @overload(symbol, inline="always")
    def resolve(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        if isinstance(left, Vector) and left == right:
            return lambda left, right: apply(left, right)
        return None


_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.mul, "mul")
