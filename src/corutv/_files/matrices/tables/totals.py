"""Totals at the edge of a table, which would pass for its largest row."""

import re

import numpy as np

from corutv._typing import Array

_TOTAL = re.compile(
    r"(?i)(grand |overall )?(totals?|sum|all|summe|gesamt|insgesamt|totale|totaal|somme|suma|"
    r"итого|всего|合计|总计|合計|합계):?"
)


def is_called_total(label: str) -> bool:
    """Tell whether a label says "total" and no more."""
    return _TOTAL.fullmatch(label) is not None


def adds_up(values: Array) -> bool:
    """Tell whether the last row is the sum of the others, up to rounding, wherever it is given."""
    given = ~np.isnan(values[-1])
    if len(values) < 3 or not given.any():
        return False
    with np.errstate(all="ignore"):
        terms = np.nan_to_num(values[:-1, given])
        slack = 0.005 * np.abs(terms).sum(axis=0)
        return bool((np.abs(terms.sum(axis=0) - values[-1, given]) <= slack).all())
