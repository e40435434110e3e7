"""`corutv rpca`."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from corutv._cli import options, reading
from corutv._cli.advice import without_library_advice
from corutv._cli.run import Run
from corutv._writing import create

if TYPE_CHECKING:
    from corutv._cli.outliers import Outliers
    from corutv._cli.report import Html
    from corutv._files.matrices import Matrix
    from corutv._reporting import Progress
    from corutv._robust import RPCA

RESULTS = ["low_rank.csv", "sparse.csv", "low_rank.npy", "sparse.npy", "outliers.csv"]
_OUTLIERS_SHOWN = 20
# Gross errors in more of the entries than this are dense noise by another name.
_SPARSE_SHARE = 0.4


def rpca(
    file: reading.File,
    output: options.Output,
    noise: Annotated[
        str | None,
        typer.Option("--noise", metavar="S|auto", help="Standard deviation of dense noise."),
    ] = None,
    center: Annotated[
        bool, typer.Option("--center", help="Give each column an offset of its own.")
    ] = False,
    scale: Annotated[
        bool, typer.Option("--scale", help="Weigh columns alike, whatever their units.")
    ] = False,
    name: reading.Name = None,
    header: reading.Header = None,
    label_columns: reading.LabelColumns = None,
    delimiter: reading.Delimiter = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    seed: options.Seed = 0,
    quiet: options.Quiet = False,
    force: options.Force = False,
    as_json: options.Json = False,
    no_report: options.NoReport = False,
) -> None:
    """Split a table or matrix into a low-rank part and outliers, and fill in its gaps.

    Writes low_rank and sparse (.csv for a table, else .npy) and outliers.csv.
    """
    level = _noise_level(noise)
    request = reading.request(name, header, label_columns, delimiter, decimal, encoding, dense=True)
    run = Run(
        output, RESULTS, [file], quiet=quiet, force=force, as_json=as_json, no_report=no_report
    )
    with run, reading.read(run, file, request) as matrix:
        from corutv._cli.outliers import Outliers
        from corutv._files.matrices import count_missing

        if matrix.values.dtype.kind == "c":
            raise ValueError(f"{file} is complex, and rpca takes real numbers: use `corutv factor`")
        if missing := count_missing(matrix, file):
            run.note(
                f"Missing entries: {missing:,}. They are estimated in low_rank, and 0 in sparse."
            )

        from corutv._robust import rpca as split

        with run.step("Splitting") as step, without_library_advice():
            result = split(
                matrix.values,
                noise=level,
                center=center,
                scale=scale,
                callback=step.iteration,
                rng=seed,
            )
        if not result.converged:
            units = "if the columns are in different units, add --center --scale; or " * (not scale)
            run.warn(
                f"the split did not converge in {result.n_iter} iterations (residual "
                f"{result.residual:.3g}): {units}try "
                f"{'without --noise' if level else 'with --noise auto'}"
            )
        with run.step("Writing"):
            _write_parts(run, matrix, result)
            outliers = Outliers(matrix, result.low_rank, result.sparse, result.factors.scale)
            outliers.write(run.path("outliers.csv"))
        rows, columns = matrix.values.shape
        share = outliers.count / (rows * columns - missing)
        if outliers.listed < outliers.count:
            run.note(f"outliers.csv lists the largest {outliers.listed:,}; sparse holds them all.")
        if result.rank == 0 and outliers.count and not center:
            run.note(
                "No low-rank part was found; for a matrix of mostly zeros use `corutv factor`."
            )
        elif level is None and share > _SPARSE_SHARE:
            run.note(
                f"The sparse part fills {share:.0%} of the entries, which points to dense noise: "
                "--noise auto leaves only the outliers in it."
            )
        run.finish(
            title=f"Robust PCA of {file.name}",
            headline=f"The {rows}×{columns} matrix splits into a part of rank {result.rank} and "
            f"{outliers.count:,} outlier{'s' * (outliers.count != 1)} ({share:.1%} of entries).",
            summary={
                "shape": (rows, columns),
                "rank": result.rank,
                "residual": result.residual,
                "converged": result.converged,
                "outliers": outliers.count,
            },
            sections=lambda: _sections(matrix, result, outliers, missing, step.history),
        )


def _noise_level(text: str | None) -> Any:
    if text is None or text == "auto":
        return text
    try:
        level = float(text)
    except ValueError:
        level = math.nan
    if not 0 <= level < math.inf:
        raise ValueError(f"--noise must be auto or a standard deviation such as 0.1, got {text!r}")
    return level or None


def _write_parts(run: Run, matrix: "Matrix", result: "RPCA") -> None:
    import numpy as np

    from corutv._files.matrices import write_csv

    for name, part in (("low_rank", result.low_rank), ("sparse", result.sparse)):
        if (labels := matrix.labels) is None or matrix.kind != "table":
            with create(run.path(f"{name}.npy")) as file:
                np.save(file, matrix.grid.maps(part) if matrix.grid else part)
        else:
            header = labels.columns and [name for name, _ in labels.rows] + labels.columns
            write_csv(run.path(f"{name}.csv"), header, [cells for _, cells in labels.rows], part)


def _sections(
    matrix: "Matrix",
    result: "RPCA",
    outliers: "Outliers",
    missing: int,
    history: Sequence["Progress"],
) -> list["Html"]:
    from corutv._cli import report

    rows, columns = matrix.values.shape
    facts = {
        "Size": f"{rows:,} × {columns:,}",
        "Rank": result.rank,
        "Outliers": outliers.count,
        "Missing": missing or None,
        "Noise": result.noise,
        "Residual": f"{result.residual:.2g}",
        "Converged": result.converged,
    }
    parts = [("input", matrix.values), ("low rank", result.low_rank), ("sparse", result.sparse)]
    mean, scale = result.factors.mean, result.factors.scale
    units = "Each column is shown as it was fitted: centred or scaled."
    if mean is not None:
        parts[:2] = [(name, part - mean) for name, part in parts[:2]]
    if scale is not None:
        parts = [(name, part / scale) for name, part in parts]
    return [
        report.facts(facts),
        report.section(
            "Before and after",
            report.heatmaps(parts),
            text=units * (mean is not None or scale is not None),
        ),
        report.row(
            report.section(
                "Spectrum",
                report.spectrum(result.factors.s, result.rank),
                text="The singular values of the low-rank part.",
            ),
            report.section(
                "Convergence",
                report.convergence(history),
                text="The share of the input that neither part accounts for."
                + " It ends at the level of the dense noise." * bool(result.noise),
            ),
        ),
        report.section(
            "Largest outliers",
            report.table(
                ["row", "column", "value", "expected", "difference"],
                outliers.largest(_OUTLIERS_SHOWN),
            ),
            text="Ranked relative to each column's spread. " * (scale is not None)
            + "Expected is the low-rank part. Rows and columns without a name count from 0.",
        ),
    ]
