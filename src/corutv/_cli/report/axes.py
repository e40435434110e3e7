"""Axes drawn straight to SVG: importing a plotting library would outlast many a whole run."""

import math
from dataclasses import dataclass
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from corutv._cli.report.layout import Html
from corutv._typing import Array

_WIDTH, _HEIGHT = 520, 290
LEFT, RIGHT, TOP, BOTTOM = 68, _WIDTH - 20, 20, _HEIGHT - 46
_MOST_TICKS = 6


@dataclass(frozen=True)
class Axis:
    """A labelled range with round ticks. On a logarithmic axis they are held as exponents."""

    label: str
    low: float
    high: float
    ticks: list[float]
    log: bool = False

    @classmethod
    def linear(cls, label: str, values: ArrayLike, whole: bool = False) -> "Axis":
        """Span `values`, with ticks at `whole` numbers only if asked."""
        low, high = float(np.min(values)), float(np.max(values))
        span = high - low
        if span <= 1e-9 * abs(high):
            span = 1.0 if whole else abs(high) or 1.0
            high += span
        step = max(_round_step(span), 1) if whole else _round_step(span)
        low, high = low - 0.03 * span, high + 0.03 * span
        return cls(label, low, high, _multiples(step, low, high))

    @classmethod
    def magnitudes(cls, label: str, values: ArrayLike) -> "Axis":
        """Span positive `values`: logarithmically, unless they differ too little to need it."""
        low, high = math.log10(np.min(values)), math.log10(np.max(values))
        if high - low < 1:
            return cls.linear(label, [0, np.max(values)])
        margin = 0.05 * (high - low)
        low, high = low - margin, high + margin
        if high - low > 2.2:
            ticks = _multiples(max(_round_step(high - low), 1), low, high)
        else:
            decades = range(math.floor(low), math.ceil(high))
            ticks = [decade + math.log10(digit) for decade in decades for digit in (1, 2, 5)]
        return cls(label, low, high, [tick for tick in ticks if low <= tick <= high], log=True)

    def fraction(self, values: ArrayLike) -> Array:
        """Return how far along the axis `values` lie, from 0 to 1."""
        values = np.asarray(values, dtype=float)
        return np.asarray(((np.log10(values) if self.log else values) - self.low) / self.span)

    @property
    def span(self) -> float:
        return self.high - self.low

    def marks(self) -> list[tuple[float, str]]:
        """Return each tick's fraction and text."""
        values = [10.0**tick if self.log else tick for tick in self.ticks]
        plain = all(value == 0 or 1e-3 <= abs(value) < 1e6 for value in values)
        return [
            ((tick - self.low) / self.span, _tick_text(value, plain))
            for tick, value in zip(self.ticks, values, strict=True)
        ]


@dataclass(frozen=True)
class Axes:
    """Two axes, and the frame that they draw around a chart's marks."""

    x: Axis
    y: Axis

    def place(self, x: ArrayLike, y: ArrayLike) -> list[tuple[float, float]]:
        """Return where points fall in the drawing."""
        across = LEFT + (RIGHT - LEFT) * self.x.fraction(x)
        down = BOTTOM - (BOTTOM - TOP) * self.y.fraction(y)
        return list(zip(across.round(1).tolist(), down.round(1).tolist(), strict=True))

    def draw(self, *marks: str) -> Html:
        """Return the chart, with `marks` over its grid."""
        parts = []
        for fraction, text in self.y.marks():
            down = round(BOTTOM - (BOTTOM - TOP) * fraction, 1)
            parts.append(f'<path class="grid" d="M{LEFT} {down}H{RIGHT}"/>')
            parts.append(label(text, LEFT - 7, down + 4, "end"))
        for fraction, text in self.x.marks():
            across = round(LEFT + (RIGHT - LEFT) * fraction, 1)
            parts.append(f'<path class="axis" d="M{across} {BOTTOM}v4"/>')
            parts.append(label(text, across, BOTTOM + 18))
        parts.append(f'<path class="axis" d="M{LEFT} {BOTTOM}H{RIGHT}"/>')
        parts.append(label(self.x.label, (LEFT + RIGHT) / 2, _HEIGHT - 6))
        parts.append(
            f'<g transform="rotate(-90)">{label(self.y.label, -(TOP + BOTTOM) / 2, 12)}</g>'
        )
        name = escape(f"{self.y.label} against {self.x.label}")
        return Html(
            f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{name}">'
            f"{''.join([*parts, *marks])}</svg>"
        )


def label(text: str, x: float, y: float, anchor: str = "middle") -> str:
    """Return text at a place in the drawing."""
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}">{escape(text)}</text>'


def _round_step(span: float) -> float:
    unit = 10.0 ** math.floor(math.log10(span / _MOST_TICKS))
    return next(unit * digit for digit in (1, 2, 5, 10, 20) if span / (unit * digit) <= _MOST_TICKS)


def _multiples(step: float, low: float, high: float) -> list[float]:
    return [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _tick_text(value: float, plain: bool) -> str:
    if plain or value in (0, 1):
        return f"{value:g}".replace("-", "−")
    digits, exponent = f"{value:.5e}".split("e")
    return f"{float(digits):g}e{int(exponent)}".replace("-", "−")
