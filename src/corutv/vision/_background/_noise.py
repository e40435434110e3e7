"""How much each part of the scene varies about the low-rank model: sensor noise, leaves, water."""

import numpy as np

from corutv._typing import Array
from corutv.vision._background._filters import blur, shrink

_SIGMAS = 3.0
# What is allowed even where no noise was seen: shares of white, or of the pixel's own level.
_LEAST_BRIGHTNESS = 0.02
_LEAST_COLOUR = 0.018
_LEAST_SHADING = 0.06


def pool(planes: Array) -> Array:
    """Return local means at half size. Flicker cancels in them, and solid objects do not."""
    return blur(shrink(planes), 1)


class Noise:
    """The covariance between channels of pooled residuals, at each pixel.

    Parameters
    ----------
    covariance : ndarray, shape (channels, channels, height / 2, width / 2)
    plate : ndarray, shape (channels, height, width)
    white : float
        The level of the scene's highlights, which sets the least variation assumed.
    """

    def __init__(self, covariance: Array, plate: Array, white: float) -> None:
        self.covariance = covariance
        channels = len(plate)
        self.deviation = np.sqrt(np.trace(covariance) / channels + (0.01 * white) ** 2)
        colour = channels * np.eye(channels) - 1
        least = white**2 * (_LEAST_BRIGHTNESS**2 + _LEAST_COLOUR**2 * colour)
        shading = _LEAST_SHADING * pool(plate)
        limit = _SIGMAS**2 * covariance + shading * shading[:, None] + least[..., None, None]
        self._factor = _cholesky(limit).astype(np.float32)

    def surprise(self, pooled: Array) -> Array:
        """Return the Mahalanobis lengths of pooled residuals, scaled so that 1 is unusual."""
        whitened: list[Array] = []
        for i, row in enumerate(self._factor):
            rest = pooled[:, i] - sum(row[j] * whitened[j] for j in range(i)) if i else pooled[:, 0]
            whitened.append(rest / row[i])
        return np.sqrt(sum(np.square(plane) for plane in whitened))


def _cholesky(matrices: Array) -> Array:
    """Factor along the first two axes. LAPACK spends its time on calls at this size."""
    factor = np.zeros_like(matrices)
    for i in range(len(matrices)):
        for j in range(i + 1):
            rest = matrices[i, j] - (factor[i, :j] * factor[j, :j]).sum(axis=0)
            factor[i, j] = np.sqrt(np.maximum(rest, 1e-18)) if i == j else rest / factor[j, j]
    return factor
