"""The truncated SVD as a transformer, also known as latent semantic analysis."""

from typing import Any, Self

import numpy as np
import scipy.sparse
from sklearn import decomposition
from sklearn.utils import gen_batches
from sklearn.utils.sparsefuncs import mean_variance_axis

from corutv._arguments import check_integer
from corutv.estimators._fitting import accurate_svd, shares, training_matrix

_BLOCK_ENTRIES = 1 << 16


class TruncatedSVD(decomposition.TruncatedSVD):
    """scikit-learn's `TruncatedSVD`, fitted by `corutv.svd`. The data is not centred.

    It agrees with scikit-learn's ARPACK solver, signs included. Its attributes, and all methods
    but the two that fit, are those of `sklearn.decomposition.TruncatedSVD`.

    Parameters
    ----------
    n_components : int
        How many components to keep, at most n_features. With fewer samples, that many are kept.
    random_state : int, RandomState, Generator or None
        The random start. None is a fixed seed.
    algorithm, n_iter, n_oversamples, power_iteration_normalizer, tol
        Accepted, and without effect: the solver runs until it converges.
    """

    def fit_transform(self, X: Any, y: object = None) -> Any:
        """Fit to X, dense or sparse, and return its scores, of shape (n_samples, n_components)."""
        rank = check_integer("n_components", self.n_components, 1)
        X = training_matrix(self, X)
        if rank > X.shape[1]:
            raise ValueError(f"n_components={rank} exceeds n_features={X.shape[1]}: use no more")
        _, s, Vh = accurate_svd(X, self.random_state, rank=min(rank, X.shape[0]))
        self.singular_values_, self.components_ = s, np.ascontiguousarray(Vh)
        scores = X @ self.components_.T
        self.explained_variance_ = scores.var(axis=0, dtype=float).astype(X.dtype)
        self.explained_variance_ratio_ = shares(self.explained_variance_, _total_variance(X))
        return scores

    def fit(self, X: Any, y: object = None) -> Self:
        """Find the components of X, of shape (n_samples, n_features)."""
        self.fit_transform(X)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.array_api_support = False
        return tags


def _total_variance(X: Any) -> float:
    """The sum of the columns' variances, without a centred copy of X."""
    if scipy.sparse.issparse(X):
        return float(mean_variance_axis(X, axis=0)[1].sum(dtype=float))
    mean = X.mean(axis=0, dtype=float)
    blocks = (X[rows] - mean for rows in gen_batches(len(X), max(_BLOCK_ENTRIES // len(mean), 8)))
    return float(sum(np.einsum("ij,ij", block, block) for block in blocks)) / len(X)
