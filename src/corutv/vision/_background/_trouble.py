"""Stretches of a clip in which the model does not hold."""

from array import array
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise

import numpy as np

from corutv._kernels import run_parallel
from corutv._typing import Array
from corutv.vision._background._filters import blur, dilate, quantile, shrink
from corutv.vision._background._results import Window
from corutv.vision._background._scene import Split
from corutv.vision._background._shake import Tracker
from corutv.vision._background._view import Views

_BLOCKS = 6  # down the picture: so coarse that ripples and small leaves cancel within one
_MISFIT = 0.05  # share of white by which the median block may miss its background
_MOST_MASKED = 2 / 3
_PAN = 0.075  # share of the picture's length by which the camera may stray from its median place
_BRIEF = 1 / 3  # most share of the steps in which a quick turn stirs the camera
_STRAIGHT = 0.7  # least share of five steps' length that must go the same way
_LASTING = 12  # frames; a shorter stretch is a lorry going by, and a shorter gap is no relief
_MOST_NAMED = 3
_CELLS = 24  # down the picture, in which its contrast is measured
_VIVID = 0.02  # least contrast of a scene whose loss can be told
_BLANK = 0.15  # most share of that scene's contrast that a covered lens leaves


class Trouble(IntEnum):
    """Why a frame's mask cannot be trusted."""

    NONE = 0
    COVERED = 1
    MOVING = 2


_CAUSES = {
    Trouble.COVERED: "most of the scene is covered or changing",
    Trouble.MOVING: "the camera pans or zooms",
}


@dataclass(frozen=True)
class Stretch:
    """The frames from `start` up to `stop`, counted from 0, and their cause of trouble in words."""

    start: int
    stop: int
    cause: str


def covered(views: Views, split: Split, white: float) -> Array:
    """Return whether most of each view is masked, or else unlike its background."""
    step = max(1, min(views.planes.shape[2:]) // (4 * _BLOCKS))
    coarse = np.s_[..., ::step, ::step]
    masks = split.masks[coarse]
    misfit = shrink((views.planes[coarse] - split.backgrounds[coarse]) * ~masks[:, None], 4)
    squares, masked = (
        np.square(misfit).mean(axis=1).reshape(len(views), -1),
        masks.mean(axis=(1, 2)),
    )
    return (quantile(squares, 0.5) > (_MISFIT * white) ** 2) | (masked > _MOST_MASKED)


def contrast(backgrounds: Array) -> Array:
    """Return the local contrast of each background's busiest parts.

    A covered lens soon becomes a background that fits, and only its blankness gives it away.
    """
    step = max(1, min(backgrounds.shape[2:]) // (3 * _CELLS))
    green = backgrounds[:, backgrounds.shape[1] // 2, ::step, ::step]
    cells = shrink(green, max(1, min(green.shape[1:]) // _CELLS))
    detail = np.abs(cells - blur(cells, 1)).reshape(len(cells), -1)
    # The offset keeps the grain of a black picture from counting.
    return quantile(detail, 0.9) / (np.abs(cells).mean(axis=(1, 2)) + 0.1)


def moving(
    reduced: Callable[[Array], Array], picks: Array, count: int, *, under_way: bool
) -> Array:
    """Return whether the camera travels at each of `count` frames, of which these were picked.

    Steps are found between neighbours and summed. Those of shake cancel, and those of a pan do not.
    `reduced` returns the frames at some indices. A pan that is `under_way` need not go far again.
    """
    if len(picks) < 2:
        return np.zeros(count, bool)
    probes = reduced(np.append(picks[:-1:4], picks[-1]))
    tracker = Tracker(probes[0])
    # Of so many probes, one is likely to have half of its landmarks behind traffic.
    if tracker.in_place(probes[[len(probes) // 2, -1]]) and tracker.in_place(probes, share=1 / 3):
        return np.zeros(count, bool)
    picks, steps, lost = _follow(reduced, picks)
    padded = np.pad(steps, [(2, 2), (0, 0), (0, 0)], "reflect")
    nearby = np.stack([padded[start : start + len(steps)] for start in range(5)])
    lengths, net = _travels(nearby, probes.shape), _travels(nearby.sum(axis=0), probes.shape)
    # The median leaves out a single knock.
    going = (np.median(lengths, axis=0) > 0) & (net > _STRAIGHT * lengths.sum(axis=0))
    path = np.cumsum(steps * going[:, None, None], axis=0)
    strays = _travels(path - np.median(path, axis=0), probes.shape)
    far = strays > _PAN
    # The errors of the steps add up too, so a sway could pass for a pan without a direct check.
    if not under_way and (
        not far.any() or _near(reduced(picks[1:]), int(strays.argmin()))[far].mean() >= 0.5
    ):
        return np.zeros(count, bool)
    # A pan that is lost from view, as over a plain wall, lasts until the camera is seen to rest.
    lost |= steps.any(axis=(1, 2)) & dilate(lost[None], 1)[0]
    runs = np.cumsum(~(going | lost))
    going |= lost & np.isin(runs, runs[going])
    return going[np.searchsorted(picks[1:-1], np.arange(count), "right")]


def steady_length(travelling: Array) -> int:
    """Return how many frames pass before the camera sets off or comes to rest, if it does."""
    changes = np.flatnonzero(np.diff(travelling)) + 1
    return int(min(changes[changes >= _LASTING], default=len(travelling)))


def _near(samples: Array, central: int) -> Array:
    """Return which samples, registered to a central one, lie close to their median place."""
    tracker = Tracker(samples[central])
    changes = tracker.locate(samples) - np.eye(3)
    resting = np.array([tracker.in_place(sample[None]) for sample in samples])
    found = resting | changes.any(axis=(1, 2))
    return found & (_travels(changes - np.median(changes, axis=0), samples.shape) <= _PAN)


def _follow(reduced: Callable[[Array], Array], picks: Array) -> tuple[Array, Array, Array]:
    """Return picks and their `_steps`, adding more where the camera stirs only briefly.

    A quick turn takes too few steps to tell from a knock, and too long ones to follow.
    """
    steps, lost = _steps(reduced(picks))
    stirred = np.flatnonzero(lost | steps.any(axis=(1, 2)))
    if not 0 < len(stirred) <= _BRIEF * len(steps):
        return picks, steps, lost
    parts = len(steps) // len(stirred)  # This at most doubles the work.
    for index in stirred[::-1]:
        closer = np.unique(np.linspace(picks[index], picks[index + 1], parts + 1).astype(int))
        picks, steps, lost = (
            np.concatenate([old[:index], new, old[index + 1 :]])
            for old, new in zip(
                (picks, steps, lost), (closer[:-1], *_steps(reduced(closer))), strict=True
            )
        )
    return picks, steps, lost


def _steps(samples: Array) -> tuple[Array, Array]:
    """Return the change of map from each sample to the next, and whether it is unknown."""

    def step(pair: tuple[Array, Array]) -> tuple[Array, bool]:
        tracker, later = Tracker(pair[0]), pair[1][None]
        # On a plain scene a passing object carries all the edges with it, but only in one place.
        change = tracker.locate(later, everywhere=True)[0] - np.eye(3)
        return change, not (change.any() or tracker.in_place(later))

    changes, lost = zip(*run_parallel(step, pairwise(samples)), strict=True)
    return np.array(changes), np.array(lost)


def _travels(changes: Array, shape: tuple[int, ...]) -> Array:
    """Return how far changes of a map carry the farthest corner, as shares of the longer side."""
    height, width = shape[-2:]
    corners = np.array([[0, width, 0, width], [0, 0, height, height], [1, 1, 1, 1]])
    return np.linalg.norm(changes[..., :2, :] @ corners, axis=-2).max(axis=-1) / max(height, width)


class Troubles:
    """Gathers the troubles of a clip's frames into stretches."""

    def __init__(self) -> None:
        self._troubles, self._contrasts, self._empty = array("B"), array("f"), array("B")

    def add(self, troubles: Array) -> None:
        """Take in the `Trouble` of each of the next frames."""
        self._troubles.extend(troubles.tolist())

    def add_window(self, window: Window) -> None:
        """Take in the next frames' troubles, and what will tell which of them are blank."""
        self.add(window.troubles)
        self._contrasts.extend(window.contrasts.tolist())
        self._empty.extend(not mask.any() for mask in window.masks)

    def _blank(self) -> Array:
        """Return the frames that show no object, and lack the contrast seen at other times."""
        contrasts = np.array(self._contrasts)
        best = np.sort(contrasts)[-_LASTING] if len(contrasts) > _LASTING else 0
        return np.flatnonzero(
            (contrasts < _BLANK * best * (best > _VIVID)) & np.array(self._empty, bool)
        )

    def stretches(self) -> list[Stretch]:
        """Return those that last, in order."""
        troubles, blank = np.array(self._troubles), self._blank()
        troubles[blank] = np.maximum(troubles[blank], Trouble.COVERED)
        frames = np.flatnonzero(troubles)
        runs = np.split(frames, np.flatnonzero(np.diff(frames) > _LASTING) + 1)
        return [
            Stretch(int(run[0]), int(run[-1]) + 1, _CAUSES[Trouble(troubles[run].max())])
            for run in runs
            if len(run) and run[-1] + 1 - run[0] >= min(_LASTING, len(troubles))
        ]

    def warning(self, first: int) -> str | None:
        """Return what to tell the user, if anything, with frames numbered from `first`."""
        if not (stretches := self.stretches()):
            return None
        named = [
            f"{stretch.start + first} to {stretch.stop - 1 + first} ({stretch.cause})"
            for stretch in stretches[:_MOST_NAMED]
        ]
        more = len(stretches) - len(named)
        return (
            f"the background model does not hold in frames {', '.join(named)}"
            f"{f' and {more} more' if more else ''}, so the masks there are unreliable: it needs a "
            "fixed camera and a scene that is mostly in view"
        )
