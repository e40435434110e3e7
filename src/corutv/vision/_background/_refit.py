"""One round of robust PCA whose outliers are whole objects: hide them, then factor the rest."""

from dataclasses import dataclass

import numpy as np

from corutv._lowrank import svd
from corutv._typing import Array
from corutv.vision._background._batches import in_batches
from corutv.vision._background._filters import blur, dilate
from corutv.vision._background._noise import Noise, pool
from corutv.vision._background._scene import Scene
from corutv.vision._background._view import Views

_MAX_MODES = 6
_MARGIN = 4  # pixels hidden around each object, for its blur and its soft shadow
_GAP = 1.3  # least ratio of a mode's singular value to those of the noise, which lie flat


@dataclass(frozen=True)
class Fit:
    """A scene, and what its fitting showed."""

    scene: Scene
    singular_values: Array  # of the model of the samples, their mean included
    converged: bool
    explained: Array  # for each sample, whether the scene before this one accounted for it


def refit(scene: Scene, views: Views, rng: np.random.Generator, *, with_modes: bool = True) -> Fit:
    """Fit a new scene to the views, with their foreground under `scene` treated as missing.

    Missing pixels take the values that `scene` predicts, as in expectation–maximisation. That is
    also how the background behind a person is remembered for as long as they stand there.
    """
    count, shape = len(views), scene.plate.shape
    filled = np.empty((count, *shape), np.float32)
    hidden = np.empty((count, *shape[1:]), bool)
    gains, explained = np.empty(count, np.float32), np.empty(count, bool)

    def fill(part: slice) -> None:
        split = scene.split(views[part])
        hidden[part] = dilate(split.masks, _MARGIN) | ~views.seen[part]
        gains[part], explained[part] = split.gains, split.explained
        filled[part] = views.planes[part]
        np.copyto(filled[part], split.backgrounds, where=hidden[part, None])

    in_batches(fill, count)
    # At one exposure, the modes are free to describe other things.
    weights = np.median(gains) / gains
    plate = np.tensordot(weights / count, filled, 1)

    def centre(part: slice) -> None:
        for planes, weight in zip(filled[part], weights[part], strict=True):
            planes *= weight
            planes -= plate

    in_batches(centre, count)
    most = min(_MAX_MODES, count // 4, plate.size - 1) if with_modes else 0
    scores, values, modes, converged = _leading_modes(filled.reshape(count, -1), most, rng)
    covariance = _covariance(scene.noise, filled, hidden, scores, values[:, None] * modes)
    fitted = Scene(plate, covariance, scene.step, modes, values / count**0.5)
    return Fit(fitted, _with_mean(plate, count, values, modes), converged, explained)


def _leading_modes(
    centred: Array, most: int, rng: np.random.Generator
) -> tuple[Array, Array, Array, bool]:
    """Return U, s and Vh for up to `most` modes that stand clear of the noise; and convergence."""
    if most == 0:
        return centred[:, :0], centred[0, :0], centred[:0], True
    factors = svd(centred, min(most + most // 2 + 1, *centred.shape), rng=rng)
    rounding = np.finfo(np.float32).eps * centred.size**0.5
    rank = min(most, int(np.sum(factors.s > max(_GAP * factors.s[-1], rounding))))
    return factors.U[:, :rank], factors.s[:rank], factors.Vh[:rank], bool(factors.converged)


def _covariance(noise: Noise, centred: Array, hidden: Array, scores: Array, modes: Array) -> Array:
    """Update the noise from what the modes leave of the visible pixels."""
    pooled_modes = pool(modes.reshape(-1, *centred.shape[1:]))
    # The model leans towards its own samples, so it will miss new frames by more.
    leverage = np.minimum(np.square(scores).sum(axis=1) + 1 / len(scores), 0.5)

    def add_up(part: slice) -> tuple[Array, Array]:
        residuals = pool(centred[part]) - np.tensordot(scores[part], pooled_modes, 1)
        visible = ~dilate(hidden[part], 1)[:, ::2, ::2]
        # Winsorising limits what an object that went unnoticed can add.
        excess = np.maximum(1, noise.surprise(residuals))
        residuals *= (visible / (excess * (1 - leverage[part, None, None])))[:, None]
        return np.einsum("tiyx,tjyx->ijyx", residuals, residuals), visible.sum(axis=0)

    parts = in_batches(add_up, len(centred))
    products, counts = (np.sum(x, axis=0) for x in zip(*parts, strict=True))
    # The old estimate counts as one sample, so it lasts where nothing is visible.
    return (blur(products, 1) + noise.covariance) / (blur(counts, 1) + 1)


def _with_mean(plate: Array, count: int, values: Array, modes: Array) -> Array:
    """Return the singular values of 1·plateᵀ + U·diag(values)·modes, where U is orthogonal to 1."""
    along = modes @ plate.ravel()
    across = np.linalg.norm(plate.ravel() - along @ modes)
    core = np.diag(np.append(values, 0.0))
    core[-1] = count**0.5 * np.append(along, across)
    return np.linalg.svd(core, compute_uv=False)
