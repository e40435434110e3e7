"""The report of `corutv factor`."""

from collections.abc import Sequence

import numpy as np

from corutv._cli import report
from corutv._cli.factor.fitting import Fit, Outliers
from corutv._cli.factor.recipe import Recipe, Scale
from corutv._files.matrices import Matrix
from corutv._files.matrices.fields.grid import Grid
from corutv._files.wording import counted
from corutv._reporting import Progress
from corutv._typing import Array

_COMPONENTS_LISTED = 10
_NAMES_LISTED = 6
_ROWS_LISTED = 20
_PATTERNS_SHOWN = 4
_MOST_SCATTERED = 3000


def groups(matrix: Matrix, name: str) -> report.Groups:
    """Return what --color names: a label of the rows, or else a column of the matrix."""
    try:
        return report.Groups.of(name, matrix.group(name))
    except ValueError as error:
        columns = (matrix.labels and matrix.labels.columns) or []
        if name not in columns:
            raise ValueError(f"--color: {error}") from None
    index = columns.index(name)
    values = matrix.values[:, index : index + 1]
    values = values.toarray() if hasattr(values, "toarray") else np.asarray(values)
    return report.Groups.of(name, values.ravel().real)


def headline(fit: Fit, recipe: Recipe) -> str:
    """Return the result in a sentence."""
    factors, (rows, columns) = fit.factors, fit.factors.shape
    if fit.outliers:
        return (
            f"A robust fit of {counted(factors.rank, 'component')} flags "
            f"{len(fit.outliers.rows):,} of the {rows:,} rows as outliers."
        )
    treated = ", ".join(["centred"] * recipe.center + ["scaled"] * (factors.scale is not None))
    return (
        f"Rank {factors.rank} approximates the {treated + ' ' * bool(treated)}{rows}×{columns} "
        f"matrix with a relative error of {_percent(factors.error)}."
    )


def sections(
    matrix: Matrix,
    fit: Fit,
    recipe: Recipe,
    colours: report.Groups | None,
    history: Sequence[Progress],
) -> list[report.Html]:
    """Return the report."""
    factors, (rows, columns) = fit.factors, fit.factors.shape
    facts = {
        "Size": f"{rows:,} × {columns:,}",
        "Method": ("robust" if fit.outliers else recipe.method.upper())
        + ", centred" * recipe.center,
        "Scale": None if recipe.scale is Scale.none else recipe.scale,
        "Rank": factors.rank,
        "Error": None if fit.outliers else _percent(factors.error),
        "Flagged": fit.outliers and len(fit.outliers.rows),
        "Passes": factors.passes or None,
        "Converged": factors.converged,
    }
    if fit.outliers and colours is None:
        colours = report.Groups.of("kind", fit.outliers.kinds())
    rest = max(1 - fit.shares.sum(), 0) if fit.outliers else factors.error**2
    errors = np.sqrt(rest + np.append(np.cumsum(fit.shares[::-1])[::-1], 0)[1:])
    progress = report.convergence(history, name="estimated error")
    return [
        report.facts(facts),
        _outlier_map(matrix, fit.outliers, colours) if fit.outliers else report.Html(""),
        *(_patterns(matrix.grid, fit.principal()) if matrix.grid else []),
        _scores(matrix, fit, colours),
        report.row(
            report.section(
                "Spectrum",
                report.spectrum(fit.singular_values, factors.rank),
                text="The singular values kept.",
            ),
            report.section(
                "Error by rank",
                report.curve(np.arange(1, factors.rank + 1), 100 * errors, "rank", "error, %"),
                text=f"What a lower rank would leave unexplained{' in good rows' * recipe.robust}.",
            ),
        ),
        _loadings(matrix, fit),
        report.section(
            "Convergence",
            report.paragraph(f"Route: {factors.route}."),
            progress,
            text="The relative error of the least accurate singular value." * bool(progress),
        ),
    ]


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.3g}%" if not 0 < fraction < 1e-5 else f"{fraction:.1e}"


def _shown(count: int) -> Array:
    """Choose rows to draw, at random: a fixed step could fall in with the order of the groups."""
    return np.random.default_rng(0).permutation(count)[:_MOST_SCATTERED]


def _scores(matrix: Matrix, fit: Fit, colours: report.Groups | None) -> report.Html:
    if np.iscomplexobj(fit.scores):
        return report.Html("")
    rows, rank = _shown(len(fit.scores)), fit.factors.rank
    names, colours = list(map(matrix.row_name, rows.tolist())), colours and colours.of_rows(rows)
    axes = [
        (f"component {k + 1} ({fit.shares[k]:.1%})", fit.scores[rows, k])
        for k in range(min(rank, 4))
    ]
    # A second chart takes components 3 and 4, or 2 and 3. A lone one is drawn against the rows.
    pairs = [axes[:2], axes[-2:]][: 1 + (rank > 2)] if rank > 1 else [[("row", rows), *axes]]
    sampled = f" of {len(rows):,} drawn at random" * (len(rows) < len(fit.scores))
    return report.section(
        "Scores",
        report.row(*(report.scatter(x, y, a, b, names, colours) for (a, x), (b, y) in pairs)),
        report.legend(colours),
        text=f"A point for each row{sampled}; hover to see its name.",
    )


def _outlier_map(matrix: Matrix, outliers: Outliers, colours: report.Groups | None) -> report.Html:
    kinds, distances = outliers.kinds(), outliers.distances
    rows = np.union1d(_shown(len(kinds)), outliers.rows[:_MOST_SCATTERED])
    colours = colours and colours.of_rows(rows)
    names = list(map(matrix.row_name, rows.tolist()))
    within, orthogonal = distances[rows].T
    if orthogonal.any():
        axes = "score distance", "orthogonal distance"
        chart = report.scatter(within, orthogonal, *axes, names, colours, outliers.cutoffs)
        guide = "Rows to the right lie far out along the components; rows above do not fit them."
    else:
        axes, cutoffs = ("row", "score distance"), (0, outliers.cutoffs[0])
        chart = report.scatter(rows, within, *axes, names, colours, cutoffs)
        guide = "Every row fits the components exactly; those above lie far out along them."
    worst = [(matrix.row_name(i), kinds[i], *distances[i]) for i in outliers.rows[:_ROWS_LISTED]]
    return report.row(
        report.section(
            "Outlier map",
            chart,
            report.legend(colours),
            text=f"{guide} Each dashed cutoff also flags about 2.5% of good rows.",
        ),
        report.section(
            "Flagged rows",
            report.table(["row", "kind", "score", "orthogonal"], worst),
            text="The worst, with both distances; flagged_rows.csv has all. "
            "Rows without a name count from 0.",
        ),
    )


def _patterns(grid: Grid, fit: Fit) -> list[report.Html]:
    steps = np.arange(1, len(fit.scores) + 1)
    return [
        report.section(
            f"Pattern {k + 1}: {fit.shares[k]:.1%}",
            report.row(
                _map(grid, fit.loadings[:, k].real),
                report.curve(steps, fit.scores[:, k].real, f"{grid.time} step", "amplitude"),
            ),
        )
        for k in range(min(fit.factors.rank, _PATTERNS_SHOWN))
    ]


def _map(grid: Grid, pattern: Array) -> report.Html:
    """Draw a pattern with north up and east to the right, if the file says where those are."""
    latitude, longitude = grid.latitude, grid.longitude
    if grid.kept.ndim < 2:
        if latitude is None or longitude is None:
            return report.curve(np.arange(len(pattern)), pattern, "cell", "loading")
        cells = _shown(len(pattern))
        colours = report.Groups.of("loading", pattern).of_rows(cells)
        x, y = longitude[cells], latitude[cells]
        chart = report.scatter(x, y, "longitude", "latitude", list(map(str, cells)), colours)
        return report.Html(f"<div>{chart}{report.legend(colours)}</div>")
    known = latitude is not None and longitude is not None
    layers = grid.maps(np.array([pattern, latitude, longitude] if known else [pattern]))
    caption = " by ".join(grid.space[-2:])
    if known:
        # The axis along which each coordinate changes most, and the usual sign of that change.
        north, east = (
            np.array([_usual_step(layer, axis) for axis in range(layer.ndim)])
            for layer in layers[1:]
        )
        up, across = int(abs(north).argmax()), int(abs(east).argmax())
        if up != across:
            layers = np.moveaxis(layers, (1 + up, 1 + across), (-2, -1))
            layers = layers[..., :: -1 if north[up] > 0 else 1, :: -1 if east[across] < 0 else 1]
        caption = "latitude {:g} to {:g}, longitude {:g} to {:g}".format(
            *(end(layer) for layer in layers[1:] for end in (np.nanmin, np.nanmax))
        )
    levels = layers[0].reshape(-1, *layers.shape[-2:])
    strongest = int(np.nansum(levels**2, axis=(1, 2)).argmax())
    if len(levels) > 1:
        caption += f"; level {strongest + 1} of {len(levels)}, the strongest"
    return report.Html(f"<div>{report.heatmaps([(caption, levels[strongest])], 'map')}</div>")


def _usual_step(coordinate: Array, axis: int) -> float:
    steps = np.diff(coordinate, axis=axis)
    steps = steps[np.isfinite(steps)]
    return float(np.median(steps)) if steps.size else 0


def _loadings(matrix: Matrix, fit: Fit) -> report.Html:
    def heaviest(loadings: Array) -> str:
        sizes = -np.abs(loadings)
        top = np.sort(np.argpartition(sizes, min(_NAMES_LISTED, len(sizes)) - 1)[:_NAMES_LISTED])
        top = top[np.argsort(sizes[top], kind="stable")]
        return ", ".join(f"{matrix.column_name(j)} ({loadings[j]:+.2g})" for j in top)

    return report.section(
        "Leading components",
        report.table(
            ["component", "singular value", "share, %", "columns with the largest loadings"],
            [
                (k + 1, fit.singular_values[k], 100 * fit.shares[k], heaviest(fit.loadings[:, k]))
                for k in range(min(fit.factors.rank, _COMPONENTS_LISTED))
            ],
        ),
        text="Shares are of the sum of squares, which for centred data is the variance.",
    )
