"""Robust PCA as a transformer that also splits and scores new rows."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from corutv._arguments import check_integer
from corutv._robust.api import check_options, checked_split
from corutv._robust.rows import Rows, Subspace, check_observed, split_rows
from corutv._robust.units import standardized
from corutv._typing import Array
from corutv.estimators._fitting import FLOATS, seed_from, shares


class RobustPCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Principal components that outliers and gaps do not move, fitted by `corutv.rpca`.

    NaN and masked entries are missing. Without `center`, an offset takes a component of its own.

    Parameters
    ----------
    n_components : int, optional
        The most components to keep. The rank is found, and may be lower.
    lam, noise, center, scale, threshold, tol, max_iter
        As in `corutv.rpca`.
    random_state : int, RandomState, Generator or None
        The random start. None is a fixed seed.

    Attributes
    ----------
    low_rank_, sparse_ : arrays of shape (n_samples, n_features)
        L and S of the training data.
    mean_, scale_ : arrays of shape (n_features,), or None
        The offsets and divisors, if asked for. All that follows is of (L − mean_) / scale_.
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
        center: bool = False,
        scale: Any = False,
        threshold: str = "soft",
        tol: float = 1e-5,
        max_iter: int = 500,
        random_state: Any = None,
    ) -> None:
        self.n_components = n_components
        self.lam = lam
        self.noise = noise
        self.center = center
        self.scale = scale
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
        options = check_options(
            self.lam, self.n_components, self.noise, self.threshold, self.tol, self.max_iter, None
        )
        found = checked_split(X, self.center, self.scale, options, seed_from(self.random_state))
        result = found.result
        self.mean_, self.scale_ = result.factors.mean, result.factors.scale
        U, s, Vh = result.factors
        self.low_rank_, self.sparse_ = result
        self.n_components_, self.n_iter_, self.noise_ = result.rank, result.n_iter, result.noise
        self.components_, self.singular_values_ = np.ascontiguousarray(Vh), s
        self.explained_variance_ = U.var(axis=0) * s**2
        self.explained_variance_ratio_ = shares(
            self.explained_variance_, self.explained_variance_.sum()
        )
        self._subspace = Subspace.of(X, found, options)
        return self

    def transform(self, X: Any) -> Any:
        """The coordinates of each row's low-rank part, which its spikes and gaps do not move."""
        return self._split(X).coefficients

    def inverse_transform(self, X: Any) -> Array:
        """The low-rank rows that have the coordinates X."""
        return self._low_rank(checked_scores(self, X))

    def decompose(self, X: Any) -> tuple[Array, Array]:
        """Split new rows against the fitted subspace, each on its own.

        Returns
        -------
        L, S : arrays of the shape of X
            L fills in the missing entries. S holds the spikes, and is exactly zero elsewhere.
        """
        coefficients, sparse, _ = self._split(X)
        return self._low_rank(coefficients).astype(sparse.dtype, copy=False), sparse

    def score_samples(self, X: Any) -> Array:
        """Minus the root mean square of (X − L) / scale_ by row: the lower, the more outlying."""
        return -self._split(X, expect_outlying=True).distances

    def _split(self, X: Any, expect_outlying: bool = False) -> Rows:
        check_is_fitted(self)
        X, subspace = self._validated(X, reset=False), self._subspace
        plain = self.mean_ is None and self.scale_ is None
        standard = X if plain else standardized(X, self.mean_, self.scale_)
        rows = split_rows(standard, subspace, expect_outlying=expect_outlying)
        if subspace.divisors is not None:
            mix = (subspace.Vh * subspace.divisors) @ self.components_.T
            rows = rows._replace(coefficients=rows.coefficients @ mix.astype(X.dtype))
        if self.scale_ is None:
            return rows
        rest = X - self._low_rank(rows.coefficients).astype(X.dtype, copy=False)
        return rows._replace(sparse=np.where(rows.sparse != 0, rest, 0))

    def _low_rank(self, scores: Array) -> Array:
        rows = scores @ self.components_
        rows = rows if self.scale_ is None else rows * self.scale_
        return rows if self.mean_ is None else rows + self.mean_

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickles from before `center` and `scale` lack them."""
        fitted = {"mean_": None, "scale_": None} if "components_" in state else {}
        super().__setstate__({"center": False, "scale": False} | fitted | state)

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
