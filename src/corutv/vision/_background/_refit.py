"""One round of robust PCA whose outliers are whole objects: hide them, then factor the rest."""

from dataclasses import dataclass

import numpy as np

from corutv._lowrank import svd
from corutv._typing import Array
from corutv.vision._background._batches import in_batches
from corutv.vision._background._filters import dilate
from corutv.vision._background._noise import squared_parts, summed_squares, updated
from corutv.vision._background._scene import Scene, Split
from corutv.vision._background._shade import hard_shadow, tally
from corutv.vision._background._view import Views

_MAX_MODES = 6
_MARGIN = 4  # pixels hidden around each object, for its blur and its soft shadow
_LONE = 0.7  # A mode that owes more to one sample is an object which that sample's mask missed.
_GAP = 1.3  # least ratio of a mode's singular value to those of the noise, which lie flat


@dataclass(frozen=True)
class Fit:
    """A scene, and what its fitting showed."""

    scene: Scene
    singular_values: Array  # of the model of the samples, their mean included
    converged: bool
    explained: Array  # for each sample, whether the scene before this one accounted for it


def polish(scene: Scene, views: Views) -> Scene:
    """Correct a first guess by the mean and the spread of what it leaves of the visible pixels.

    Modes must wait for this, since they would learn whatever the first masks missed.
    """

    def add_up(part: slice) -> tuple[Array, Array, Array]:
        split = scene.split(views[part])
        visible = ~_hidden(split, views[part]) & split.explained[:, None, None]
        weights = visible.astype(np.float32)
        residuals = views.planes[part] - split.backgrounds
        residuals /= split.gains[:, None, None, None]
        squares = summed_squares(residuals, weights, scene.plate, _tolerances(scene))
        residuals *= (weights / np.maximum(split.distances, 1))[:, None]  # Huber's weights
        return residuals.sum(axis=0), squares, weights.sum(axis=0)

    parts = in_batches(add_up, len(views))
    shift, squares, counts = (np.sum(x, axis=0) for x in zip(*parts, strict=True))
    shift /= np.maximum(counts, 1)
    squares -= counts * squared_parts(shift[None], scene.plate)[0]
    variances = updated(scene.variances, squares.clip(0), counts)
    return Scene((scene.plate + shift).clip(0, 1), variances, scene.scale)


def refit(scene: Scene, views: Views, rng: np.random.Generator) -> Fit:
    """Fit a new scene to the views, with their foreground under `scene` treated as missing.

    Missing pixels take the values that `scene` predicts, as in expectation–maximisation. That is
    also how the background behind a person is remembered for as long as they stand there.
    """
    count, shape = len(views), scene.plate.shape
    filled = np.empty((count, *shape), np.float32)
    hidden = np.empty((count, *shape[1:]), bool)
    gains, explained = np.empty(count, np.float32), np.empty(count, bool)

    def fill(part: slice) -> Array:
        split = scene.split(views[part])
        hidden[part] = _hidden(split, views[part])
        gains[part], explained[part] = split.gains, split.explained
        filled[part] = views.planes[part]
        np.copyto(filled[part], split.backgrounds, where=hidden[part, None])
        return _shadow_tallies(scene, views[part], split)

    shadow = hard_shadow(np.sum(in_batches(fill, count), axis=0))
    # At one exposure, the modes are free to describe other things.
    weights = np.median(gains) / gains
    plate = np.tensordot(weights / count, filled, 1)

    def centre(part: slice) -> None:
        for planes, weight in zip(filled[part], weights[part], strict=True):
            planes *= weight
            planes -= plate

    in_batches(centre, count)
    most = min(_MAX_MODES, count // 4, plate.size - 1)
    scores, values, modes, converged = _leading_modes(filled.reshape(count, -1), most, rng)
    variances = _variances(scene, filled, hidden, scores, values[:, None] * modes)
    fitted = Scene(plate, variances, scene.scale, modes, values / count**0.5, shadow)
    return Fit(fitted, _with_mean(plate, count, values, modes), converged, explained)


def _hidden(split: Split, views: Views) -> Array:
    return dilate(split.masks, _MARGIN) | ~views.seen


def _tolerances(scene: Scene) -> Array:
    return scene.white**2 * scene.evidence.tolerances[:2]


def _shadow_tallies(scene: Scene, views: Views, split: Split) -> Array:
    evidence = scene.evidence
    frames = list(zip(views.planes, split.backgrounds, split.gains, split.masks, strict=True))
    tallies = [  # Every other sample is plenty.
        tally(evidence.features(frame, background, gain), mask, evidence.tolerances)
        for frame, background, gain, mask in frames[::2]
    ]
    return np.sum(tallies, axis=0)


def _leading_modes(
    centred: Array, most: int, rng: np.random.Generator
) -> tuple[Array, Array, Array, bool]:
    """Return U, s and Vh for up to `most` modes that stand clear of the noise; and convergence."""
    if most == 0:
        return centred[:, :0], centred[0, :0], centred[:0], True
    factors = svd(centred, min(most + most // 2 + 1, *centred.shape), rng=rng)
    rounding = np.finfo(np.float32).eps * centred.size**0.5
    clear = factors.s > max(_GAP * factors.s[-1], rounding)
    kept = np.flatnonzero(clear & (np.square(factors.U).max(axis=0) < _LONE))[:most]
    return factors.U[:, kept], factors.s[kept], factors.Vh[kept], bool(factors.converged)


def _variances(scene: Scene, centred: Array, hidden: Array, scores: Array, modes: Array) -> Array:
    """Update the noise from what the modes leave of the visible pixels. Overwrites `centred`."""
    # The model leans towards its own samples, so it will miss new frames by more.
    leverage = np.minimum(np.square(scores).sum(axis=1) + 1 / len(scores), 0.5)

    def add_up(part: slice) -> Array:
        residuals = centred[part]
        residuals -= (scores[part] @ modes).reshape(residuals.shape)
        weights = ~hidden[part] / np.square(1 - leverage[part, None, None])
        return summed_squares(residuals, weights, scene.plate, _tolerances(scene))

    squares = np.sum(in_batches(add_up, len(centred)), axis=0)
    return updated(scene.variances, squares, len(hidden) - hidden.sum(axis=0, dtype=np.float32))


def _with_mean(plate: Array, count: int, values: Array, modes: Array) -> Array:
    """Return the singular values of 1·plateᵀ + U·diag(values)·modes, where U is orthogonal to 1."""
    along = modes @ plate.ravel()
    across = np.linalg.norm(plate.ravel() - along @ modes)
    core = np.diag(np.append(values, 0.0))
    core[-1] = count**0.5 * np.append(along, across)
    return np.linalg.svd(core, compute_uv=False)
