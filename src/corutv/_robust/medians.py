"""Medians of many lines at once, with gaps, and how far normal numbers stray from theirs."""

import math

import numpy as np

from corutv._typing import Array

MEDIAN_OF_NORMAL = 0.6745  # The median of |x| for a standard normal x.
LEAST_OUTLYING = 3.5  # Standard deviations. Normal numbers beyond hold under 1% of the variance.


def outlying(count: int) -> float:
    """Among this many standard normal numbers, hardly one lies further out."""
    return max(LEAST_OUTLYING, math.sqrt(2 * math.log(count)))


def row_medians(rows: Array) -> Array:
    """The median of the entries present in each row, or NaN if there are none.

    NumPy's sort is vectorised, and several times as fast as its `median` and `nanmedian`.
    """
    ordered = np.array(rows, order="C")
    ordered.sort(axis=1)  # NaN goes last.
    gaps = np.isnan(ordered).sum(axis=1) if np.isnan(ordered[:, -1]).any() else 0
    present, index = ordered.shape[1] - gaps, np.arange(len(ordered))
    low, high = ordered[index, (present - 1) // 2], ordered[index, present // 2]
    return np.where(low == high, low, low / 2 + high / 2)


def medians_and_deviations(rows: Array) -> tuple[Array, Array]:
    """Each row's median, and the standard deviation that its median distance from it implies."""
    medians = row_medians(rows)
    return medians, row_medians(abs(rows - medians[:, None])) / MEDIAN_OF_NORMAL
