"""Colours for points: one for each group, or a ramp over a quantity."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from html import escape
from typing import NamedTuple, Self

import numpy as np

from corutv._cli.report.layout import Html
from corutv._typing import Array

# The first six stay apart under colour blindness. All show on a light and on a dark page.
_PALETTE = [
    *("#2a7fd0", "#e69f00", "#009e73", "#d5481e", "#cc79a7", "#6cc4f0", "#8250df", "#9cb821"),
    *("#8c5a3c", "#e6249b", "#19d3c5", "#f0d43a", "#4a55a8", "#ff9d8a", "#4c7a28", "#b9a4f5"),
    *("#a3204c", "#7fe08a", "#1c7482", "#c9a97a"),
]
_NO_GROUP = "#9aa0a8"
_RAMP = ["#4a3c9c", "#2a7fd0", "#1fb59a", "#9cc92e", "#f5b000"]
# Numbers with more distinct values than this measure something; fewer are codes.
_MOST_CODES = 12
_RAMP_TAIL = 0.01


class Groups(NamedTuple):
    """Each row's label and colour, and the key to the colours as (colour, text) pairs."""

    name: str
    labels: Array
    colours: Array
    key: list[tuple[str, str]]

    @classmethod
    def of(cls, name: str, values: Sequence[str] | Array) -> Self:
        """Colour text, or numbers. An empty text or a NaN is missing."""
        labels = np.array([str(value) if value == value else "" for value in values], object)
        counts = Counter(filter(None, labels))
        order = [label for label, _ in counts.most_common(len(_PALETTE))]
        with suppress(ValueError):  # Python alone would read the name "1_3" as 13.
            numbers = np.array([float(label.replace("_", "?") or "nan") for label in labels])
            if len(np.unique(numbers[np.isfinite(numbers)])) > _MOST_CODES:
                return cls(name, labels, *_ramp(numbers))
            order.sort(key=float)
        chosen = dict(zip(order, _PALETTE, strict=False))
        key = [(colour, f"{label} ({counts[label]:,})") for label, colour in chosen.items()]
        if rest := len(labels) - sum(counts[label] for label in chosen):
            key.append(
                (_NO_GROUP, f"{'others' if len(counts) > len(chosen) else 'none'} ({rest:,})")
            )
        return cls(name, labels, np.array([chosen.get(x, _NO_GROUP) for x in labels]), key)

    def of_rows(self, rows: Array) -> Self:
        """Return the colours of some rows, under the key of all."""
        return self._replace(labels=self.labels[rows], colours=self.colours[rows])


def legend(groups: Groups | None) -> Html:
    """Return the key to the colours."""
    if groups is None:
        return Html("")
    items = (f'<span><i style="background:{c}"></i>{escape(text)}</span>' for c, text in groups.key)
    return Html(f'<p class="legend"><b>{escape(groups.name)}</b>{"".join(items)}</p>')


def _ramp(numbers: Array) -> tuple[Array, list[tuple[str, str]]]:
    known = np.isfinite(numbers)
    low, high = np.quantile(numbers[known], [_RAMP_TAIL, 1 - _RAMP_TAIL])
    stops = np.linspace(*((low, high) if low < high else (low, numbers[known].max())), len(_RAMP))
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in _RAMP]).T
    shades = np.column_stack([np.interp(numbers[known], stops, ramp) for ramp in channels])
    colours = np.full(len(numbers), _NO_GROUP)
    colours[known] = ["#" + shade.tobytes().hex() for shade in shades.round().astype(np.uint8)]
    return colours, [(colour, f"{stop:.4g}") for colour, stop in zip(_RAMP, stops, strict=True)]
