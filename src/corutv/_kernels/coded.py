"""Rough products with a copy of a dense matrix at one byte an entry.

They run at two or four times the rate of float32, and read a quarter or an eighth as much. The
lines of the matrix B are its contiguous rows; they are encoded during the first product. Every
product also tells the variance of the noise that rounding has added to it.
"""

import ctypes
from typing import NamedTuple

import numpy as np

from corutv._kernels.buffers import aligned_empty, aligned_zeros, own, round_up
from corutv._kernels.library import Index, Pointer, call
from corutv._kernels.matrix import Matrix
from corutv._kernels.threads import run_parallel, split_range
from corutv._typing import Array

# As in `core/codes.hpp` and `core/coded.cpp`, for the widest build.
_STRIP, _LANES, _TILE_COLUMNS = 128, 16, 8
_STEP, _SPREAD, _FACTS = 0, 3, 4
_OFFSET, _BEFORE, _AFTER = range(3)

_ENTRIES_PER_THREAD = 1 << 20
_NOISE = 1 / 6  # The variance of random rounding, in squared steps.


class Layout(ctypes.Structure):
    """The padded shape of the codes, what is known of each line, and the keys for rounding."""

    _fields_ = (
        *((name, Index) for name in ("height", "pitch")),
        *((name, Pointer) for name in ("facts", "line_keys", "position_keys")),
    )


def _random_keys(rng: np.random.Generator, count: int) -> Array:
    """Random odd 32-bit numbers."""
    keys = aligned_empty((count,), np.uint32)
    return np.bitwise_or(rng.integers(1 << 32, size=count, dtype=np.uint32), 1, out=keys)


class _Noise(NamedTuple):
    """For each column, the variance of an entry's error before a product and after it."""

    before: Array
    after: Array


class Codes:
    """A real matrix with one contiguous axis. Strips beyond `budget` bytes are not kept."""

    def __init__(self, matrix: Matrix, budget: int, rng: np.random.Generator) -> None:
        lines, self._length = matrix.lines, matrix.length
        if matrix.dtype != np.float32 or self._length < _LANES:
            raise ValueError(f"codes are made from float32 lines of {_LANES} entries or more")
        self._matrix, self._rng = matrix, rng
        # An odd number of cache lines spreads the rows of words over the sets of the cache.
        self._pitch = round_up(self._length, 2 * _LANES) + _LANES
        self._height = round_up(lines, _STRIP)
        self._facts = aligned_zeros((_FACTS, self._height), np.float32)
        self._keys = _random_keys(rng, self._height), _random_keys(rng, self._pitch)
        self._layout = Layout(self._height, self._pitch, *map(own, (self._facts, *self._keys)))
        shares = split_range(lines, multiple=_STRIP, least=_ENTRIES_PER_THREAD // self._length)
        kept = max(1, budget // (len(shares) * _STRIP * self._pitch))
        self._shares = [
            (tops, aligned_empty((min(len(tops), kept), _STRIP // 4, self._pitch), np.uint32))
            for tops in (range(share.start, share.stop, _STRIP) for share in shares)
        ]
        self._encoded = False
        self.energy = self._spread = self._variance = 0.0  # Known after the first product.

    def normal(self, x: Array) -> tuple[Array, Array]:
        """Aᵀ(A·x) for a float32 x, and three rows of variances for the errors in its columns.

        Row p is for white noise that has since passed through p of the two products.
        """
        side, count = x.shape
        if side != self._matrix.shape[1]:
            raise ValueError(f"x needs {self._matrix.shape[1]} rows, got shape {x.shape}")
        turned = self._matrix.by_columns
        shape = round_up(count, _TILE_COLUMNS), self._height if turned else self._pitch
        thin = aligned_zeros(shape, np.float32)
        thin[:count, :side] = x.T
        if turned:
            middle, _, first = self._sweep(y=thin)
            product = aligned_empty(shape, np.float32)
            _, second, _ = self._sweep(x=middle, y=product)
        else:
            product, first, second = self._sweep(x=thin)
        variances = np.array([second.after, first.after + second.before, first.before])
        return product[:count, :side].T, variances[:, :count]

    def _sweep(
        self, x: Array | None = None, y: Array | None = None
    ) -> tuple[Array, _Noise, _Noise]:
        """Bᵀ(B·x) or Bᵀ·y; given both, write B·x into y. Also the noise of B· and of Bᵀ·."""
        width, backward = len(y if x is None else x), x is None or y is None  # type: ignore[arg-type]
        x_keys, y_keys = (_random_keys(self._rng, width) for _ in "xy")
        x_bytes = None if x is None else aligned_empty(x.shape, np.int8)
        summary, layout = aligned_zeros((4, width), np.float32), self._layout
        if x is not None:
            call("round_x", layout, width, *map(own, (x, x_keys, x_bytes, summary)))

        def sweep_share(share: tuple[range, Array]) -> tuple[Array, Array, float]:
            tops, codes = share
            z = aligned_zeros((width if backward else 0, self._pitch), np.float32)
            middle = aligned_empty((width, _STRIP), np.float32) if y is None else y
            rounded = aligned_empty((width, _STRIP), np.int8), aligned_empty((width,), np.float32)
            sums, energy = aligned_zeros((3, width), float), 0.0
            buffers = x_bytes, summary, middle, y_keys, *rounded, z if backward else None, sums
            operands = width, *map(own, buffers)
            # If the strips do not all fit, the last place is shared by those that are left.
            ready = len(codes) - (len(tops) > len(codes)) if self._encoded else 0
            call("sweep_codes", layout, tops.start, ready, own(codes), *operands)
            lines = own(aligned_zeros((4, self._pitch), np.float32))
            for index, top in enumerate(tops[ready:], ready):
                strip = own(codes[min(index, len(codes) - 1)])
                energy += call("encode_strip", self._matrix, layout, top, strip, lines)
                call("sweep_codes", layout, top, 1, strip, *operands)
            return z, sums, energy

        parts = zip(*run_parallel(sweep_share, self._shares), strict=True)
        z, sums, energy = (sum(part[1:], part[0]) for part in parts)
        if not self._encoded:
            self._take_stock(energy)
        if backward:
            z[:, : self._length] += sums[_OFFSET, :, None].astype(np.float32)
            z[:, self._length :] = 0
        units, energies = summary[0].astype(float), summary[3].astype(float)
        forward = _Noise(_NOISE * units**2, self._variance * energies)
        return z, forward, _Noise(_NOISE / self._spread * sums[_BEFORE], _NOISE * sums[_AFTER])

    def _take_stock(self, energy: float) -> None:
        """Average the variance of the codes over the lines, by their share in the energy."""
        steps, spreads = self._facts[_STEP], self._facts[_SPREAD]
        self._encoded, self.energy = True, energy
        self._spread = float(np.einsum("i,i,i", steps, steps, spreads, dtype=float)) or 1.0
        weighted = float(np.einsum("i,i,i,i,i", *[steps] * 4, spreads, dtype=float))
        self._variance = _NOISE * weighted / self._spread
