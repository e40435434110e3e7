"""Principal component analysis."""

import copy
import math
import numbers
from typing import Any, Self

import numpy as np
from sklearn import decomposition
from sklearn.utils.extmath import fast_logdet
from sklearn.utils.validation import assert_all_finite, check_array, check_is_fitted

from corutv._arguments import check_flag
from corutv._linalg import epsilon
from corutv._lowrank.api import check_columns
from corutv._lowrank.goal import Goal
from corutv._operators.arrays import is_sparse
from corutv._operators.block import floating
from corutv._operators.namespaces import is_foreign, like, to_numpy
from corutv._typing import Array
from corutv.estimators._dimension import most_likely_dimension
from corutv.estimators._engine import Fit, fit_components
from corutv.estimators._fitting import FLOATS, accuracy_for, checked_matrix, seed_from, template_of
from corutv.estimators._scores import Axes

_SOLVERS = ("auto", "full", "covariance_eigh", "arpack", "randomized")


class PCA(decomposition.PCA):
    """scikit-learn's `PCA`, fitted as by `corutv.svd`.

    It agrees with scikit-learn's exact solver, signs included, and has all attributes and methods
    of `sklearn.decomposition.PCA`.

    Parameters
    ----------
    n_components : int, float, "mle" or None
        How many components to keep; or, between 0 and 1, the share of the variance that they must
        exceed; or Minka's estimate; or all. Each works for sparse input too.
    whiten : bool
        Scale the scores to unit variance.
    svd_solver : str
        "full", "covariance_eigh" and "arpack" ask for results at rounding level. "auto" and
        "randomized" leave it to `accuracy`.
    random_state : int, RandomState, Generator or None
        The random start. None is a fixed seed.
    accuracy : float, optional
        As in `corutv.svd`. The default, 1e-12 in float64 and 1e-5 in float32, puts components
        within about 1e-6 and 5e-3 of the exact ones.
    scale, missing
        As in `corutv.svd`. Components and variances are those of the scaled data; every method
        takes and gives data in its own units.
    copy, tol, iterated_power, n_oversamples, power_iteration_normalizer
        Accepted, and without effect: X is never changed, and the solver runs until it converges.

    Attributes
    ----------
    scale_ : array of shape (n_features,) or None
        What the columns were divided by.

    Examples
    --------
    >>> from corutv.estimators import PCA
    >>> PCA(n_components=1).fit([[0, 0], [3, 4], [6, 8]]).components_.round(6)
    array([[0.6, 0.8]])
    """

    # What a pickle from before these existed falls back on.
    accuracy: float | None = None
    scale: Any = False
    missing = "raise"

    def __init__(
        self,
        n_components: float | str | None = None,
        *,
        copy: bool = True,
        whiten: bool = False,
        svd_solver: str = "auto",
        tol: float = 0.0,
        iterated_power: int | str = "auto",
        n_oversamples: int = 10,
        power_iteration_normalizer: str = "auto",
        random_state: Any = None,
        accuracy: float | None = None,
        scale: Any = False,
        missing: str = "raise",
    ) -> None:
        super().__init__(
            n_components,
            copy=copy,
            whiten=whiten,
            svd_solver=svd_solver,
            tol=tol,
            iterated_power=iterated_power,
            n_oversamples=n_oversamples,
            power_iteration_normalizer=power_iteration_normalizer,
            random_state=random_state,
        )
        self.accuracy, self.scale, self.missing = accuracy, scale, missing

    def fit(self, X: Any, y: object = None) -> Self:
        """Find the components of X, dense or sparse, of shape (n_samples, n_features)."""
        self._fit_scores(X, want_scores=False)
        return self

    def fit_transform(self, X: Any, y: object = None) -> Any:
        """Fit, and return the scores of X, of shape (n_samples, n_components)."""
        checked, scores = self._fit_scores(X, want_scores=True)
        return like(template_of(X), self._axes.scores(checked, self.missing == "mean", scores))

    def transform(self, X: Any) -> Any:
        """The scores of X, of shape (n_samples, n_components)."""
        check_is_fitted(self)
        checked = checked_matrix(self, X, self.missing == "mean", reset=False)
        return like(template_of(X), self._axes.scores(checked, self.missing == "mean"))

    def inverse_transform(self, X: Any) -> Any:
        """The rows that have these scores, in the units of the data."""
        check_is_fitted(self)
        scores = check_array(to_numpy(X) if is_foreign(X) else X, dtype=FLOATS, input_name="X")
        return like(template_of(X), self._axes.rows(scores))

    def score_samples(self, X: Any) -> Any:
        """The log-likelihood of each row under the probabilistic model. Gaps count as the mean."""
        check_is_fitted(self)
        checked, mean = (
            checked_matrix(self, X, self.missing == "mean", reset=False),
            self._axes.mean,
        )
        dense = checked.toarray() if is_sparse(checked) else checked
        centred = np.ma.filled(dense - mean, np.nan)
        centred = np.where(np.isnan(centred), 0, centred) if self.missing == "mean" else centred
        assert_all_finite(centred, input_name="X")
        precision = to_numpy(self.get_precision())
        distances = np.einsum("ij,ij->i", centred @ precision, centred)
        density = (fast_logdet(precision) - len(mean) * math.log(2 * math.pi) - distances) / 2
        return like(
            template_of(X), density.astype(np.result_type(floating(dense.dtype), precision))
        )

    def get_covariance(self) -> Any:
        """The covariance of the data under the probabilistic model, in its own units."""
        model, units = self._without_scale()
        return super(PCA, model).get_covariance() * units

    def get_precision(self) -> Any:
        """The inverse of that covariance."""
        model, units = self._without_scale()
        return super(PCA, model).get_precision() / units

    def _without_scale(self) -> tuple[Self, Any]:
        model, scale = copy.copy(self), getattr(self, "scale_", None)
        model.scale_ = None
        return model, 1 if scale is None else scale[:, None] * scale

    @property
    def _axes(self) -> Axes:
        return Axes.of(self, self.n_samples_)

    def _fit_scores(self, X: Any, want_scores: bool) -> tuple[Any, Array | None]:
        """Fit. Returns X as it was checked, and its scores if the fit came by them."""
        check_flag("whiten", self.whiten)
        columns, template = check_columns(X, True, self.scale, self.missing), template_of(X)
        X = checked_matrix(self, X, columns.fill_gaps, ensure_min_samples=2)
        dtype = floating(X.dtype)
        accuracy = accuracy_for(dtype, self.accuracy, "svd_solver", self.svd_solver, _SOLVERS)
        goal = Goal(*self._goal(*X.shape), accuracy, epsilon(dtype))
        fit = fit_components(X, goal, columns, seed_from(self.random_state), want_scores)
        for name, array in self._describe(fit, X.shape).items():
            setattr(self, name, None if array is None else like(template, array.astype(dtype)))
        return X, fit.scores

    def _describe(self, fit: Fit, shape: tuple[int, int]) -> dict[str, Any]:
        """Set the attributes that are counts, and return the others."""
        n_samples, available, s = shape[0], min(shape), fit.s.astype(float)
        variances = s**2 / (n_samples - 1)
        # The factors hold 1 − error² of the variance, so the total costs no pass of its own.
        held, weights = 1 - fit.error**2, (s / (s[0] or 1)) ** 2
        ratios = weights * (held / (weights.sum() or 1))
        k = self._count(variances, ratios, n_samples)
        left_over = variances[k:].sum() + variances.sum() * fit.error**2 / held
        self.n_samples_, self.n_components_ = n_samples, k
        return {
            "mean_": fit.mean,
            "scale_": fit.scale,
            "components_": fit.Vh[:k],
            "singular_values_": fit.s[:k],
            "explained_variance_": variances[:k],
            "explained_variance_ratio_": ratios[:k],
            "noise_variance_": np.float64(left_over / (available - k) if k < available else 0),
        }

    def _goal(self, n_samples: int, n_features: int) -> tuple[int, float | None]:
        """The `rank` and `tol` that `n_components` stands for."""
        wanted, available = self.n_components, min(n_samples, n_features)
        if isinstance(wanted, str) and wanted == "mle" and n_samples < n_features:
            raise ValueError(
                f"n_components='mle' needs n_samples >= n_features, got {n_samples} and "
                f"{n_features}: give a number of components, or a share of the variance"
            )
        if wanted is None or (isinstance(wanted, str) and wanted == "mle"):
            return available, None
        if isinstance(wanted, numbers.Integral):
            if 0 <= int(wanted) <= available:
                return max(int(wanted), 1), None
        elif isinstance(wanted, numbers.Real) and 0 < float(wanted) < 1:
            return available, math.sqrt(1 - max(float(wanted), 1e-9))
        raise ValueError(
            f"n_components={wanted!r} must be between 0 and min(n_samples, n_features)="
            f"{available}: an integer, a share of the variance below 1, 'mle' or None"
        )

    def _count(self, variances: Array, ratios: Array, n_samples: int) -> int:
        """How many of the components that were found to keep."""
        if self.n_components is None:
            return len(variances)
        if self.n_components == "mle":
            return most_likely_dimension(variances, n_samples)
        if isinstance(self.n_components, numbers.Integral):
            return int(self.n_components)
        return min(int((np.cumsum(ratios) <= self.n_components).sum()) + 1, len(ratios))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.array_api_support = True, True
        tags.input_tags.allow_nan = self.missing == "mean"
        return tags
