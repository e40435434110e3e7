"""Pointers and vectors of 16 numbers for Numba.

LLVM maps these vectors onto whatever registers the processor has, so kernels written with them
vectorise on every instruction set without relying on the auto-vectoriser.
"""

import math
import operator
from collections.abc import Callable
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


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros that start on a cache line: a vector that straddles two lines costs two loads."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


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


@intrinsic
def lane_sum(typing: Any, vector: Any) -> Any:
    """The sum of a vector's lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        terms = [builder.extract_element(arguments[0], _INDEX(lane)) for lane in range(LANES)]
        while (half := len(terms) // 2) > 0:
            terms = [builder.fadd(a, b) for a, b in zip(terms[:half], terms[half:], strict=True)]
        return terms[0]

    return vector.dtype(vector), generate


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=FUSED)

        return left(left, right), generate

    @overload(symbol, inline="always")
    def resolve(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        if isinstance(left, Vector) and left == right:
            return lambda left, right: apply(left, right)
        return None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
