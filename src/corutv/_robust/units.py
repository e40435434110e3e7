"""The offsets and units of columns, from estimates that outliers cannot move."""

from typing import Any

import numpy as np

from corutv._robust.medians import medians_and_deviations, row_medians
from corutv._robust.problem import real_matrix
from corutv._typing import Array


def column_scales(M: Any) -> Array:
    """A robust standard deviation for each column of M, which is always positive."""
    columns = real_matrix(M).T.astype(float)
    medians, scales = medians_and_deviations(columns)
    tied = ~(scales > 0)
    distances = abs(columns[tied] - medians[tied, None])
    scales[tied] = row_medians(np.where(distances > 0, distances, np.nan))
    return np.where(scales > 0, scales, 1)
