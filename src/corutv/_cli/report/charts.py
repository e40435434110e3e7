"""The charts of a report. Each is empty where there is nothing to draw."""

from collections.abc import Sequence
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from corutv._cli.report.axes import BOTTOM, LEFT, RIGHT, TOP, Axes, Axis, label
from corutv._cli.report.colours import Groups
from corutv._cli.report.layout import Html, paragraph
from corutv._reporting import Progress

_MOST_DOTS_ON_A_LINE = 120

_Points = Sequence[tuple[float, float]]


def spectrum(singular_values: ArrayLike, rank: int) -> Html:
    """Plot descending singular values. Any beyond the chosen `rank` are drawn in grey."""
    values = np.asarray(singular_values, dtype=float)
    values = values[np.isfinite(values) & (values > 0)]
    if not values.size:
        return paragraph("Every singular value is zero.")
    index = np.arange(1, values.size + 1)
    x = Axis.linear("component", [0.5, max(values.size, rank) + 0.5], whole=True)
    axes = Axes(x, Axis.magnitudes("singular value", values))
    points = axes.place(index, values)
    tips = [f"component {j}: {value:.6g}" for j, value in zip(index, values, strict=True)]
    [(cut, _)] = axes.place([rank + 0.5], values[:1])
    side, anchor = (-6, "end") if cut > (LEFT + RIGHT) / 2 else (6, "start")
    return axes.draw(
        f'<g class="dropped">{_line(points[rank:], tips[rank:])}</g>',
        _line(points[:rank], tips[:rank]),
        f'<path class="rule" d="M{cut} {TOP - 10}V{BOTTOM}"/>',
        label(f"rank {rank}", cut + side, TOP - 2, anchor),
    )


def convergence(history: Sequence[Progress], name: str = "residual") -> Html:
    """Plot what the stopping rule watched, under `name`."""
    shown = [state for state in history if 0 < state.residual < np.inf]
    if not shown:
        return Html("")
    iterations = [state.iteration for state in shown]
    residuals = [state.residual for state in shown]
    axes = Axes(Axis.linear("iteration", iterations, whole=True), Axis.magnitudes(name, residuals))
    tips = [f"iteration {s.iteration}: {s.residual:.2e}, rank {s.rank}" for s in shown]
    return axes.draw(_line(axes.place(iterations, residuals), tips))


def curve(
    x: ArrayLike, y: ArrayLike, x_label: str, y_label: str, marked: Sequence[tuple[int, int]] = ()
) -> Html:
    """Plot `y` against whole numbers `x`, on a scale that includes zero. Shade `marked` spans."""
    x, y = np.asarray(x), np.asarray(y, dtype=float)
    drawable = np.isfinite(y)
    x, y = x[drawable], y[drawable]
    if not y.size:
        return Html("")
    axes = Axes(Axis.linear(x_label, x, whole=True), Axis.linear(y_label, np.append(y, 0)))
    tips = [f"{x_label} {a}: {b:.4g}" for a, b in zip(x, y, strict=True)]
    spans = ([min(max(at, LEFT), RIGHT) for at, _ in axes.place(span, [0, 0])] for span in marked)
    shades = [f'<path class="marked" d="M{a} {TOP}H{b}V{BOTTOM}H{a}Z"/>' for a, b in spans]
    return axes.draw(*shades, _line(axes.place(x, y), tips))


def scatter(
    x: ArrayLike,
    y: ArrayLike,
    x_label: str,
    y_label: str,
    names: Sequence[str],
    groups: Groups | None = None,
    cutoffs: tuple[float, float] | None = None,
) -> Html:
    """Plot real points, named under the pointer, with a rule at each cutoff."""
    points = np.column_stack([x, y]).astype(float)
    index = np.flatnonzero(np.isfinite(points).all(axis=1))
    if not index.size:
        return Html("")
    spanned = np.vstack([points[index], *([(0, 0), cutoffs] if cutoffs else [])])
    axes = Axes(Axis.linear(x_label, spanned[:, 0]), Axis.linear(y_label, spanned[:, 1]))
    tips = [names[i] + (f": {groups.labels[i]}" if groups else "") for i in index.tolist()]
    styles = [f' style="--accent:{colour}"' for colour in groups.colours[index]] if groups else []
    marks = [f'<g class="cloud">{_dots(axes.place(*points[index].T), tips, styles)}</g>']
    if cutoffs:
        [(across, down)] = axes.place(cutoffs[:1], cutoffs[1:])
        marks.append(f'<path class="rule" d="M{across} {TOP}V{BOTTOM}M{LEFT} {down}H{RIGHT}"/>')
    return axes.draw(*marks)


def _line(points: _Points, tips: Sequence[str]) -> str:
    path = " ".join(f"{x},{y}" for x, y in points)
    dots = _dots(points, tips) if len(points) <= _MOST_DOTS_ON_A_LINE else ""
    return f'<polyline points="{path}"/>{dots}'


def _dots(points: _Points, tips: Sequence[str], styles: Sequence[str] = ()) -> str:
    return "".join(
        f'<circle cx="{x}" cy="{y}" r="2.8"{style}><title>{escape(tip)}</title></circle>'
        for (x, y), tip, style in zip(points, tips, styles or [""] * len(tips), strict=True)
    )
