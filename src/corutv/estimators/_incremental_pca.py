"""Principal component analysis of rows that arrive in batches."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from sklearn import decomposition
from sklearn.utils.validation import check_is_fitted

from corutv._arguments import check_flag, check_integer
from corutv._kernels import own_threads
from corutv._lowrank.core import column_phases
from corutv._operators.arrays import is_sparse
from corutv._operators.block import floating
from corutv._operators.namespaces import like
from corutv._updating import Running, sketch_width
from corutv._updating.blocks import as_block, pieces
from corutv.estimators._fitting import checked_matrix, template_of
from corutv.estimators._scores import Axes


class _Model:
    """The rows so far, and the attributes that take a decomposition, found when first read."""

    def __init__(self, running: Running, dtype: np.dtype) -> None:
        self.running, self.dtype = running, dtype

    def __reduce__(self) -> tuple[Any, ...]:
        return _Model, (self.running, self.dtype)

    @functools.cached_property
    def attributes(self) -> dict[str, Any]:
        running = self.running
        with own_threads(), np.errstate(under="ignore"):
            s, V = running.spectrum()
        count, energy, unit = running.tally.count, running.energy(), running.viewed_unit
        left_over, spare = max(energy - (s**2).sum(), 0), min(count, len(V)) - len(s)
        degrees = max(count - 1, 1)
        found = {
            "components_": (V * column_phases(V)).T,
            "singular_values_": s / unit,
            "explained_variance_": (s / unit) ** 2 / degrees,
            "explained_variance_ratio_": s**2 / (energy or 1),
            "noise_variance_": left_over / unit / unit / degrees / spare if spare > 0 else 0,
        }
        return {name: np.asarray(value, self.dtype, "C")[()] for name, value in found.items()}


class _FoundWhenRead:
    """An attribute of the model. Like any other, it can be assigned to."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, estimator: Any, owner: type | None = None) -> Any:
        if estimator is None:
            return self
        if "_model" not in vars(estimator):
            raise AttributeError(
                f"IncrementalPCA has no attribute {self.name!r} until it is fitted"
            )
        return estimator._model.attributes[self.name]


class IncrementalPCA(decomposition.IncrementalPCA):
    """scikit-learn's `IncrementalPCA`, in memory that does not grow with the rows.

    Batches may be dense or sparse, and of any size, the first included. A batch that is refused
    leaves the estimator as it was. The result is that of `PCA` on all rows for up to 256 features,
    or up to 2048 if the first batch has a row for every eight. Otherwise it is approximate, and
    spare components are followed to keep it close.

    The attributes are those of `sklearn.decomposition.IncrementalPCA`. The components and their
    variances are computed when first read after a batch. `noise_variance_` is that of `PCA`.

    Parameters
    ----------
    n_components : int or None
        How many components to keep. None is the short side of the first batch. Until as many rows
        have been seen, the last components have no variance.
    whiten : bool
        Scale the scores to unit variance.
    batch_size : int or None
        The rows that `fit` takes at a time; by default, five times the number of features.
    copy : bool
        Accepted, and without effect: X is never changed.

    Examples
    --------
    >>> from corutv.estimators import IncrementalPCA
    >>> model = IncrementalPCA(n_components=1)
    >>> for row in [[0, 0], [3, 4], [6, 8]]:
    ...     model = model.partial_fit([row])
    >>> model.components_.round(6)
    array([[0.6, 0.8]])
    """

    components_ = _FoundWhenRead()
    singular_values_ = _FoundWhenRead()
    explained_variance_ = _FoundWhenRead()
    explained_variance_ratio_ = _FoundWhenRead()
    noise_variance_ = _FoundWhenRead()

    def fit(self, X: Any, y: object = None) -> Self:
        """Start afresh on X, dense or sparse, of shape (n_samples, n_features)."""
        with self._unchanged_on_failure():
            self.__dict__.pop("_model", None)
            X = self._checked(X)
            size = 5 * X.shape[1] if self.batch_size is None else self.batch_size
            self.batch_size_ = check_integer("batch_size", size, 1)
            rank = self._rank((min(size, X.shape[0]), X.shape[1]))
            if rank > X.shape[0]:
                raise ValueError(
                    f"n_components={rank} must be at most n_samples={X.shape[0]}: ask for fewer, "
                    "or use partial_fit if more rows will follow"
                )
            for start in range(0, X.shape[0], size):
                self._add(X[start : start + size], rank, start)
            self.__dict__.update(self._model.attributes)
        return self

    def partial_fit(self, X: Any, y: object = None, check_input: bool = True) -> Self:
        """Take in more rows, dense or sparse. They are checked whatever `check_input` says."""
        with self._unchanged_on_failure():
            X = self._checked(X)
            self._add(X, self._rank(X.shape), 0)
        return self

    def transform(self, X: Any) -> Any:
        """The scores of X, of shape (n_samples, n_components). A sparse X stays sparse."""
        check_is_fitted(self)
        checked = checked_matrix(self, X, reset=False)
        return like(template_of(X), Axes.of(self, self.n_samples_seen_).scores(checked))

    @contextmanager
    def _unchanged_on_failure(self) -> Iterator[None]:
        before = vars(self).copy()
        try:
            yield
        except BaseException:
            self.__dict__ = before
            raise

    def _checked(self, X: Any) -> Any:
        check_flag("whiten", self.whiten)
        X = checked_matrix(self, X, reset="_model" not in vars(self))
        return as_block(X.tocsr() if is_sparse(X) else X, "X")

    def _rank(self, shape: tuple[int, int]) -> int:
        """The number of components, given the next batch's shape."""
        so_far = self._model.running.summary.rank if "_model" in vars(self) else None
        if self.n_components is None:
            return so_far or min(shape)
        rank = check_integer("n_components", self.n_components, 1)
        if rank > shape[1]:
            raise ValueError(
                f"n_components={rank} invalid for n_features={shape[1]}: ask for fewer"
            )
        if so_far not in (None, rank):
            raise ValueError(
                f"n_components has changed from {so_far} to {rank} between calls to partial_fit: "
                "set it back, or call fit to start afresh"
            )
        return rank

    def _add(self, X: Any, rank: int, first_row: int) -> None:
        if "_model" in vars(self):
            running, dtype = self._model.running, self._model.dtype
        else:
            running = Running.for_rows_like(X, rank, sketch_width(rank), center=True)
            dtype = floating(X.dtype)
        rng = np.random.default_rng(running.tally.count)
        with own_threads(), np.errstate(under="ignore"):
            for start, rows in pieces(X):
                running = running.step(rows, rng, "X", first_row + start).after
        for name, attribute in vars(IncrementalPCA).items():
            if isinstance(attribute, _FoundWhenRead):
                self.__dict__.pop(name, None)
        self._model: _Model = _Model(running, dtype)
        self.n_components_, self.n_samples_seen_ = rank, running.tally.count
        self.mean_, unit = running.mean(), running.viewed_unit
        self.var_ = running.tally.squares / unit / unit / running.tally.count
