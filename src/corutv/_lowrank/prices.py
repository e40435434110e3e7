"""The cost model: operations at the rate of a large float64 GEMM on one core.

Prices need to be right only within a factor of two or so, since near a crossover either way is
about as good. They assume two threads, so that the route does not depend on how many there are.
"""

import math
from collections.abc import Callable

import numpy as np

from corutv._lowrank import thresholds as limit

INTERPRETER = 8e6  # The Python in one iteration.
RISK = 1.2  # The preview cannot rule out that bytes prove too coarse, and are wasted.
# Products of bytes and of 16 bits, for each multiple of float32's rate that the build claims.
BYTE_RATE, PAIR_RATE = 2.0, 2.1
BYTE_READ = 8  # Fetching one code.
BYTE_ENCODING = 12  # Making one, in fresh memory.
PAIR_PACKING = 10  # Rounding an entry to 16 bits.
GRAM_ENTRY = 100  # Clearing, summing and mirroring one entry of a Gram matrix.
_THREAD_START = 8e6  # Waking a second thread, and waiting for it.
_LEAST_COLUMNS = 8  # A cache line. A narrower product waits for its loads, or pads its registers.
_STEPS = 1.65  # The constant in the count of Lanczos steps, which it gives to within a quarter.
_WIDTHS = (8, 16, 32, 64, 128, 256, 512)
_RANKS_PER_WIDTH = 10  # A narrower block would mistake a smooth spectrum for repeated values.


def rate(dtype: np.dtype) -> float:
    """How many times as fast as in double precision arithmetic is."""
    return 64 / np.finfo(dtype).bits


def columns(width: int, dtype: np.dtype) -> float:
    """What a product with a thin factor costs, in columns of double precision."""
    return max(width / rate(dtype), _LEAST_COLUMNS)


def shared(price: float) -> float:
    """The price of work that threads can share."""
    return min(price, price / 2 + _THREAD_START)


def sweep(arithmetic: float, read: float) -> float:
    """A pass that hides most of its reading behind its arithmetic, or the reverse."""
    return shared(max(arithmetic, read) + 0.3 * min(arithmetic, read))


def eigen(size: int, count: int, speed: float = 1) -> float:
    """The leading `count` eigenpairs of a Hermitian matrix; most of it runs at BLAS-2 speed."""
    threads = 1 + min(size, 3000) / 4000  # They help only large ones.
    return size**2 * (2000 + 3.2 * size + min(8 * count, 4 * size)) / speed**0.75 / threads


def rayleigh_ritz(rows: int, rank: int, dtype: np.dtype) -> float:
    """Orthonormalising and rotating the long factor in the last pass."""
    return shared(rows * rank * (4 * rank + 60) / rate(dtype)) + 2 * eigen(rank, rank) + INTERPRETER


def preview(side: int, rank: int) -> float:
    """Reading a few rows, and factoring their Gram matrix."""
    rows = rank + limit.PREVIEW_ROWS
    return rows * side * (rows + 500) + INTERPRETER


def orthogonalization(side: int, width: int, size: int, dtype: np.dtype) -> float:
    """All of a Lanczos step on a basis of `size` vectors but its product."""
    return shared(4.0 * side * (width + 8) * (size + 6 * width) / rate(dtype)) + 2.5 * INTERPRETER


def check(size: int) -> float:
    """Finding and judging the Ritz pairs of a basis."""
    return eigen(size, size) + 3 * INTERPRETER


def capacity(rank: int, width: int) -> int:
    """How large the Lanczos basis grows before it restarts."""
    return max(4 * rank + 4 * width, 12 * width)


def kept_at_restart(rank: int, width: int) -> int:
    """How much of it a restart keeps."""
    return rank + max(rank // 2, 2 * width)


def fewest_steps(rank: int, width: int) -> float:
    """What Lanczos takes on a fast decay."""
    return 2 + 1.1 * (rank + limit.MARGIN) / width


def lanczos(
    step: Callable[[int, int], float], rank: int, flatness: float, accuracy: float
) -> tuple[float, int]:
    """The price of converging, and the best block width.

    `step` is the price of one, from the width and the size of the basis.
    """
    gap, digits = max(1 - flatness, limit.LEAST_GAP), -math.log10(accuracy)

    def price(width: int) -> float:
        # Steps grow as one over the root of the gap that a block spans, and gain ever more digits.
        steps = 1 + _STEPS * math.sqrt(digits * (rank + 1) / (width * gap))
        steps = max(steps, fewest_steps(rank, width))
        size = min(int(steps * width), capacity(rank, width))
        return steps * step(width, size // 2) + 2 * check(size)

    widths = [width for width in _WIDTHS if _RANKS_PER_WIDTH * width >= rank] or _WIDTHS[-1:]
    return min((price(width), width) for width in widths[:3])
