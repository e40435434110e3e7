"""From the solver's working matrices to L, S and the factors of L."""

import math

import numpy as np

from corutv._kernels import run_parallel
from corutv._kernels.split_sweep import keep_outliers
from corutv._linalg import small_svd, thin_qr, times
from corutv._lowrank import SVD
from corutv._lowrank.core import column_phases
from corutv._robust.problem import Problem, row_blocks, thread_shares
from corutv._robust.solver import CLEAR, Solver
from corutv._robust.threshold import LowRank
from corutv._typing import Array


def finish(solver: Solver, converged: bool) -> tuple[Array, Array, SVD, float]:
    """L, S, the SVD of L and the residual. The solver's arrays are released or reused."""
    problem, state = solver.problem, solver.state
    observed, columns = problem.matrix, problem.matrix.shape[1]
    # An entry this small is within what `tol` leaves unexplained, even if every entry were so.
    least = (
        min(solver.goal(), solver.settings.tol * solver.low.norm) / CLEAR / problem.observed**0.5
    )
    support = state.outlying()
    del state.clipped, state.target
    low_rank = np.empty_like(observed)
    U, values, V = _singular_triplets(solver.low, low_rank)
    del solver.low
    right = (V * values).T.astype(observed.dtype, order="C")

    def fill(share: slice) -> float:
        energy = 0.0
        for rows in row_blocks(share, columns):
            low = np.matmul(U[rows], right, out=low_rank[rows])
            energy += keep_outliers(
                observed[rows].ravel(), low.ravel(), support[rows].ravel(), least
            )
            if problem.scale != 1:
                for part in (low, observed[rows]):
                    np.multiply(part, np.float64(1 / problem.scale), out=part, casting="same_kind")
        return energy

    residual = math.sqrt(sum(run_parallel(fill, thread_shares(observed.shape)))) / problem.norm
    factors = factors_of(problem, U, values, V, state.sweeps, converged)
    if problem.transposed:
        return low_rank.T, observed.T, factors, residual
    return low_rank, observed, factors, residual


def _singular_triplets(low: LowRank, room: Array) -> tuple[Array, Array, Array]:
    """The SVD of L, orthonormal in the precision of `room`, which is as large as L."""
    if not low.rank:
        return np.empty((len(room), 0), room.dtype), np.zeros(0), low.right
    formed = np.array_equal(low.left, np.eye(low.rank))
    source = low.source if formed else times(low.source, low.left)
    left = room.ravel()[: source.size].reshape(source.shape)
    run_parallel(lambda share: np.copyto(left[share], source[share]), thread_shares(left.shape))
    outer, inner = thin_qr(left), thin_qr(low.right)
    u_mix, values, v_mix = small_svd(outer.R @ inner.R.T)
    return times(outer.base, outer.mix @ u_mix), values, times(inner.base, inner.mix @ v_mix)


def factors_of(
    problem: Problem, U: Array, values: Array, V: Array, passes: int, converged: bool
) -> SVD:
    """The SVD of L in the caller's orientation and scale, under the sign rule."""
    dtype = problem.matrix.dtype
    V = V.astype(dtype)
    U, V = (V, U) if problem.transposed else (U, V)
    phases = column_phases(V)
    U *= phases
    V *= phases
    values = (values / problem.scale).astype(dtype)
    return SVD(U, values, V.T, error=0.0, passes=passes, converged=converged)
