"""The register tile for a matrix of one-byte codes times a thin factor of signed bytes.

A 32-bit word holds the codes of four neighbouring lines at one position. That is what a dot
product of bytes needs for Cᵀ·Y, and one shuffle away from what it needs for C·X. The codes are the
vector operand, so thin factors are stored by columns.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from corutv._kernels.processor import HAS_BYTE_DOT, HAS_BYTE_PAIRS, REGISTER_BYTES, REGISTER_COUNT
from corutv._kernels.simd import FUSED, emit_load, emit_prefetch, emit_splat, emit_store

TILE_WORDS = REGISTER_BYTES // 4
TILE_COLUMNS = REGISTER_COUNT // 4  # Times two registers of codes, half the registers hold sums.
TILE_LINES = 8  # What a tile of C·X covers,
TILE_POSITIONS = 2 * TILE_WORDS  # and one of Cᵀ·Y.

_BYTE, _HALF, _WORD = ir.IntType(8), ir.IntType(16), ir.IntType(32)
_REGISTER = ir.VectorType(_WORD, TILE_WORDS)
_HALVES = ir.VectorType(_HALF, REGISTER_BYTES // 2)
_BYTES = ir.VectorType(_BYTE, REGISTER_BYTES)
_PAIR_SUMS = {
    32: ("avx2.pmadd.ub.sw", "avx2.pmadd.wd"),
    64: ("avx512.pmaddubs.w.512", "avx512.pmaddw.d.512"),
}


def _emit_pick(builder: Any, indices: Any, first: Any, second: Any = None) -> Any:
    mask = list(indices)
    second = first if second is None else second
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_WORD, len(mask)), mask))


def _emit_pair_sums(builder: Any, vector: Any, count: int) -> Any:
    """Add neighbouring lanes until `count` are left."""
    while (lanes := vector.type.count) > count:
        even, odd = (_emit_pick(builder, range(start, lanes, 2), vector) for start in (0, 1))
        vector = builder.add(even, odd)
    return vector


def _emit_x86(builder: Any, name: str, result: Any, *operands: Any) -> Any:
    signature = ir.FunctionType(result, [operand.type for operand in operands])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.x86.{name}")
    return builder.call(function, operands)


def _emit_dot(builder: Any, total: Any, unsigned: Any, signed: Any) -> Any:
    """Add to each word of `total` the four products of the bytes in that word."""
    if HAS_BYTE_DOT:
        name = f"avx512.vpdpbusd.{8 * REGISTER_BYTES}"
        return _emit_x86(builder, name, _REGISTER, total, unsigned, signed)
    unsigned, signed = builder.bitcast(unsigned, _BYTES), builder.bitcast(signed, _BYTES)
    if HAS_BYTE_PAIRS:
        bytes_to_halves, halves_to_words = _PAIR_SUMS[REGISTER_BYTES]
        pairs = _emit_x86(builder, bytes_to_halves, _HALVES, unsigned, signed)
        ones = ir.Constant(_HALVES, [1] * _HALVES.count)
        return builder.add(total, _emit_x86(builder, halves_to_words, _REGISTER, pairs, ones))
    wide = ir.VectorType(_WORD, REGISTER_BYTES)
    products = builder.mul(builder.zext(unsigned, wide), builder.sext(signed, wide))
    return builder.add(total, _emit_pair_sums(builder, products, TILE_WORDS))


def _emit_tile(builder: Any, arguments: Any, forward: bool) -> None:
    out, out_pitch, words, pitch, thin, thin_pitch, units, depth, upcoming = arguments
    integer = pitch.type
    across, along = (pitch, integer(TILE_WORDS)) if forward else (integer(TILE_WORDS), pitch)
    thin_words = TILE_WORDS // 4 if forward else 1
    zero = ir.Constant(_REGISTER, None)
    sums = [[cgutils.alloca_once_value(builder, zero) for _ in "ab"] for _ in range(TILE_COLUMNS)]

    def offset(pointer: Any, index: Any, stride: Any) -> Any:
        return builder.gep(pointer, [builder.mul(index, stride)])

    def load_codes(pointer: Any) -> Any:
        codes = emit_load(builder, pointer, _WORD, TILE_WORDS)
        if not forward:
            return codes
        by_line = (4 * position + line for line in range(4) for position in range(TILE_WORDS))
        shuffled = _emit_pick(builder, by_line, builder.bitcast(codes, _BYTES))
        return builder.bitcast(shuffled, _REGISTER)

    with cgutils.for_range(builder, depth) as step:
        emit_prefetch(builder, builder.ptrtoint(offset(upcoming, step.index, along), integer))
        corner = offset(words, step.index, along)
        pair = load_codes(corner), load_codes(builder.gep(corner, [across]))
        entries = offset(thin, step.index, integer(4 * thin_words))
        for column, totals in enumerate(sums):
            factor = offset(entries, integer(column), thin_pitch)
            factor = emit_load(builder, factor, _WORD, thin_words)
            factor = _emit_pick(builder, (lane % thin_words for lane in range(TILE_WORDS)), factor)
            for total, codes in zip(totals, pair, strict=True):
                builder.store(_emit_dot(builder, builder.load(total), codes, factor), total)

    count = TILE_LINES if forward else TILE_POSITIONS
    for column, totals in enumerate(sums):
        joined = _emit_pick(builder, range(2 * TILE_WORDS), *map(builder.load, totals))
        whole = _emit_pair_sums(builder, joined, count)
        values = builder.sitofp(whole, ir.VectorType(ir.FloatType(), count))
        unit = emit_splat(builder, builder.load(builder.gep(units, [integer(column)])), count)
        target = offset(out, integer(column), out_pitch)
        previous = emit_load(builder, target, ir.FloatType(), count)
        scaled = builder.fmul(values, unit, flags=FUSED)
        emit_store(builder, target, builder.fadd(previous, scaled, flags=FUSED))


def _tile(forward: bool) -> Any:
    """An intrinsic that adds one tile of the product, times each column's unit, to `out`.

    Pitches are the distances between columns of `out` and `thin`, and between rows of `words`.
    Each of the `depth` steps also prefetches the words that it would read from `upcoming`.
    """

    @intrinsic
    def multiply(
        typing: Any,
        out: Any,
        out_pitch: Any,
        words: Any,
        pitch: Any,
        thin: Any,
        thin_pitch: Any,
        units: Any,
        depth: Any,
        upcoming: Any,
    ) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            _emit_tile(builder, arguments, forward)

        n = types.intp
        return types.void(out, n, words, n, thin, n, units, n, upcoming), generate

    return multiply


forward_tile, backward_tile = _tile(True), _tile(False)
