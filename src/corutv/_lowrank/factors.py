"""From a basis to finished factors."""

import math
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np

from corutv._linalg import adjoint, small_svd, thin_qr, times
from corutv._lowrank.core import column_phases, rephase, triangularize
from corutv._lowrank.goal import Basis, Goal
from corutv._operators import Operator
from corutv._typing import Array
from corutv._updating import OnePass


class Factors(NamedTuple):
    """A ≈ U · core · Vᴴ in the caller's orientation and scale."""

    U: Any
    core: Array
    V: Array
    error: float


def finish(operator: Operator, goal: Goal, basis: Basis, form: str | None) -> Factors:
    """Cut the core to the wanted rank and make it triangular, or diagonal without `form`."""
    if basis.shares is not None:
        return _direct(operator, basis, basis.shares)
    assert basis.projection is not None
    (left, core, W, missed, _), short = basis.projection, basis.vectors
    assert left is not None
    if W is not None:
        # With AᴴQ₁ = Q₂R₂, the paper's core Q₁ᴴAQ₂ is R₂ᴴ: it needs no pass of its own.
        qr = thin_qr(W)
        core, short = adjoint(qr.R), qr.orthonormal()
    if operator.transposed:
        core = core.T

    u_mix, values, v_mix = small_svd(core)
    squares = values**2
    rank = goal.wanted(squares, missed) or len(values)
    energy = float(squares.sum()) + missed.energy
    error = math.sqrt((float(squares[rank:].sum()) + missed.energy) / energy) if energy else 0.0
    if form is not None and core.shape == (rank, rank):
        u_mix, core, v_mix = triangularize(core, form)
    else:
        # Of all triangles of this rank within the core, the SVD's diagonal one errs least.
        u_mix, core, v_mix = u_mix[:, :rank], np.diag(values[:rank]), v_mix[:, :rank]

    if operator.transposed:
        V = operator.assemble(left, v_mix.conj()).conj()
        phases = column_phases(V)
        U = times(short.conj(), u_mix * phases).astype(operator.dtype, copy=False)
    else:
        V = times(short, v_mix).astype(operator.dtype, copy=False)
        phases = column_phases(V)
        U = operator.assemble(left, u_mix * phases)
    V *= phases
    core = unscaled(rephase(core, phases), operator.dtype, operator.transform.scale)
    return Factors(U, core, V, error)


def _direct(operator: Operator, basis: Basis, shares: Array) -> Factors:
    """U = A·V/σ, for final eigenpairs of AᴴA."""
    values = np.sqrt(shares * operator.energy)
    short = np.array(basis.vectors, operator.dtype, order="C")
    if not operator.transposed:
        short *= column_phases(short)
    long = operator.read(methodcaller("multiply", (short / values).astype(operator.dtype)), max)
    if not operator.transposed:
        U, V = np.ascontiguousarray(long), short
    else:
        V = np.asfortranarray(long).conj()
        phases = column_phases(V)
        U, V = short.conj() * phases, np.multiply(V, phases, out=V)
    core = unscaled(np.diag(values), operator.dtype, operator.transform.scale)
    return Factors(U, core, V, basis.error)


def finish_one_pass(found: OnePass, rank: int) -> Factors:
    """The leading terms of factors from rows that were seen once."""
    V = found.V[:, :rank].astype(found.U.dtype)
    phases, error = column_phases(V), math.sqrt(found.missed + found.gains[rank:].sum())
    core = unscaled(np.diag(found.s[:rank]), V.dtype, 1)
    return Factors(found.U[:, :rank] * phases, core, V * phases, error)


def unscaled(core: Array, dtype: np.dtype, scale: float) -> Array:
    """Values in the caller's scale and precision."""
    with np.errstate(over="ignore", under="ignore"):
        result = (core / scale).astype(dtype)
    if not np.isfinite(result).all():
        raise ValueError(
            f"the largest singular value of A overflows {dtype}: divide A by a constant"
        )
    return result
