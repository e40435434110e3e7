"""Rows and columns that are wholly bad.

The convex problem leaves such a row partly in L, in a term of its own. From there Huber's loss
would go on to fit the rest of it, by a few times the noise a step.
"""

import numpy as np

from corutv._operators.thin import small_svd, thin_qr, times
from corutv._robust.solver import Solver
from corutv._typing import Array

_GROSS = 30  # Times the bound of the loss.
_UNEXPLAINED = 0.1  # Of an entry. A row that L fits better is noisy, not bad.
_RELATED = 0.2  # Of the energy of a row's signs, in the span of the good rows.


def release_bad_lines(solver: Solver, level: float) -> bool:
    """Clear them from the target if they hold a term of L, and say whether any did."""
    state, low, matrix = solver.state, solver.low, solver.problem.matrix
    votes = np.empty(matrix.shape, np.int8)

    def vote(rows: slice) -> None:
        limit = np.maximum(_UNEXPLAINED * abs(matrix[rows]), _GROSS * state.bound)
        votes[rows] = np.nan_to_num(np.sign(abs(matrix[rows] - state.target[rows]) - limit))

    state.for_each_block(vote)
    rows, columns = (votes.sum(axis) > 0 for axis in (1, 0))
    if not low.rank or not (rows.any() or columns.any()):
        return False
    left, values = times(low.source, low.left), np.linalg.norm(low.right, axis=0)
    bad_rows = _are_bad(matrix, rows, left, low.right, level)
    bad_columns = _are_bad(matrix.T, columns, low.right / values, left * values, level)
    if bad_rows or bad_columns:
        solver.clear(rows & bad_rows, columns & bad_columns)
    return bad_rows or bad_columns


def _are_bad(matrix: Array, suspects: Array, left: Array, right: Array, level: float) -> bool:
    """Whether these rows hold over half a term of L = left·rightᵀ, and are unlike the others.

    Good rows in larger units are left unfitted too, but lie along the terms that the others have.
    """
    if suspects.all() or not suspects.any() or np.linalg.norm(left[suspects], 2) ** 2 < 0.5:
        return False
    span, values, _ = small_svd(right @ thin_qr(left[~suspects]).R.T)
    signs = np.nan_to_num(np.sign(matrix[suspects]))
    along = np.square(signs @ span[:, values > level]).sum(axis=1)
    return bool((along < _RELATED * np.square(signs).sum(axis=1)).all())
