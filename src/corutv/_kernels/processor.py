"""The vector registers of the processor that Numba compiles for."""

from numba.core import codegen, config

# NUMBA_CPU_FEATURES is honoured.
_NAMED = config.CPU_FEATURES
_FEATURES = set((codegen.get_host_cpu_features() if _NAMED is None else _NAMED).split(","))


def _vector_registers() -> tuple[int, int]:
    """Bytes in a register, and how many there are."""
    if "+avx512f" in _FEATURES:
        return 64, 32
    if "+avx" in _FEATURES:
        return 32, 16
    if "+neon" in _FEATURES or codegen.ll.get_process_triple().startswith(("arm64", "aarch64")):
        return 16, 32
    return 16, 16


REGISTER_BYTES, REGISTER_COUNT = _vector_registers()

# Rows of a tile that is 1, 2 or 3 registers wide. Its accumulators, one row of the thin factor and
# a broadcast must fit the registers, and at least 8 accumulators hide the latency of an FMA.
TILE_ROWS = (16, 8, 8) if REGISTER_COUNT == 32 else (8, 4, 4)

# How many times the rate of float32 products of bytes run at. VNNI adds four to each lane in one
# instruction; AVX2 needs two.
HAS_BYTE_DOT = {64: "+avx512vnni", 32: "+avxvnni"}.get(REGISTER_BYTES) in _FEATURES
HAS_BYTE_PAIRS = {64: "+avx512bw", 32: "+avx2"}.get(REGISTER_BYTES) in _FEATURES
BYTE_GAIN = 4 if HAS_BYTE_DOT else 2 if HAS_BYTE_PAIRS else 0
# The largest size of a thin factor's byte. AVX2 adds two products with codes in 16 bits.
LARGEST_BYTE = 64 if BYTE_GAIN == 2 else 127
