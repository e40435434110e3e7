"""Stretches of a clip in which the model does not hold."""

from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise

import numpy as np

from corutv._kernels import run_parallel
from corutv._typing import Array
from corutv.vision._background._filters import quantile, shrink
from corutv.vision._background._scene import Split
from corutv.vision._background._shake import Tracker
from corutv.vision._background._view import Views

_BLOCKS = 6  # down the picture: so coarse that ripples and small leaves cancel within one
_MISFIT = 0.05  # share of white by which the median block may miss its background
_MOST_MASKED = 2 / 3
_PAN = 0.1  # share of the picture's length that the camera must travel; less is made up for
_STRAIGHT = 0.7  # least share of five steps' length that must go the same way
_LASTING = 12  # frames; a shorter stretch is a lorry going by, and a shorter gap is no relief
_MOST_NAMED = 3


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


def moving(samples: Array, picks: Array, count: int) -> Array:
    """Return whether the camera travels at each of `count` frames, of which these were picked.

    Steps are found between neighbours and summed. Those of shake cancel, and those of a pan do not.
    """
    if len(samples) < 2 or Tracker(samples[0]).in_place(samples[[len(samples) // 2, -1]]):
        return np.zeros(count, bool)
    # On a plain scene a passing object carries all the edges with it, but only in one place.
    maps = run_parallel(
        lambda pair: Tracker(pair[0]).locate(pair[1][None], everywhere=True)[0], pairwise(samples)
    )
    steps = np.array(maps) - np.eye(3)
    padded = np.pad(steps, [(2, 2), (0, 0), (0, 0)], "reflect")
    nearby = np.stack([padded[start : start + len(steps)] for start in range(5)])
    lengths, net = _travels(nearby, samples.shape), _travels(nearby.sum(axis=0), samples.shape)
    # The median leaves out a single knock.
    going = (np.median(lengths, axis=0) > 0) & (net > _STRAIGHT * lengths.sum(axis=0))
    path = np.cumsum(steps * going[:, None, None], axis=0)
    going &= _travels(path[:, None] - path, samples.shape).max() > _PAN
    return going[np.searchsorted(picks[1:-1], np.arange(count), "right")]


def _travels(changes: Array, shape: tuple[int, ...]) -> Array:
    """Return how far changes of a map carry the farthest corner, as shares of the longer side."""
    height, width = shape[-2:]
    corners = np.array([[0, width, 0, width], [0, 0, height, height], [1, 1, 1, 1]])
    return np.linalg.norm(changes[..., :2, :] @ corners, axis=-2).max(axis=-1) / max(height, width)


class Troubles:
    """Gathers the troubles of a clip's frames into stretches."""

    def __init__(self) -> None:
        self._count = 0
        self._runs: list[tuple[int, int, Trouble]] = []

    def add(self, troubles: Array) -> None:
        """Take in the `Trouble` of each of the next frames."""
        for index in np.flatnonzero(troubles).tolist():
            start = number = self._count + index
            trouble = Trouble(troubles[index])
            if self._runs and number - self._runs[-1][1] < _LASTING:
                start, _, earlier = self._runs.pop()
                trouble = max(trouble, earlier)
            self._runs.append((start, number + 1, trouble))
        self._count += len(troubles)

    def stretches(self) -> list[Stretch]:
        """Return those that last, in order."""
        least = min(_LASTING, self._count)
        return [Stretch(a, b, _CAUSES[trouble]) for a, b, trouble in self._runs if b - a >= least]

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
