"""PCA that whole bad rows do not move, as a transformer and an outlier detector."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from corutv._arguments import check_integer, warn_if_masked
from corutv._robust.trimmed import Positions, trimmed_pca
from corutv._typing import Array
from corutv.estimators._fitting import FLOATS, seed_from
from corutv.estimators._robust_pca import checked_scores


# Not an OutlierMixin: that promises to flag some rows of any data, and good data may have none.
class TrimmedPCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Principal components of the good rows, and how far any row lies from them.

    It follows ROBPCA (Hubert, Rousseeuw and Vanden Branden, 2005). A row is outlying if its score
    distance, within the subspace, or its orthogonal distance, from it, is beyond a cutoff. Each
    cutoff is exceeded by 2.5% of normal rows.

    Parameters
    ----------
    n_components : int
        How many components to fit.
    support_fraction : float
        The share of the rows that is trusted to be good, from 0.5 to 1. The others may be anything.
        Rows that prove good are used too, so a low share costs little accuracy.
    random_state : int, RandomState, Generator or None
        The source of the directions and rows that are tried first. None is a fixed seed.

    Attributes
    ----------
    mean_ : array of shape (n_features,)
        The centre of the good rows.
    components_ : array of shape (n_components, n_features)
        Their principal axes.
    explained_variance_ : array of shape (n_components,)
        Their variance along each.
    support_ : boolean array of shape (n_samples,)
        The training rows that the centre and the variances come from.
    score_cutoff_, orthogonal_cutoff_ : float
        The distances beyond which a row is outlying.
    n_components_, n_features_in_, feature_names_in_
        As everywhere in scikit-learn.

    Examples
    --------
    >>> from corutv.estimators import TrimmedPCA
    >>> X = [[step, 2 * step] for step in range(9)] + [[8, -20]]
    >>> TrimmedPCA(1).fit(X).predict([[3, 6], [3, 7], [100, 200]])
    array([ 1, -1, -1])
    """

    def __init__(
        self, n_components: int = 2, *, support_fraction: float = 0.75, random_state: Any = None
    ) -> None:
        self.n_components = n_components
        self.support_fraction = support_fraction
        self.random_state = random_state

    def fit(self, X: Any, y: object = None) -> Self:
        """Find the good rows of X, of shape (n_samples, n_features), and their components."""
        rank, share = check_integer("n_components", self.n_components, 1), self.support_fraction
        if not (isinstance(share, int | float | np.number) and 0.5 <= share <= 1):
            raise ValueError(f"support_fraction must be from 0.5 to 1, got {share!r}")
        X = self._validated(X, reset=True)
        if rank > min(len(X) - 1, X.shape[1]):
            raise ValueError(
                f"n_components={rank} must be below n_samples={len(X)}, and at most "
                f"n_features={X.shape[1]}"
            )
        fit = trimmed_pca(X, rank, trusted=float(share), rng=seed_from(self.random_state))
        self._fit, self.n_components_, self.support_ = fit, rank, fit.support
        self.mean_, self.components_ = fit.mean.astype(X.dtype), fit.components.astype(X.dtype)
        self.explained_variance_ = (fit.deviations**2).astype(X.dtype)
        self.score_cutoff_, self.orthogonal_cutoff_ = fit.score_cutoff, fit.orthogonal_cutoff
        return self

    def transform(self, X: Any) -> Any:
        """The scores of the rows, of shape (n_samples, n_components)."""
        check_is_fitted(self)
        X = self._validated(X, reset=False)
        return self._fit.locate(X).scores.astype(X.dtype, copy=False)

    def inverse_transform(self, X: Any) -> Array:
        """The rows in the subspace that have the scores X."""
        return checked_scores(self, X) @ self.components_ + self.mean_

    def score_distances(self, X: Any) -> Array:
        """Each row's distance from the centre within the subspace, in standard deviations."""
        return self._locate(X).score_distances

    def orthogonal_distances(self, X: Any) -> Array:
        """Each row's distance from the subspace, in the units of X."""
        return self._locate(X).orthogonal_distances

    def score_samples(self, X: Any) -> Array:
        """Minus the larger distance of each row, over its cutoff. Outlying rows are below −1."""
        return -self._locate(X).outlyingness

    def predict(self, X: Any) -> Array:
        """−1 for an outlying row, and 1 for any other."""
        return np.where(self._locate(X).outlying, -1, 1)

    def fit_predict(self, X: Any, y: object = None) -> Array:
        """Fit, and predict for the same rows."""
        return self.fit(X).predict(X)

    def _locate(self, X: Any) -> Positions:
        check_is_fitted(self)
        return self._fit.locate(self._validated(X, reset=False))

    def _validated(self, X: Any, reset: bool) -> Array:
        warn_if_masked("X", X, "fill them in, or use RobustPCA, which treats them as missing")
        return validate_data(self, X, reset=reset, dtype=FLOATS)

    @property
    def _n_features_out(self) -> int:
        """The hook that `ClassNamePrefixFeaturesOutMixin` documents."""
        return self.n_components_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
