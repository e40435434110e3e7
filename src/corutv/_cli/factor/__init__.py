"""`corutv factor`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from corutv._cli import options, reading
from corutv._cli.advice import shortfall, without_library_advice
from corutv._cli.factor.recipe import Method, Missing, Recipe, Scale
from corutv._cli.run import Run

if TYPE_CHECKING:
    from corutv._files.matrices import Matrix

# What a later `factors.npz` no longer matches.
COMPANIONS = [
    *("scores.csv", "loadings.csv", "flagged_rows.csv"),
    *("factors.eigenvec", "factors.eigenval", "factors.nc"),
]
RESULTS = ["factors.npz", *COMPANIONS]


def factor(
    file: reading.File,
    output: options.Output,
    rank: options.Rank = None,
    tol: options.Tol = None,
    center: Annotated[
        bool, typer.Option("--center", help="Subtract each column's mean first, as PCA does.")
    ] = False,
    scale: Annotated[
        Scale | None,
        typer.Option("--scale", help="Scale columns by spread, allele frequency or grid area."),
    ] = None,
    missing: Annotated[
        Missing | None, typer.Option("--missing", help="Count a gap as its column's mean.")
    ] = None,
    robust: Annotated[
        bool, typer.Option("--robust", help="PCA that outlying rows do not move, and flags them.")
    ] = False,
    color: Annotated[
        str | None,
        typer.Option("--color", metavar="NAME", help="Colour the report's scores by this label."),
    ] = None,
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

    Writes factors.npz, and where rows or columns have names scores.csv and loadings.csv.
    Genotypes are centred, scaled and filled as in PLINK, and also give factors.eigenvec and
    factors.eigenval. NetCDF also gives factors.nc, and --robust flagged_rows.csv.
    """
    if robust and (rank is None or tol is not None):
        raise ValueError("--robust takes --rank K and no --tol, since outliers would set the error")
    options.check_rank_or_tol(rank, tol)
    request = reading.request(name, header, label_columns, delimiter, decimal, encoding, robust)
    recipe = Recipe(rank, tol, method, center or robust, scale, missing, robust, seed)
    run = Run(
        output, RESULTS, [file], quiet=quiet, force=force, as_json=as_json, no_report=no_report
    )
    with run, reading.read(run, file, request) as matrix:
        from corutv._cli.factor import fitting, outputs, page

        if matrix.kind == "genotypes":
            scale = scale or Scale.binomial
            recipe = replace(recipe, center=True, scale=scale, missing=Missing.mean)
            run.note(f"As genotypes, they get --center --scale {scale} --missing mean.")
        elif scale in (Scale.std, Scale.binomial) and not recipe.center:
            run.note("The columns are scaled but not centred: add --center for a PCA.")
        _check_rank(matrix, file, rank)
        groups = None if color is None else page.groups(matrix, color)
        with run.step("Factoring") as step, without_library_advice():
            fit = fitting.fit(matrix, file, recipe, step.iteration)
        factors = fit.factors
        if not factors.converged:
            capped = factors.rank == rank < min(factors.shape)
            run.warn(shortfall(factors.rank, factors.error, tol, capped=capped))
        if scale is None and (advice := fitting.scaling_advice(matrix, fit)):
            run.note(advice)
        outputs.write(run, matrix, fit)
        run.warn_of_stale(["reconstruction.png"], "factors.npz")
        summary = {
            "shape": factors.shape,
            "rank": factors.rank,
            "error": factors.error,
            "converged": factors.converged,
            "singular_values": fit.singular_values,
        }
        run.finish(
            title=f"Factors of {file.name}",
            headline=page.headline(fit, recipe),
            summary=summary | ({"outliers": len(fit.outliers.rows)} if fit.outliers else {}),
            sections=lambda: page.sections(matrix, fit, recipe, groups, step.history),
        )


def _check_rank(matrix: "Matrix", file: Path, rank: int | None) -> None:
    from corutv._files.matrices import check_factors

    rows, columns = matrix.values.shape
    if rank is not None and rank > min(rows, columns):
        raise ValueError(
            f"--rank {rank} exceeds the short side of the {rows}×{columns} matrix in {file}: "
            f"use at most {min(rows, columns)}"
        )
    check_factors((rows, columns), rank or 1)
