"""Principal component analysis."""

import math
import numbers
from typing import Any, Self

import numpy as np
from sklearn import decomposition

from corutv._arguments import check_flag
from corutv._typing import Array
from corutv.estimators._dimension import most_likely_dimension
from corutv.estimators._fitting import accurate_svd, training_matrix


class PCA(decomposition.PCA):
    """scikit-learn's `PCA`, fitted by `corutv.svd`.

    It agrees with scikit-learn's exact solver, signs included. Its attributes, and all methods
    but the two that fit, are those of `sklearn.decomposition.PCA`.

    Parameters
    ----------
    n_components : int, float, "mle" or None
        How many components to keep; or, between 0 and 1, the share of the variance that they must
        exceed; or Minka's estimate; or all. Each works for sparse input too.
    whiten : bool
        Scale the scores to unit variance.
    random_state : int, RandomState, Generator or None
        The random start. None is a fixed seed.
    copy, svd_solver, tol, iterated_power, n_oversamples, power_iteration_normalizer
        Accepted, and without effect: X is never changed, and the solver runs until it converges.

    Examples
    --------
    >>> from corutv.estimators import PCA
    >>> PCA(n_components=1).fit([[0, 0], [3, 4], [6, 8]]).components_.round(6)
    array([[0.6, 0.8]])
    """

    def fit(self, X: Any, y: object = None) -> Self:
        """Find the components of X, dense or sparse, of shape (n_samples, n_features)."""
        check_flag("whiten", self.whiten)
        X = training_matrix(self, X, ensure_min_samples=2)
        n_samples, available = X.shape[0], min(X.shape)
        result = accurate_svd(X, self.random_state, center=True, **self._goal(*X.shape))

        s = result.s.astype(float)
        variances = s**2 / (n_samples - 1)
        # The factors hold 1 − error² of the variance, so the total costs no pass of its own.
        held, weights = 1 - result.error**2, (s / (s[0] or 1)) ** 2
        ratios = weights * (held / (weights.sum() or 1))
        k = self._count(variances, ratios, n_samples)
        left_over = variances[k:].sum() + variances.sum() * result.error**2 / held

        self.n_samples_, self.n_components_, self.mean_ = n_samples, k, result.mean
        self.components_ = result.Vh[:k].copy()
        self.singular_values_ = result.s[:k].copy()
        self.explained_variance_ = variances[:k].astype(X.dtype)
        self.explained_variance_ratio_ = ratios[:k].astype(X.dtype)
        self.noise_variance_ = X.dtype.type(left_over / (available - k) if k < available else 0)
        return self

    def fit_transform(self, X: Any, y: object = None) -> Any:
        """Fit, and return the scores of X, of shape (n_samples, n_components)."""
        return self.fit(X).transform(X)

    def _goal(self, n_samples: int, n_features: int) -> dict[str, Any]:
        """The `rank` or `tol` that `n_components` asks of `svd`."""
        wanted, available = self.n_components, min(n_samples, n_features)
        if isinstance(wanted, str) and wanted == "mle" and n_samples < n_features:
            raise ValueError(
                f"n_components='mle' needs n_samples >= n_features, got {n_samples} and "
                f"{n_features}: give a number of components, or a share of the variance"
            )
        if wanted is None or (isinstance(wanted, str) and wanted == "mle"):
            return {"rank": available}
        if isinstance(wanted, numbers.Integral):
            if 0 <= int(wanted) <= available:
                return {"rank": max(int(wanted), 1)}
        elif isinstance(wanted, numbers.Real) and 0 < float(wanted) < 1:
            return {"tol": math.sqrt(1 - max(float(wanted), 1e-9))}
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
        tags.input_tags.sparse, tags.array_api_support = True, False
        return tags
