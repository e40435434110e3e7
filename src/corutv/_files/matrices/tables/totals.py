"""Totals and means at the edge of a table, which would pass for data."""

import re

import numpy as np

from corutv._files.matrices.matrix import Labels
from corutv._files.wording import place, some
from corutv._typing import Array

_TOTAL = re.compile(
    r"(?i)(grand |overall )?(totals?|sum|all|summe|gesamt|insgesamt|totale|totaal|somme|suma|"
    r"итого|всего|合计|总计|合計|합계):?"
)
_MEAN = re.compile(
    r"(?i)(grand |overall )?(means?|averages?|avg\.?|median|mittelwert|durchschnitt|moyenne|"
    r"promedio|среднее|平均值?|평균):?"
)
_FOOT_ROWS = 10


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


def point_out_summaries(labels: Labels, explained: int | None = None) -> list[str]:
    """Return a note on columns and last rows named like a total or a mean, but for `explained`."""
    places = [
        place(labels.line_word, labels.lines[i], cells[i])
        for _, cells in labels.rows
        for i in range(len(cells))[-_FOOT_ROWS:]
        # A label that recurs is a category, as "Average" is among ratings.
        if i != explained and _is_called_summary(cells[i]) and cells.count(cells[i]) == 1
    ]
    places += [
        place("column", labels.positions[j], name)
        for j, name in enumerate(labels.columns or [])
        if _is_called_summary(name)
    ]
    if not places:
        return []
    return [
        f"Taken as data, though named like a summary: {some(places)}. "
        "Delete any that was computed from the rest."
    ]


def _is_called_summary(label: str) -> bool:
    return is_called_total(label) or _MEAN.fullmatch(label) is not None
