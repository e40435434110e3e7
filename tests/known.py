"""Matrices whose answers are known by construction, and checks of factors against them."""

import numpy as np


def orthonormal(rng, rows, columns, dtype=float):
    draw = rng.standard_normal((rows, columns))
    if np.dtype(dtype).kind == "c":
        draw = draw + 1j * rng.standard_normal((rows, columns))
    return np.linalg.qr(draw)[0]


def with_spectrum(shape, values, dtype=float, seed=0):
    rng = np.random.default_rng(seed)
    left, right = (orthonormal(rng, side, len(values), dtype) for side in shape)
    return ((left * values) @ right.conj().T).astype(dtype)


def corrupted(shape, rank, share, size, missing=0.0, seed=0):
    """M, L and S, with exactly this share of outliers of ±size, and NaN in M where missing."""
    rng = np.random.default_rng(seed)
    L = rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))
    S = np.zeros(shape)
    places = rng.choice(S.size, round(share * S.size), replace=False)
    S.flat[places] = rng.choice([-size, size], len(places))
    gaps = rng.random(shape) < missing
    return np.where(gaps, np.nan, L + S), L, np.where(gaps, 0, S)


def relative_error(found, true):
    return np.linalg.norm(found - true) / np.linalg.norm(true)


def orthogonality_loss(columns):
    columns = columns.astype(np.promote_types(columns.dtype, float))
    return abs(columns.conj().T @ columns - np.eye(columns.shape[1])).max(initial=0)


def best_error(values, rank):
    return np.linalg.norm(values[rank:]) / np.linalg.norm(values)
