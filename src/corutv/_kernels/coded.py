"""Rough products with a copy of a dense matrix at one byte an entry.

They run at two or four times the rate of float32, and read a quarter or an eighth as much. The
lines of the matrix B are its contiguous rows; they are encoded during the first product. Every
product also tells the variance of the noise that rounding has added to it.
"""

from typing import Any, NamedTuple

import numpy as np

from corutv._kernels.adjustment import Adjustment
from corutv._kernels.byte_sweep import AFTER, BEFORE, OFFSET, STRIP, round_x, sweep_strips
from corutv._kernels.byte_tile import TILE_COLUMNS
from corutv._kernels.dense import flat_view
from corutv._kernels.encoding import FACTS, SPREAD, STEP, encode_strip, random_keys
from corutv._kernels.simd import LANES, aligned_empty, aligned_zeros
from corutv._kernels.sizes import round_up
from corutv._kernels.threads import run_parallel, split_range
from corutv._typing import Array

_ENTRIES_PER_THREAD = 1 << 20
_NOISE = 1 / 6  # The variance of random rounding, in squared steps.


class _Noise(NamedTuple):
    """For each column, the variance of an entry's error before a product and after it."""

    before: Array
    after: Array


class Codes:
    """A real matrix with one contiguous axis. Strips beyond `budget` bytes are not kept."""

    def __init__(
        self, matrix: Array, adjustment: Adjustment, budget: int, rng: np.random.Generator
    ) -> None:
        self._transposed = matrix.strides[1] != matrix.itemsize
        if self._transposed:
            matrix, adjustment = matrix.T, adjustment.transposed
        lines, self._length = matrix.shape
        # An odd number of cache lines spreads the rows of words over the sets of the cache.
        self._pitch = round_up(self._length, 2 * LANES) + LANES
        self._height = round_up(lines, STRIP)
        self._facts = aligned_zeros((len(FACTS), self._height), np.float32)
        self._rng = rng
        self._keys = random_keys(rng, self._height), random_keys(rng, self._pitch)
        shifts = adjustment.spelled_out(matrix.shape)
        self._source: tuple[Any, ...] = *flat_view(matrix), *matrix.shape, *shifts, *self._keys
        shares = split_range(lines, multiple=STRIP, least=_ENTRIES_PER_THREAD // self._length)
        kept = max(1, budget // (len(shares) * STRIP * self._pitch))
        self._shares = [
            (tops, aligned_empty((min(len(tops), kept), STRIP // 4, self._pitch), np.int32))
            for tops in (range(share.start, share.stop, STRIP) for share in shares)
        ]
        self._encoded = False
        self.energy = self._spread = self._variance = 0.0  # Known after the first product.

    def normal(self, x: Array) -> tuple[Array, Array]:
        """Aᵀ(A·x) for a float32 x, and three rows of variances for the errors in its columns.

        Row p is for white noise that has since passed through p of the two products.
        """
        side, count = x.shape
        shape = round_up(count, TILE_COLUMNS), self._height if self._transposed else self._pitch
        thin = aligned_zeros(shape, np.float32)
        thin[:count, :side] = x.T
        if self._transposed:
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
        x_keys, y_keys = random_keys(self._rng, 2 * width).reshape(2, width)
        x = np.empty((0, self._pitch), np.float32) if x is None else x
        x_codes, summary = aligned_empty(x.shape, np.int8), np.zeros((4, width), np.float32)
        round_x(x_codes, summary, x, self._keys[1], x_keys)

        def sweep_share(share: tuple[range, Array]) -> tuple[Array, Array, float]:
            tops, codes = share
            z = aligned_zeros((width if backward else 0, self._pitch), np.float32)
            middle = aligned_empty((width, STRIP), np.float32) if y is None else y
            sums, energy = np.zeros((3, width)), 0.0
            operands = self._facts, x_codes, summary, middle, z, sums, self._keys[0], y_keys
            # If the strips do not all fit, the last place is shared by those that are left.
            ready = len(codes) - (len(tops) > len(codes)) if self._encoded else 0
            sweep_strips(codes[:ready], tops.start, *operands)
            for index, top in enumerate(tops[ready:], ready):
                strip = codes[min(index, len(codes) - 1) :][:1]
                energy += encode_strip(strip[0], self._facts, top, *self._source)
                sweep_strips(strip, top, *operands)
            return z, sums, energy

        parts = zip(*run_parallel(sweep_share, self._shares), strict=True)
        z, sums, energy = (sum(part[1:], part[0]) for part in parts)
        if not self._encoded:
            self._take_stock(energy)
        if backward:
            z[:, : self._length] += sums[OFFSET, :, None].astype(np.float32)
            z[:, self._length :] = 0
        units, energies = summary[0].astype(float), summary[3].astype(float)
        forward = _Noise(_NOISE * units**2, self._variance * energies)
        return z, forward, _Noise(_NOISE / self._spread * sums[BEFORE], _NOISE * sums[AFTER])

    def _take_stock(self, energy: float) -> None:
        """Average the variance of the codes over the lines, by their share in the energy."""
        squared_steps = self._facts[STEP].astype(float) ** 2
        energies = squared_steps * self._facts[SPREAD]
        self._encoded, self.energy, self._spread = True, energy, float(energies.sum()) or 1.0
        self._variance = _NOISE * float(squared_steps @ energies) / self._spread
