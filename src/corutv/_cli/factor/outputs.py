"""The files of `corutv factor`: its own, and those that each field expects."""

import numpy as np

from corutv._cli.factor.fitting import Fit, Outliers
from corutv._cli.run import Run
from corutv._files.matrices import Matrix, write_csv
from corutv._writing import create


def write(run: Run, matrix: Matrix, fit: Fit) -> None:
    """Write all the results but the report."""
    fit.factors.save(run.path("factors.npz"))
    if matrix.labels is not None:
        _write_tables(run, matrix, fit)
    if fit.outliers:
        _write_flagged(run, matrix, fit.outliers)
    if matrix.kind == "genotypes":
        _write_plink(run, matrix, fit.principal())
    if matrix.grid is not None:
        modes = fit.principal()
        with create(run.path("factors.nc")) as file:
            matrix.grid.write(
                file,
                modes.loadings,
                modes.scores,
                variance_fraction=modes.shares,
                singular_value=modes.singular_values,
            )


def _write_tables(run: Run, matrix: Matrix, fit: Fit) -> None:
    rows, columns = matrix.values.shape
    components = [f"component_{k + 1}" for k in range(fit.factors.rank)]
    labels = (matrix.labels and matrix.labels.rows) or [("row", list(map(str, range(rows))))]
    names, cells = zip(*labels, strict=True)
    write_csv(run.path("scores.csv"), [*names, *components], cells, fit.scores)
    column_names = (matrix.labels and matrix.labels.columns) or list(map(str, range(columns)))
    # Genes and variants are so many that 17 digits would take longer than the factoring.
    brief = matrix.kind in ("cells", "genotypes") and np.isrealobj(fit.loadings)
    loadings = fit.loadings.astype(np.float32) if brief else fit.loadings
    write_csv(run.path("loadings.csv"), ["column", *components], [column_names], loadings)


def _write_flagged(run: Run, matrix: Matrix, outliers: Outliers) -> None:
    rows, kinds = outliers.rows.tolist(), outliers.kinds()
    write_csv(
        run.path("flagged_rows.csv"),
        ["row", "row_index", "kind", "score_distance", "orthogonal_distance"],
        [list(map(matrix.row_name, rows)), list(map(str, rows)), [kinds[row] for row in rows]],
        outliers.distances[rows],
    )


def _write_plink(run: Run, matrix: Matrix, fit: Fit) -> None:
    """Write the eigenpairs of the relationship matrix, Z·Zᵀ over the number of variants."""
    values = fit.singular_values.astype(float)
    vectors = fit.scores / np.where(values > 0, values, 1)
    header = ["#FID", "IID", *(f"PC{k + 1}" for k in range(len(values)))]
    samples = zip(matrix.group("FID"), matrix.group("IID"), vectors.tolist(), strict=True)
    rows = [[family, name, *map("{:.6g}".format, vector)] for family, name, vector in samples]
    with create(run.path("factors.eigenvec")) as file:
        file.writelines(("\t".join(row) + "\n").encode() for row in [header, *rows])
    with create(run.path("factors.eigenval")) as file:
        file.writelines(b"%.6g\n" % value for value in values**2 / matrix.values.shape[1])
