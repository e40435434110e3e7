"""The offsets and units of columns, from estimates that outliers cannot move."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from corutv._kernels import run_parallel
from corutv._linalg import small_svd, thin_qr, times
from corutv._lowrank import SVD
from corutv._lowrank.core import column_phases
from corutv._operators.block import floating
from corutv._robust.driver import Options, Split, split
from corutv._robust.ellipsoid import lengths
from corutv._robust.medians import medians_and_deviations, row_medians
from corutv._robust.problem import real_matrix, thread_shares, without_gaps
from corutv._robust.solver import CLEAR
from corutv._typing import Array

_FINER = 10  # The term that centring removes leaves a trace of a few times the solver's `tol`.


def column_scales(M: Any) -> Array:
    """A robust standard deviation for each column of M, which is always positive."""
    return _medians_and_scales(real_matrix(M))[1]


def _medians_and_scales(source: Array) -> tuple[Array, Array]:
    """If most of a column is one value, the other entries give its scale; if all, it is 1."""

    def measure(share: slice) -> Array:
        columns = source[:, share].T.astype(floating(source.dtype), order="C")
        medians, scales = medians_and_deviations(columns)
        tied = scales == 0
        distances = abs(columns[tied] - medians[tied, None])
        scales[tied] = row_medians(np.where(distances > 0, distances, np.nan))
        return np.stack([medians, scales])

    # Infinities and empty columns are left for the solver to name.
    with np.errstate(all="ignore"):
        medians, scales = np.hstack(run_parallel(measure, thread_shares(source.shape[::-1])))
    return np.where(np.isfinite(medians), medians, 0), np.where(np.isfinite(scales), scales, 1)


def split_in_units(
    source: Array, center: bool, scale: Array | bool, options: Options, rng: np.random.Generator
) -> Split:
    """Split (M − offsets) / divisors, and return L and S in the units of M.

    Medians are not the offsets of a low-rank matrix, so L takes one more term for the difference.
    But L is free of outliers: its own means replace the medians, and that term vanishes.
    """
    dtype, cap = floating(source.dtype), options.max_rank
    tol = options.tol / _FINER if center else options.tol
    medians, scales = _medians_and_scales(source) if center or scale is True else (None, None)
    divisors = scales if scale is True else None if scale is False else np.asarray(scale, dtype)

    def attempt(offsets: Array | None, max_rank: int | None) -> Split:
        standard = standardized(source, offsets, divisors)
        found = split(standard, options._replace(max_rank=max_rank, tol=tol), rng)
        factors = found.result.factors
        if offsets is not None:
            factors = _centred(found, options.tol)
            shift = factors.mean if divisors is None else factors.mean * divisors
            factors = replace(factors, mean=offsets + shift)
        found = _restored(found, replace(factors, scale=divisors), source, standard)
        return found._replace(rounded=found.rounded and found.result.residual > options.tol)

    found = attempt(medians if center else None, cap and cap + center)
    if cap and found.result.rank > cap:
        found = attempt(found.result.factors.mean, cap)
    return found


def standardized(source: Array, offsets: Array | None, divisors: Array | None) -> Array:
    """A copy of (source − offsets) / divisors."""
    standard = source.astype(floating(source.dtype))
    with np.errstate(over="ignore"):
        if offsets is not None:
            standard -= offsets
        if divisors is not None:
            standard /= divisors
    # A fill value may have overflowed. It stays an outlier.
    largest = np.finfo(standard.dtype).max
    return np.clip(standard, -largest, largest, out=standard, where=np.isfinite(source))


def _centred(found: Split, tol: float) -> SVD:
    """The factors of L less its column means, without a term that only those upheld."""
    factors = found.result.factors
    U, values, Vh = factors
    means = U.mean(axis=0, dtype=float)
    mean = ((means * values) @ Vh).astype(U.dtype)
    if not factors.rank:
        return replace(factors, mean=mean)
    outer = thin_qr(U - means.astype(U.dtype))
    left, centred, right = small_svd(outer.R * values)
    V = Vh.T @ right
    least = max(tol, _FINER * CLEAR * np.finfo(U.dtype).eps) * math.hypot(*values)
    weakest = centred[-1]
    if found.noise is not None:
        least = max(least, found.noise.level / np.linalg.norm(V[:, -1] / found.noise.divisors))
        # One row that is fitted badly would uphold the term alone, so the largest is left out.
        weakest *= np.linalg.norm(np.sort(abs(outer.base @ (outer.mix @ left[:, -1])))[:-1])
    rank = factors.rank - int(weakest <= least)
    phases = column_phases(V[:, :rank])
    return replace(
        factors,
        U=times(outer.base, outer.mix @ left[:, :rank] * phases) if rank else U[:, :0],
        s=centred[:rank].astype(U.dtype),
        Vh=(V[:, :rank] * phases).T.astype(U.dtype),
        mean=mean,
    )


def _restored(found: Split, factors: SVD, source: Array, standard: Array) -> Split:
    """L from these factors, and S on the entries where it was found."""
    low_rank, outlying = factors.to_dense(), found.result.sparse != 0
    rest = without_gaps(source - low_rank)
    sparse = np.where(outlying, rest, 0)
    rest[outlying] = 0
    if factors.scale is not None:
        rest /= factors.scale
    left, whole = (math.hypot(*lengths(part.T).tolist()) for part in (rest, without_gaps(standard)))
    changes = {"low_rank": low_rank, "sparse": sparse, "residual": left / (whole or 1)}
    return found._replace(result=replace(found.result, factors=factors, **changes))
