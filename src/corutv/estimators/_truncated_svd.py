"""The truncated SVD as a transformer, also known as latent semantic analysis."""

from typing import Any, Self

from sklearn import decomposition
from sklearn.utils.validation import check_array, check_is_fitted

from corutv._arguments import check_integer
from corutv._kernels.transform import Transform
from corutv._linalg import epsilon
from corutv._lowrank.goal import Goal
from corutv._operators import Columns
from corutv._operators.block import floating
from corutv._operators.namespaces import is_foreign, like, to_numpy
from corutv.estimators._engine import fit_components, project, variances
from corutv.estimators._fitting import accuracy_for, checked_matrix, seed_from, shares, template_of

_SOLVERS = ("arpack", "randomized")


class TruncatedSVD(decomposition.TruncatedSVD):
    """scikit-learn's `TruncatedSVD`, fitted as by `corutv.svd`. The data is not centred.

    It agrees with scikit-learn's ARPACK solver, signs included, and has all attributes and methods
    of `sklearn.decomposition.TruncatedSVD`.

    Parameters
    ----------
    n_components : int
        How many components to keep, at most n_features. With fewer samples, that many are kept.
    algorithm : str
        "arpack" asks for results at rounding level. "randomized" leaves it to `accuracy`.
    random_state : int, RandomState, Generator or None
        The random start. None is a fixed seed.
    accuracy : float, optional
        As in `PCA`.
    n_iter, n_oversamples, power_iteration_normalizer, tol
        Accepted, and without effect: the solver runs until it converges.
    """

    accuracy: float | None = None  # What a pickle from before it existed falls back on.

    def __init__(
        self,
        n_components: int = 2,
        *,
        algorithm: str = "randomized",
        n_iter: int = 5,
        n_oversamples: int = 10,
        power_iteration_normalizer: str = "auto",
        random_state: Any = None,
        tol: float = 0.0,
        accuracy: float | None = None,
    ) -> None:
        super().__init__(
            n_components,
            algorithm=algorithm,
            n_iter=n_iter,
            n_oversamples=n_oversamples,
            power_iteration_normalizer=power_iteration_normalizer,
            random_state=random_state,
            tol=tol,
        )
        self.accuracy = accuracy

    def fit_transform(self, X: Any, y: object = None) -> Any:
        """Fit to X, dense or sparse, and return its scores, of shape (n_samples, n_components)."""
        rank, template = check_integer("n_components", self.n_components, 1), template_of(X)
        X = checked_matrix(self, X)
        if rank > X.shape[1]:
            raise ValueError(f"n_components={rank} exceeds n_features={X.shape[1]}: use no more")
        dtype = floating(X.dtype)
        accuracy = accuracy_for(dtype, self.accuracy, "algorithm", self.algorithm, _SOLVERS)
        goal = Goal(min(rank, X.shape[0]), None, accuracy, epsilon(dtype))
        fit = fit_components(X, goal, Columns(), seed_from(self.random_state), want_scores=True)
        scores = project(X, fit.Vh, Transform()) if fit.scores is None else fit.scores
        explained = variances(scores).astype(dtype)
        self.singular_values_, self.components_ = like(template, fit.s), like(template, fit.Vh)
        self.explained_variance_ = like(template, explained)
        self.explained_variance_ratio_ = like(template, shares(explained, variances(X).sum()))
        return like(template, scores)

    def fit(self, X: Any, y: object = None) -> Self:
        """Find the components of X, of shape (n_samples, n_features)."""
        self.fit_transform(X)
        return self

    def transform(self, X: Any) -> Any:
        """The scores of X, of shape (n_samples, n_components)."""
        check_is_fitted(self)
        checked = checked_matrix(self, X, reset=False)
        return like(template_of(X), project(checked, to_numpy(self.components_), Transform()))

    def inverse_transform(self, X: Any) -> Any:
        """The rows that have these scores."""
        check_is_fitted(self)
        scores = check_array(to_numpy(X) if is_foreign(X) else X)
        return like(template_of(X), scores @ to_numpy(self.components_))
