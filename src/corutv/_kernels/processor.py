"""The vector registers of the processor that Numba compiles for."""

from numba.core import codegen, config


def _vector_registers() -> tuple[int, int]:
    """Bytes in a register, and how many there are. NUMBA_CPU_FEATURES is honoured."""
    named = config.CPU_FEATURES
    features = set((codegen.get_host_cpu_features() if named is None else named).split(","))
    if "+avx512f" in features:
        return 64, 32
    if "+avx" in features:
        return 32, 16
    if "+neon" in features or codegen.ll.get_process_triple().startswith(("arm64", "aarch64")):
        return 16, 32
    return 16, 16


REGISTER_BYTES, REGISTER_COUNT = _vector_registers()

# Rows of a tile that is 1, 2 or 3 registers wide. Its accumulators, one row of the thin factor and
# a broadcast must fit the registers, and at least 8 accumulators hide the latency of an FMA.
TILE_ROWS = (16, 8, 8) if REGISTER_COUNT == 32 else (8, 4, 4)
