"""`corutv factor`."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from corutv._cli import options, reading
from corutv._cli.advice import shortfall, without_library_advice
from corutv._cli.run import Run

if TYPE_CHECKING:
    from corutv._cli.report import Html
    from corutv._files.matrices import Matrix
    from corutv._reporting import Progress
    from corutv._typing import Array

RESULTS = ["factors.npz", "scores.csv", "loadings.csv"]
_COMPONENTS_LISTED = 10
_NAMES_LISTED = 4
_MOST_SCATTERED = 2000


class Method(StrEnum):
    utv = "utv"
    svd = "svd"


class _Components(NamedTuple):
    """Either factorization as scores @ loadings.conj().T."""

    scores: "Array"
    loadings: "Array"
    singular_values: "Array"


def factor(
    file: reading.File,
    output: options.Output,
    rank: options.Rank = None,
    tol: options.Tol = None,
    center: Annotated[
        bool, typer.Option("--center", help="Subtract each column's mean first, as PCA does.")
    ] = False,
    method: Annotated[
        Method, typer.Option("--method", help="The form of the factors.")
    ] = Method.svd,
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
    """Approximate a table or matrix by factors of low rank.

    Writes factors.npz, and for a table scores.csv and loadings.csv.
    """
    options.check_rank_or_tol(rank, tol)
    request = reading.request(name, header, label_columns, delimiter, decimal, encoding)
    run = Run(
        output, RESULTS, [file], quiet=quiet, force=force, as_json=as_json, no_report=no_report
    )
    with run, reading.read(run, file, request) as matrix:
        _check(matrix, file, rank)
        with run.step("Factoring") as step, without_library_advice():
            factors = _factor(
                matrix,
                file,
                method,
                rank=rank,
                tol=tol,
                center=center,
                callback=step.iteration,
                rng=seed,
            )
        if not factors.converged:
            capped = factors.rank == rank < min(factors.shape)
            run.warn(shortfall(factors.rank, factors.error, tol, capped=capped))
        factors.save(run.path("factors.npz"))
        run.warn_of_stale(["reconstruction.png"], "factors.npz")
        parts = _components(factors, method)
        if matrix.labels is not None:
            _write_tables(run, matrix, parts)
        rows, columns = matrix.values.shape
        run.finish(
            title=f"Factors of {file.name}",
            headline=f"Rank {factors.rank} approximates the {'centred ' * center}{rows}×{columns} "
            f"matrix with a relative error of {_percent(factors.error)}.",
            summary={
                "shape": (rows, columns),
                "rank": factors.rank,
                "error": factors.error,
                "converged": factors.converged,
                "singular_values": parts.singular_values,
            },
            sections=lambda: _sections(matrix, factors, parts, method, step.history),
        )


def _check(matrix: "Matrix", file: Path, rank: int | None) -> None:
    from corutv._files.matrices import check_complete, check_factors

    rows, columns = matrix.values.shape
    if rank is not None and rank > min(rows, columns):
        raise ValueError(
            f"--rank {rank} exceeds the short side of the {rows}×{columns} matrix in {file}: "
            f"use at most {min(rows, columns)}"
        )
    check_factors((rows, columns), rank or 1)
    if not matrix.on_disk:
        check_complete(matrix, file)


def _factor(matrix: "Matrix", file: Path, method: Method, **arguments: Any) -> Any:
    from corutv._files.matrices import check_complete
    from corutv._lowrank import svd, utv

    try:
        return (svd if method is Method.svd else utv)(matrix.values, **arguments)
    except ValueError:
        # Looking for a gap beforehand would cost every sound file on disk one more pass.
        if matrix.on_disk:
            check_complete(matrix, file)
        raise


def _components(factors: Any, method: Method) -> _Components:
    import numpy as np

    if method is Method.svd:
        return _Components(factors.U * factors.s, factors.Vh.conj().T, factors.s)
    return _Components(factors.U @ factors.T, factors.V, np.linalg.svdvals(factors.T))


def _write_tables(run: Run, matrix: "Matrix", parts: _Components) -> None:
    from corutv._files.matrices import write_csv

    rows, columns = matrix.values.shape
    components = [f"component_{k + 1}" for k in range(len(parts.singular_values))]
    labels = (matrix.labels and matrix.labels.rows) or [("row", list(map(str, range(rows))))]
    names, cells = zip(*labels, strict=True)
    write_csv(run.path("scores.csv"), [*names, *components], cells, parts.scores)
    column_names = list(map(matrix.column_name, range(columns)))
    write_csv(run.path("loadings.csv"), ["column", *components], [column_names], parts.loadings)


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.3g}%" if not 0 < fraction < 1e-5 else f"{fraction:.1e}"


def _sections(
    matrix: "Matrix",
    factors: Any,
    parts: _Components,
    method: Method,
    history: Sequence["Progress"],
) -> list["Html"]:
    import numpy as np

    from corutv._cli import report

    rows, columns = matrix.values.shape
    facts = {
        "Size": f"{rows:,} × {columns:,}",
        "Method": method.upper() + (", centred" if factors.mean is not None else ""),
        "Rank": factors.rank,
        "Error": _percent(factors.error),
        "Passes": factors.passes,
        "Converged": factors.converged,
    }
    values = parts.singular_values.astype(float)
    # Each component's share of the squared norm; scaled first, or the squares could overflow.
    squares = (values / values[0]) ** 2 if values.any() else values
    shares = squares * (1 - factors.error**2) / max(squares.sum(), 1)
    errors = np.sqrt(factors.error**2 + np.append(np.cumsum(shares[::-1])[::-1], 0)[1:])

    def heaviest(k: int) -> str:
        order = np.argsort(-np.abs(parts.loadings[:, k]), kind="stable")[:_NAMES_LISTED]
        return ", ".join(f"{matrix.column_name(j)} ({parts.loadings[j, k]:+.2f})" for j in order)

    listed = range(min(factors.rank, _COMPONENTS_LISTED))
    progress = report.convergence(history, name="estimated error")
    cloud = report.Html("")
    if factors.rank > 1 and not np.iscomplexobj(parts.scores):
        sample = range(0, rows, 1 + rows // _MOST_SCATTERED)
        first, second = parts.scores[:: sample.step, :2].T
        names = list(map(matrix.row_name, sample))
        cloud = report.scatter(first, second, "component 1", "component 2", names)
    return [
        report.facts(facts),
        report.row(
            report.section(
                "Spectrum", report.spectrum(values, factors.rank), text="The singular values kept."
            ),
            report.section(
                "Error by rank",
                report.curve(np.arange(1, factors.rank + 1), 100 * errors, "rank", "error, %"),
                text="What a lower rank would leave unexplained.",
            ),
        ),
        report.row(
            report.section("Scores", cloud, text="A point for each row; hover to see its name."),
            report.section(
                "Convergence",
                progress or report.paragraph("The values were accurate at the first check."),
                text="The relative error of the least accurate singular value." * bool(progress),
            ),
        ),
        report.section(
            "Leading components",
            report.table(
                ["component", "singular value", "share, %", "columns with the largest loadings"],
                [(k + 1, values[k], 100 * shares[k], heaviest(k)) for k in listed],
            ),
            text="Shares are of the sum of squares, which for centred data is the variance.",
        ),
    ]
