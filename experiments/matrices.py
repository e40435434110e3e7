"""The paper's synthetic matrices."""

import functools
from typing import NamedTuple

import numpy as np

from corutv._typing import Array, Seed


class Problem(NamedTuple):
    name: str
    A: Array
    rank: int


def with_singular_values(s: Array, rng: Seed, shape: tuple[int, int] | None = None) -> Array:
    """Return a matrix, by default square, with these singular values and random vectors."""
    rng = np.random.default_rng(rng)
    U, V = (np.linalg.qr(rng.standard_normal((side, len(s)))).Q for side in shape or [len(s)] * 2)
    return (U * s) @ V.T


def noisy_low_rank(n: int, gap: float, rank: int = 20, rng: Seed = 100) -> Array:
    """Return Matrix 1. Its values fall from 1 to 1e-9 over all n places, then are cut."""
    rng = np.random.default_rng(rng)
    s = np.linspace(1, 1e-9, n)[:rank]
    signal = with_singular_values(s, rng, (n, n))
    noise = rng.standard_normal((n, n))
    return signal + noise * (gap * s[-1] / np.linalg.norm(noise, 2))


def fast_decay(n: int, rank: int = 10, rng: Seed = 100) -> Array:
    """Return Matrix 2: `rank` ones, then 1/4, 1/9 and so on."""
    return with_singular_values(np.maximum(np.arange(1, n + 1) - rank + 1.0, 1) ** -2, rng)


@functools.cache
def three_problems(n: int) -> tuple[Problem, ...]:
    return (
        Problem("NoisyLowRank-I", noisy_low_rank(n, 0.01), 20),
        Problem("NoisyLowRank-II", noisy_low_rank(n, 0.1), 20),
        Problem("Fast decay", fast_decay(n), 10),
    )


def low_rank_and_outliers(n: int, share: float, rng: Seed = 100) -> tuple[Array, Array]:
    """Return the L of rank n/20 and the S, of ±80 at `share` of its entries, of Tables I and II."""
    rng = np.random.default_rng(rng)
    L = rng.standard_normal((n, n // 20)) @ rng.standard_normal((n // 20, n))
    S = np.zeros((n, n))
    count = round(share * n * n)
    S.flat[rng.choice(n * n, count, replace=False)] = rng.choice([-80.0, 80.0], count)
    return L, S
