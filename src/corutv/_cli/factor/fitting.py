"""From a matrix and the flags to components, plain or robust."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from corutv import _lowrank
from corutv._cli.factor.recipe import Method, Recipe, Scale
from corutv._files.matrices import Matrix, check_complete
from corutv._files.wording import quote
from corutv._reporting import Callback
from corutv._typing import Array

# A pole has no area, but its divisor must be finite.
_LEAST_AREA = 1e-8
# A column is a component if it holds this share of it, and it is its spread that makes it so.
_DOMINANT_SHARE, _DOMINANT_SPREAD = 0.5, 4
_ROWS_FOR_A_SPREAD = 1000


class Outliers(NamedTuple):
    """The flagged `rows`, worst first. All rows have a score distance and an orthogonal one."""

    rows: Array
    distances: Array
    cutoffs: tuple[float, float]

    def kinds(self) -> list[str]:
        """Name each row by the cutoffs that it exceeds, as the outlier map of ROBPCA does."""
        names = ["regular", "good leverage", "orthogonal outlier", "bad leverage"]
        return [names[code] for code in ((self.distances > self.cutoffs) @ [1, 2]).tolist()]


@dataclass(frozen=True)
class Fit:
    """Any factorization as scores @ loadings.conj().T. `shares` are of the sum of squares."""

    factors: Any
    scores: Array
    loadings: Array
    singular_values: Array
    shares: Array
    outliers: Outliers | None = None

    def principal(self) -> "Fit":
        """Return the fit on its principal axes, which those of a UTV only approach."""
        if self.outliers or isinstance(self.factors, _lowrank.SVD):
            return self
        turn = np.linalg.svd(self.factors.T).Vh.conj().T
        return replace(self, scores=self.scores @ turn, loadings=self.loadings @ turn)


def fit(matrix: Matrix, file: Path, recipe: Recipe, callback: Callback) -> Fit:
    """Factor the matrix, or say where in the file it cannot be."""
    scale = _scale(matrix, file, recipe.scale)
    try:
        if recipe.robust:
            return _trimmed(matrix.values, file, recipe, scale)
        factors = (_lowrank.svd if recipe.method is Method.svd else _lowrank.utv)(
            matrix.values,
            recipe.rank,
            tol=recipe.tol,
            center=recipe.center,
            scale=scale,
            missing="mean" if recipe.missing else "raise",
            callback=callback,
            rng=recipe.seed,
        )
    except ValueError as error:
        # Looking for a gap beforehand would cost every sound file one more pass.
        check_complete(matrix, file, filled=bool(recipe.missing))
        if "allele counts" in str(error):
            raise ValueError(
                f"--scale binomial is for allele counts from 0 to 2, and {file} has other values: "
                "mark missing calls as NA, or use --scale std"
            ) from error
        raise
    if isinstance(factors, _lowrank.SVD):
        scores, loadings, values = factors.U * factors.s, factors.Vh.conj().T, factors.s
    else:
        scores, loadings, values = factors.U @ factors.T, factors.V, np.linalg.svdvals(factors.T)
    return Fit(factors, scores, loadings, values, _shares(values) * (1 - factors.error**2))


def scaling_advice(matrix: Matrix, fit: Fit) -> str:
    """Suggest --scale std if one column of a table is the first component by its units alone."""
    values, weights = matrix.values, np.abs(fit.loadings[:, 0]) ** 2
    top = int(weights.argmax())
    if matrix.kind != "table" or min(values.shape) < 2 or weights[top] < _DOMINANT_SHARE:
        return ""
    rows = values[:: 1 + len(values) // _ROWS_FOR_A_SPREAD]
    spreads = np.ma.masked_invalid(rows / (fit.singular_values[0] or 1)).std(axis=0).filled(0)
    others = np.delete(spreads, top)
    if not others.any() or spreads[top] < _DOMINANT_SPREAD * (
        usual := np.median(others[others > 0])
    ):
        return ""
    return (
        f"Column {quote(matrix.column_name(top))} is {weights[top]:.0%} of the first component, "
        f"with {spreads[top] / usual:,.0f} times the usual spread. If the columns are in different "
        "units, add --scale std."
    )


def _scale(matrix: Matrix, file: Path, scale: Scale | None) -> Any:
    """Return the library's argument for the flag."""
    if scale is not Scale.area:
        return "binomial" if scale is Scale.binomial else scale is Scale.std
    if matrix.grid is None or matrix.grid.latitude is None:
        raise ValueError(
            f"--scale area needs a NetCDF variable with a latitude for each cell; {file} has none"
        )
    areas = np.cos(np.radians(matrix.grid.latitude, dtype=float))
    return np.maximum(areas, _LEAST_AREA) ** -0.5


def _shares(values: Array) -> Array:
    # Scaled first, or the squares could overflow.
    squares = (values.astype(float) / (values.max() or 1)) ** 2
    return np.asarray(squares / max(squares.sum(), 1))


def _trimmed(values: Array, file: Path, recipe: Recipe, scale: Any) -> Fit:
    """Fit as `TrimmedPCA` does, without the need for scikit-learn."""
    from corutv._robust.trimmed import trimmed_pca

    if values.dtype.kind == "c":
        raise ValueError(f"{file} is complex, and --robust takes real numbers")
    X, divisors = _prepared(values, bool(recipe.missing), scale)
    assert recipe.rank is not None
    model = trimmed_pca(X, recipe.rank, rng=recipe.seed)
    scores, within, orthogonal, outlyingness = model.locate(X)
    # Outliers correlate the scores, so an SVD of these factors would turn the components again.
    U, T = np.linalg.qr(scores)
    signs = np.where(T.diagonal() < 0, -1, 1)
    left_over, explained = math.hypot(*orthogonal), math.hypot(*T.ravel())
    factors = _lowrank.UTV(
        U * signs,
        T * signs[:, None],
        model.components.T,
        error=left_over / (math.hypot(left_over, explained) or 1),
        passes=0,
        converged=True,
        mean=model.mean if divisors is None else model.mean * divisors,
        scale=divisors,
    )._by(f"trimmed PCA, fitted to {model.support.sum():,} of the {len(X):,} rows")
    noise = math.hypot(*orthogonal[model.support]) / math.sqrt(model.support.sum())
    outliers = Outliers(
        np.argsort(-outlyingness, kind="stable")[: np.count_nonzero(outlyingness > 1)],
        np.column_stack([within, orthogonal]),
        (model.score_cutoff, model.orthogonal_cutoff),
    )
    singular_values = model.deviations * math.sqrt(len(X) - 1)
    shares = _shares(np.append(model.deviations, noise))[:-1]
    return Fit(factors, scores, model.components.T, singular_values, shares, outliers)


def _prepared(values: Array, fill_gaps: bool, scale: Any) -> tuple[Array, Array | None]:
    """Return the columns filled and scaled, and the divisors. Outliers move no `std` here."""
    from corutv._robust.units import column_scales

    means = np.ma.masked_invalid(values).mean(axis=0).filled(0)
    if scale is True:
        scale = column_scales(values)
    elif isinstance(scale, str):
        if np.nanmin(values) < 0 or np.nanmax(values) > 2:
            raise ValueError("binomial scaling needs allele counts")
        variances = means * (1 - means / 2)
        scale = np.sqrt(np.where(variances > 0, variances, 1))
    X = np.where(np.isnan(values), means, values) if fill_gaps else values
    return (X, None) if scale is False else (X / scale, scale)
