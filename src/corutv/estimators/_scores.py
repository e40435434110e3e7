"""The scores of rows under a fitted `PCA` or `IncrementalPCA`, and the way back."""

from typing import Any, NamedTuple

import numpy as np

from corutv._kernels.transform import Transform
from corutv._linalg import epsilon
from corutv._operators.namespaces import to_numpy
from corutv._typing import Array
from corutv.estimators._engine import project

_SCORE_ROUNDINGS = 4  # A score errs by fewer roundings than this of the terms in it.


class Axes(NamedTuple):
    """A model's fitted attributes, in NumPy."""

    mean: Array
    scale: Array | None
    components: Array
    deviations: Array | None  # What whitening divides by.

    @classmethod
    def of(cls, model: Any, n_samples: int) -> "Axes":
        """Those of a model that has seen so many rows."""
        mean, components = to_numpy(model.mean_).astype(float), to_numpy(model.components_)
        scale = getattr(model, "scale_", None)
        scale = None if scale is None else to_numpy(scale).astype(float)
        if not model.whiten:
            return cls(mean, scale, components, None)
        deviations = to_numpy(model.singular_values_) / np.sqrt(max(n_samples - 1, 1))
        # A null component's scores are rounding errors, of the columns that it is made of.
        sizes = np.hypot.reduce(deviations[:, None] * components, axis=0, initial=0)
        sizes = sizes + abs(mean if scale is None else mean / scale)
        rounding = epsilon(components.dtype) * np.hypot.reduce(components * sizes, axis=1)
        deviations = np.maximum(deviations, _SCORE_ROUNDINGS * rounding)
        return cls(mean, scale, components, np.where(deviations > 0, deviations, 1))

    def scores(self, X: Any, fill_gaps: bool = False, known: Array | None = None) -> Array:
        """Those of a checked X. `known` are the same unwhitened, perhaps with more columns."""
        mean, scale, components, deviations = self
        if not len(components):
            return np.empty((X.shape[0], 0), components.dtype)
        if known is None:
            factor = None if scale is None else 1 / scale
            known = project(X, components, Transform(mean, factor, mean if fill_gaps else None))
        scores = np.ascontiguousarray(known[:, : len(components)])
        return scores if deviations is None else np.divide(scores, deviations, out=scores)

    def rows(self, scores: Array) -> Array:
        """The rows that have these scores, in the units of the data."""
        mean, scale, components, deviations = self
        dtype = np.result_type(scores, components)
        components = components if deviations is None else components * deviations[:, None]
        components = components if scale is None else components * scale
        return np.asarray(scores @ components.astype(dtype) + mean.astype(dtype))
