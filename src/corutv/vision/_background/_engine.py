"""The loop over a clip: look ahead, refit, split the frames that are due."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from corutv._kernels import own_threads
from corutv._levels import Levels
from corutv._typing import Array
from corutv.vision._background._batches import in_batches
from corutv.vision._background._learner import Learner
from corutv.vision._background._pixels import Scale, cut_out
from corutv.vision._background._refit import Fit
from corutv.vision._background._render import Renderer
from corutv.vision._background._results import Window
from corutv.vision._background._scene import Scene
from corutv.vision._background._shots import Lookahead
from corutv.vision._background._subspace import GOLDEN
from corutv.vision._background._trouble import Trouble, contrast, covered, moving, steady_length

_WINDOW_FRAMES = 32
_WINDOW_BYTES = 24 << 20


def split_clip(
    frames: Iterable[Array], levels: Levels, rng: np.random.Generator
) -> Iterator[Window]:
    """Split frames of one shape and type, whose scene lies between these levels."""
    source = iter(frames)
    if (first := next(source, None)) is None:
        return
    scale = Scale(first.dtype, levels)
    queue = Lookahead(chain([first], source), scale)
    while queue.peek()[0]:
        yield from _split_shot(queue, scale, rng)


def _split_shot(queue: Lookahead, scale: Scale, rng: np.random.Generator) -> Iterator[Window]:
    ahead, last = queue.peek()
    renderer = Renderer(ahead[0].shape, scale)
    learner = Learner(renderer, rng)
    length = min(max(_WINDOW_BYTES // ahead[0].nbytes, 2), _WINDOW_FRAMES)
    scene, due, travelling = None, 0, np.zeros(0, bool)
    while True:
        with own_threads():
            travelling = _travelling(ahead, renderer, learner.wanted, travelling[due:])
            # The views before and after a pan each need a model of their own.
            if (steady := steady_length(travelling)) < len(ahead):
                ahead, last = ahead[:steady], True
            elapsed, due = due, len(ahead) if last else len(ahead) * 3 // 4
            picks = _spread(learner.wanted, len(ahead))
            samples = [ahead[i] for i in picks]
            fit, continued = learner.update(samples, int(np.sum(picks < due)), elapsed)
            sharp = [ahead[i] for i in _spread(2 if continued else 8, len(ahead))]
            renderer.learn_detail(fit.scene, sharp, afresh=not continued)
            first = renderer.reduce(ahead[:1])
            seam = _seam(scene, fit.scene, first) if scene and continued else None
        troubles = np.uint8(Trouble.MOVING) * travelling
        scene = fit.scene
        fades = 1 - np.arange(due, dtype=np.float32) / due
        for start in range(0, due, length):
            part = slice(start, min(start + length, due))
            frames = np.array(ahead[part])
            yield _split_window(frames, fit, renderer, seam, fades[part], troubles[part])
        del ahead, samples, sharp, frames  # Let these frames go before more are read.
        queue.drop(due)
        if last:
            return
        ahead, last = queue.peek()


def _travelling(frames: list[Array], renderer: Renderer, samples: int, known: Array) -> Array:
    """Return whether the camera travels at each frame, as is `known` of the first few."""

    def reduced(indices: Array) -> Array:
        return renderer.reduce([frames[i] for i in indices])

    picks = _spread(samples, len(frames))
    found = moving(reduced, picks, len(frames), under_way=bool(known.any()))
    found[: len(known)] |= known[: len(found)]
    return found


def _spread(count: int, length: int) -> Array:
    """Return up to `count` indices, one from each stretch, unevenly lest they match a rhythm."""
    count = min(count, length)
    bounds = np.arange(count + 1) * length // count
    return bounds[:-1] + (np.arange(count) * GOLDEN % 1 * np.diff(bounds)).astype(int)


def _seam(old: Scene, new: Scene, planes: Array) -> Array:
    """Return the jump that changing models would make in a frame's background."""
    views = new.view(planes)
    return old.split(views).backgrounds[0] - new.split(views).backgrounds[0]


def _split_window(
    frames: Array, fit: Fit, renderer: Renderer, seam: Array | None, fades: Array, troubles: Array
) -> Window:
    """Split frames, adding to their known `troubles`. Each gets its share `fades` of the seam."""
    backgrounds, foregrounds = np.empty_like(frames), np.empty_like(frames)
    masks, contrasts = np.empty(frames.shape[:3], bool), np.empty(len(frames), np.float32)

    def split_batch(part: slice) -> tuple[float, float]:
        views = fit.scene.view(renderer.reduce(frames[part]))
        split = fit.scene.split(views, with_shadows=False)
        hidden = Trouble.COVERED * covered(views, split, fit.scene.white)
        troubles[part] = np.maximum(troubles[part], hidden)
        contrasts[part] = contrast(split.backgrounds)
        if seam is not None:
            for planes, fade in zip(split.backgrounds, fades[part], strict=True):
                planes += fade * seam
        backgrounds[part], masks[part] = renderer.restore(frames[part], views, split)
        renderer.scale.keep_extremes(frames[part], masks[part], backgrounds[part])
        foregrounds[part] = cut_out(frames[part], masks[part])
        return _energies(frames[part], backgrounds[part], masks[part], renderer.scale)

    with own_threads():
        error, total = np.sum(in_batches(split_batch, len(frames)), axis=0)
    return Window(
        frames=frames,
        background=backgrounds,
        foreground=foregrounds,
        masks=masks,
        singular_values=fit.singular_values * renderer.scale.span,
        rank=len(fit.singular_values),
        residual=float(np.sqrt(error / total)) if total else 0.0,
        converged=fit.converged,
        troubles=troubles,
        contrasts=contrasts,
    )


def _energies(frames: Array, backgrounds: Array, masks: Array, scale: Scale) -> tuple[float, float]:
    """Return ‖frames − backgrounds‖² and ‖frames‖² outside the masks, over every eighth row."""
    clear = ~masks[:, ::8].repeat(frames.size // masks.size)
    values = scale.shares(frames[:, ::8].ravel()) * clear
    error = values - scale.shares(backgrounds[:, ::8].ravel()) * clear
    return float(error @ error), float(values @ values)
