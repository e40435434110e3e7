"""Telling counts from measurements."""

import numpy as np

from corutv._typing import Array

_MOSTLY = 2 / 3  # Of the non-zero entries. The rest may be outliers; signed integers reach a half.
_WHOLE = 1e-6  # The relative rounding of a multiple, in single precision.


def count_unit(entries: Array, one: float) -> float:
    """The size of one count if these are counts, perhaps times a gain, and otherwise 0."""
    values, repeats = np.unique(entries[entries > 0], return_counts=True)
    # The unit matters where most entries are zero, and it is then the commonest of the others.
    for unit in (one, float(values[repeats.argmax()])) if values.size else ():
        multiples = values.astype(float) / unit
        whole = abs(multiples - multiples.round()) < _WHOLE * np.minimum(multiples, 1 / _WHOLE**0.5)
        if repeats[whole].sum() > _MOSTLY * np.count_nonzero(entries):
            return unit
    return 0.0
