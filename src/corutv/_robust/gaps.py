"""The pattern of missing entries: whether it lets L be filled in."""

import numpy as np

from corutv._typing import Array


def count_observed(missing: Array) -> list[Array]:
    """Observed entries in each row and in each column, of which there must be some."""
    counts = []
    for name, axis in (("row", 1), ("column", 0)):
        counts.append(missing.shape[axis] - missing.sum(axis, dtype=np.int32))
        empty = np.flatnonzero(counts[-1] == 0)
        if empty.size:
            others = f" (nor in {empty.size - 1} more)" if empty.size > 1 else ""
            raise ValueError(
                f"nothing is observed in {name} {empty[0]} of M{others}, so it cannot be filled "
                f"in: drop that {name}"
            )
    return counts


def unlinked_rows(missing: Array, in_row: Array) -> Array:
    """The rows that no chain of observed entries links to row 0. `in_row` counts those entries."""
    if in_row.min() + in_row.max() > missing.shape[1]:  # Every row overlaps with the fullest.
        return np.zeros(0, int)
    rows_left, columns_left = np.ones(len(missing), bool), np.ones(missing.shape[1], bool)
    rows = np.zeros(1, int)
    while rows.size:
        rows_left[rows] = False
        columns = np.flatnonzero(columns_left & ~missing[rows].all(axis=0))
        columns_left[columns] = False
        if not columns_left.any():
            return np.zeros(0, int)
        rows = np.flatnonzero(rows_left & ~missing.take(columns, axis=1).all(axis=1))
    return np.flatnonzero(rows_left)
