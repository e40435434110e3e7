"""Reading ahead, as far as the next cut."""

from collections.abc import Iterable, Iterator
from itertools import islice, pairwise

import numpy as np

from corutv._typing import Array
from corutv.vision._background._filters import blur, shrink
from corutv.vision._background._pixels import Scale

_MOST_FRAMES = 192
_FEWEST_FRAMES = 16
_MOST_BYTES = 384 << 20
_LEAST_CUT = 0.06
_SAME_DETAIL = 0.5  # correlation above which two frames show one place, whatever the light
_LASTING = 6  # frames for which a change must hold: a flash or a passing lorry is not a cut


class Lookahead:
    """A bounded queue of the frames to come."""

    def __init__(self, frames: Iterable[Array], scale: Scale) -> None:
        self._scale = scale
        self._source: Iterator[Array] = iter(frames)
        self._frames: list[Array] = []
        self._thumbnails: list[Array] = []

    def peek(self) -> tuple[list[Array], bool]:
        """Return the next frames of the current shot, and whether the shot ends with them."""
        self._read(1)
        if not self._frames:
            return [], True
        capacity = min(max(_MOST_BYTES // self._frames[0].nbytes, _FEWEST_FRAMES), _MOST_FRAMES)
        self._read(capacity)
        for index in range(1, len(self._frames) - _LASTING + 1):
            if self._is_cut(index):
                return self._frames[:index], True
        return self._frames[:], len(self._frames) < capacity

    def drop(self, count: int) -> None:
        """Forget the next `count` frames."""
        del self._frames[:count], self._thumbnails[:count]

    def _read(self, total: int) -> None:
        for frame in islice(self._source, max(0, total - len(self._frames))):
            self._frames.append(frame)
            stride = max(1, min(frame.shape[:2]) // 48)
            coarse = self._scale.to_planes(frame[::stride, ::stride]).mean(axis=0)
            self._thumbnails.append(np.log(shrink(coarse, 4).ravel() + 0.02))

    def _is_cut(self, index: int) -> bool:
        """Whether the frames from `index` on differ from those before far more than neighbours."""
        before = self._thumbnails[max(0, index - _LASTING) : index]
        after = self._thumbnails[index : index + _LASTING]
        if _distance(before[-1], after[0]) < _LEAST_CUT:
            return False
        usual = np.median([_distance(*pair) for pair in pairwise(before + after)])
        across = min(_distance(old, new) for old in before for new in after)
        if across <= max(_LEAST_CUT, 4 * usual):
            return False
        old, new = (self._detail(frame) for frame in self._frames[index - 1 : index + 1])
        return bool(old @ new <= _SAME_DETAIL * np.linalg.norm(old) * np.linalg.norm(new))

    def _detail(self, frame: Array) -> Array:
        small = shrink(self._scale.to_planes(frame), max(1, min(frame.shape[:2]) // 64))
        levels = np.log(small.mean(axis=0) + 0.02)
        # Clipped, lest the edges of one object outweigh all the rest.
        return (levels - blur(levels, 3)).ravel().clip(-_LEAST_CUT / 2, _LEAST_CUT / 2)


def _distance(one: Array, other: Array) -> float:
    """Return the narrowest range that holds the change in 40% of two logarithmic thumbnails.

    Neither exposure, which shifts all changes alike, nor a large object makes it wide.
    """
    changes = np.sort(other - one)
    span = int(0.4 * len(changes))
    return float(np.min(changes[span:] - changes[: len(changes) - span]))
