"""Rows and columns that lag far behind the fit.

A step under Huber's loss moves a line by about the noise at most. One that is much further from
its place would take hundreds of steps, so it is solved for directly.
"""

import numpy as np

from corutv._kernels import run_parallel
from corutv._linalg import inner, times
from corutv._robust.medians import row_medians
from corutv._robust.regression import BATCH_ENTRIES, WIDEST_RANGE, determined, least_deviations
from corutv._robust.solver import Solver
from corutv._typing import Array

# A line lags if its next step, in units of the loss's bound, is this long for each of its
# coefficients (the error that noise leaves in them) and for each of its entries.
_STEP_A_COEFFICIENT, _STEP_AN_ENTRY = 0.5, 0.1
_GAP = 1e-3  # Of the jump. The steps that follow do the rest.


def catch_up(solver: Solver) -> bool:
    """After a sweep under Huber's loss, move the lines that it still pulls hard on, if any."""
    clipped, bound = solver.state.clipped, solver.state.bound
    U, right = solver.low.factors()
    V = right / np.linalg.norm(right, axis=0)

    def lagging(steps: Array, entries: int) -> Array:
        least = max(_STEP_A_COEFFICIENT**2 * V.shape[1], _STEP_AN_ENTRY**2 * entries)
        return np.asarray(np.vecdot(steps, steps) - least * bound**2)

    return _move(
        solver, lagging(times(clipped, V), len(V)), lagging(inner(clipped, U), len(U)), bound
    )


def recover(solver: Solver, noise: float) -> bool:
    """After a sweep that left outliers out, move the lines with too many to be determined."""
    state, problem, rank = solver.state, solver.problem, solver.low.rank
    if not rank:
        return False
    outlying, lost = state.outlying(), []
    for axis in 1, 0:
        outliers, entries = outlying.sum(axis, np.int32), outlying.shape[axis]
        observed = entries - np.isnan(problem.matrix).sum(axis) if problem.has_gaps else entries
        lost.append(outliers * ~determined(observed - outliers, observed, rank))
    return _move(solver, lost[0], lost[1], noise)


def _move(solver: Solver, rows: Array, columns: Array, noise: float) -> bool:
    """Refit the lines whose need is positive. Their price grows as rank², so their share falls."""
    rows, columns = (_neediest(needs, solver.low.rank) for needs in (rows, columns))
    if not (rows.size or columns.size):
        return False
    matrix, (U, right) = solver.problem.matrix, solver.low.factors()
    values = np.linalg.norm(right, axis=0)
    left = U * values
    moved = _jump(matrix, rows, left, right / values, noise)
    moved += _jump(matrix.T, columns, right, left / values, noise)
    if moved:
        solver.adopt(solver.problem, left / values, right)
    return bool(moved)


def _neediest(needs: Array, rank: int) -> Array:
    lines = np.flatnonzero(needs > 0)
    return lines[np.argsort(-needs[lines])[: 4 * len(needs) // (rank + 1) ** 2]]


def _jump(matrix: Array, rows: Array, scores: Array, basis: Array, bound: float) -> int:
    """Refit these rows of matrix ≈ scores·basisᵀ by least deviations; count those that gain."""

    usual = np.sqrt(np.mean(scores**2, axis=0)) + np.finfo(scores.dtype).tiny

    def loss(residuals: Array, scores: Array) -> Array:
        """In a short row, least deviations may pass through a spike. Heavy tails tell that."""
        size = np.log1p(np.square(scores / usual).sum(axis=1)) * (len(usual) + 1) / 2
        return np.asarray(np.log1p(abs(residuals) / bound).sum(axis=1) + size)

    def jump(batch: Array) -> int:
        residuals = matrix[batch] - scores[batch] @ basis.T
        observed, typical = ~np.isnan(residuals), np.maximum(row_medians(abs(residuals)), bound)
        residuals[~observed] = 0
        unit = np.clip(abs(residuals).max(axis=1), bound, WIDEST_RANGE * typical)[:, None]
        x, no_prior = residuals.clip(-unit, unit) / unit, np.zeros((len(batch), basis.shape[1]))
        shifts = unit * least_deviations(x, observed, basis, no_prior, _GAP)[0]
        moved = observed * (residuals - shifts @ basis.T)
        gains = loss(moved, scores[batch] + shifts) < loss(residuals, scores[batch]) - 1
        scores[batch[gains]] += shifts[gains]
        return int(gains.sum())

    height = max(1, BATCH_ENTRIES // len(basis))
    return sum(
        run_parallel(jump, [rows[top : top + height] for top in range(0, len(rows), height)])
    )
