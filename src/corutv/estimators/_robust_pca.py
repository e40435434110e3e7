"""Robust PCA as a transformer that also splits and scores new rows."""

import math
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from corutv._arguments import check_integer
from corutv._robust import rpca
from corutv._robust.rows import Rows, Subspace, check_observed, split_rows
from corutv._typing import Array
from corutv.estimators._fitting import FLOATS, seed_from, shares


class RobustPCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Principal components that outliers and gaps do not move, fitted by `corutv.rpca`.

    NaN and masked entries are missing. The data is not centred, since outliers would spoil the
    mean: an offset takes a component of its own.

    Parameters
    ----------
    n_components : int, optional
        The most components to keep. The rank is found, and may be lower.
    lam, noise, threshold, tol, max_iter
        As in `corutv.rpca`.
    random_state : int, RandomState, Generator or None
        The random start. None is a fixed seed.

    Attributes
    ----------
    low_rank_, sparse_ : arrays of shape (n_samples, n_features)
        L and S of the training data.
    n_components_ : int
        The rank of L.
    components_ : array of shape (n_components_, n_features)
        Its right singular vectors.
    singular_values_, explained_variance_, explained_variance_ratio_ : arrays of (n_components_,)
        Its singular values, its variance along each component, and their shares of its total.
    noise_ : float or None
        The standard deviation of dense noise, as given or estimated.
    n_iter_ : int
        Iterations made.
    n_features_in_, feature_names_in_
        As everywhere in scikit-learn.

    Examples
    --------
    >>> import numpy as np
    >>> from corutv.estimators import RobustPCA
    >>> model = RobustPCA().fit(np.outer(np.arange(1, 31), np.ones(6)))
    >>> L, S = model.decompose([[2, 2, 50, 2, np.nan, 2]])
    >>> L.round(3), S.round(3)
    (array([[2., 2., 2., 2., 2., 2.]]), array([[ 0.,  0., 48.,  0.,  0.,  0.]]))
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        lam: float | None = None,
        noise: float | str | None = None,
        threshold: str = "soft",
        tol: float = 1e-5,
        max_iter: int = 500,
        random_state: Any = None,
    ) -> None:
        self.n_components = n_components
        self.lam = lam
        self.noise = noise
        self.threshold = threshold
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(self, X: Any, y: object = None) -> Self:
        """Split X, of shape (n_samples, n_features), and keep the subspace of its low-rank part."""
        if self.n_components is not None:
            check_integer("n_components", self.n_components, 1)
        X = self._validated(X, reset=True)
        check_observed(X, ("row", "column"))
        result = rpca(
            X,
            lam=self.lam,
            max_rank=self.n_components,
            noise=self.noise,
            threshold=self.threshold,
            tol=self.tol,
            max_iter=self.max_iter,
            rng=seed_from(self.random_state),
        )
        U, s, Vh = result.factors
        self.low_rank_, self.sparse_ = result
        self.n_components_, self.n_iter_, self.noise_ = result.rank, result.n_iter, result.noise
        self.components_, self.singular_values_ = np.ascontiguousarray(Vh), s
        self.explained_variance_ = U.var(axis=0) * s**2
        self.explained_variance_ratio_ = shares(
            self.explained_variance_, self.explained_variance_.sum()
        )
        lam = self.lam or max(X.shape) ** -0.5
        size = float(np.hypot.reduce(U * s, axis=1, initial=0).max()) / math.sqrt(X.shape[1])
        self._subspace = Subspace(self.components_, s, lam, result.noise or 0, self.tol, size)
        return self

    def transform(self, X: Any) -> Any:
        """The coordinates of each row's low-rank part, which its spikes and gaps do not move."""
        return self._split(X).coefficients

    def inverse_transform(self, X: Any) -> Array:
        """The low-rank rows that have the coordinates X."""
        return checked_scores(self, X) @ self.components_

    def decompose(self, X: Any) -> tuple[Array, Array]:
        """Split new rows against the fitted subspace, each on its own.

        Returns
        -------
        L, S : arrays of the shape of X
            L fills in the missing entries. S holds the spikes, and is exactly zero elsewhere.
        """
        coefficients, sparse, _ = self._split(X)
        return (coefficients @ self.components_).astype(sparse.dtype, copy=False), sparse

    def score_samples(self, X: Any) -> Array:
        """Minus the root mean square of X − L in each row: the lower, the more outlying."""
        return -self._split(X).distances

    def _split(self, X: Any) -> Rows:
        check_is_fitted(self)
        return split_rows(self._validated(X, reset=False), self._subspace)

    def _validated(self, X: Any, reset: bool) -> Array:
        if isinstance(X, np.ma.MaskedArray):
            X = np.where(np.ma.getmaskarray(X), np.nan, X.data)
        return validate_data(self, X, reset=reset, dtype=FLOATS, ensure_all_finite=False)

    @property
    def _n_features_out(self) -> int:
        """The hook that `ClassNamePrefixFeaturesOutMixin` documents."""
        return self.n_components_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def checked_scores(model: Any, X: Any) -> Array:
    """X as the argument of the `inverse_transform` of a fitted model."""
    check_is_fitted(model)
    X = check_array(X, dtype=FLOATS, ensure_min_features=0)
    if X.shape[1] != model.n_components_:
        raise ValueError(
            f"X has {X.shape[1]} columns, but there are {model.n_components_} components: "
            "pass what transform returns"
        )
    return X
