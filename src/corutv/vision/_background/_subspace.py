"""The low-rank model of the scene, and its robust fit to a frame."""

import numpy as np

from corutv._kernels.vision_model import compose
from corutv._typing import Array
from corutv.vision._background._filters import quantile

GOLDEN = (5**0.5 - 1) / 2  # Its multiples spread evenly and cannot lock on to a pattern.
_PROBES = 1000
_REWEIGHTINGS = 3
_SATURATED = 0.97
_VISIBLE = 0.35  # the least share of a frame that must show the scene


class Subspace:
    """Backgrounds of the form tone(plate) + coefficients @ modes.

    The tone curve has a gain for each channel, an offset and a bend, so that a change of exposure
    or white balance is followed even the first time it is seen.

    Parameters
    ----------
    plate : ndarray, shape (channels, height, width)
        The mean background.
    modes : ndarray, shape (rank, plate.size)
        Orthonormal ways in which it varies.
    spreads : ndarray, shape (rank,)
        The standard deviation along each mode.
    noise : ndarray, shape (height, width)
        The standard deviation of what the modes leave; positive.
    """

    def __init__(self, plate: Array, modes: Array, spreads: Array, noise: Array) -> None:
        channels, pixels = len(plate), plate[0].size
        if channels > 1:  # A camera that switches to night mode drains the colour.
            modes = np.vstack([modes, (plate.mean(axis=0) - plate).ravel()])
            spreads = np.append(spreads, 1)
        self._plate, self._modes = plate, modes.astype(np.float32).reshape(-1, *plate.shape)
        # A dozen coefficients need only a sample of the pixels.
        self._probes = np.unique((np.arange(_PROBES) * GOLDEN % 1 * pixels).astype(int))
        self._noise = noise.ravel()[self._probes]
        self._base = base = plate.reshape(channels, pixels)[:, self._probes]
        gains = np.eye(channels, dtype=np.float32)[:, :, None] * base
        varying = self._modes.reshape(-1, channels, pixels)[..., self._probes]
        terms = [*gains, np.ones_like(base), base * (1 - base), *varying]
        self._design = np.ascontiguousarray(np.array(terms) / self._noise)
        # In double precision, since a mode may be nearly parallel to a gain.
        exact = self._design.astype(float)
        self._products = np.einsum("icp,jcp->pij", exact, exact).reshape(len(self._probes), -1)
        # Neighbouring probes err together, so the modes are trusted less than their spread says.
        self._prior = np.diag(np.concatenate([np.ones(channels), [100, 30], 4 / spreads**2]))

    def fit(self, planes: Array) -> tuple[Array, Array]:
        """Return the backgrounds of a stack of frames, and their brightness over the plate's."""
        count, channels = planes.shape[:2]
        values = planes.reshape(count, channels, -1).take(self._probes, axis=2)
        target = (values - self._base) / self._noise
        design = self._design.reshape(len(self._design), -1)
        squares = self._misfit_after_gain(values)
        # A saturated pixel holds its value whatever the exposure, so it has little to say.
        say = np.where(np.maximum(values, self._base).max(axis=1) < _SATURATED, 1, 0.01)
        for _ in range(_REWEIGHTINGS):
            scale = np.maximum(2 * quantile(squares, _VISIBLE), 0.25)[:, None]
            weights = say / (scale * (1 + squares / (6 * scale)) ** 2)  # Geman–McClure
            normal = (weights @ self._products).reshape(count, len(design), -1) + self._prior
            pull = (target * weights[:, None]).reshape(count, -1).astype(float) @ design.T
            coefficients = np.linalg.solve(normal, pull[..., None])[..., 0].astype(np.float32)
            change = (coefficients @ design).reshape(target.shape)
            predicted = np.minimum(change, (1 - self._base) / self._noise)
            squares = np.square(target - predicted).mean(axis=1)
        gains = 1 + (change @ self._noise).sum(axis=1) / (self._base + self._noise).sum()
        return compose(self._plate, self._modes, coefficients), gains

    def _misfit_after_gain(self, values: Array) -> Array:
        """Start from the best of a few gains: the median alone fails under a large object."""
        ratios = np.sort((values.mean(axis=1) + self._noise) / (self._base.mean(0) + self._noise))
        gains = ratios[:, len(self._probes) * np.array([1, 2, 3]) // 4, None, None]
        misfits = np.square((values[:, None] - (gains * self._base).clip(0, 1)) / self._noise).mean(
            axis=2
        )
        return misfits[np.arange(len(values)), quantile(misfits, _VISIBLE).argmin(axis=1)]
