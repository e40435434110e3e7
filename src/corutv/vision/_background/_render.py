"""Between frames as they are given and the scene's own size and position."""

from collections.abc import Sequence

import numpy as np

from corutv._kernels import run_parallel
from corutv._kernels.vision_filters import warp
from corutv._typing import Array
from corutv.vision._background._filters import dilate, shrink
from corutv.vision._background._pixels import Scale
from corutv.vision._background._scene import Scene, Split
from corutv.vision._background._view import Views

_WORKING_PIXELS = 140_000
_DETAIL_MEMORY = 8  # frames


class Renderer:
    """Shrinks large frames for the model, and brings its results back to the frames.

    The fine detail that shrinking loses is kept as one picture at full size.
    """

    def __init__(self, shape: tuple[int, ...], scale: Scale) -> None:
        self._shape, self.scale = shape[:2], scale
        self._factor = factor = int(np.ceil((shape[0] * shape[1] / _WORKING_PIXELS) ** 0.5))
        offset = (1 / factor - 1) / 2
        self._to_small = np.array([[1 / factor, 0, offset], [0, 1 / factor, offset], [0, 0, 1]])
        self._detail: Array | None = None
        self._counts: Array | int = 0

    def reduce(self, frames: Array | list[Array]) -> Array:
        """Return frames as a stack of planes of the model's size."""
        size = [-(-side // self._factor) for side in self._shape]
        stack = np.empty((len(frames), np.atleast_3d(frames[0]).shape[2], *size), np.float32)

        def convert(index: int) -> None:
            if self._factor == 1:
                self.scale.to_planes(frames[index], out=stack[index])
            else:
                stack[index] = shrink(self.scale.to_planes(frames[index]), self._factor)

        run_parallel(convert, range(len(frames)))
        return stack

    def learn_detail(self, scene: Scene, frames: Sequence[Array], *, afresh: bool) -> None:
        """Average the fine detail of the frames' background into what is known of it."""
        if self._factor == 1:
            return
        if afresh or self._detail is None:
            self._detail, self._counts = np.zeros((len(scene.plate), *self._shape), np.float32), 0
        for frame in frames:
            planes = self.scale.to_planes(frame)
            small = shrink(planes, self._factor)
            planes -= warp(small, self._to_small, self._shape)[0]
            views = scene.view(small[None])
            split = scene.split(views)
            visible = warp(dilate(split.masks, 3), self._to_small, self._shape)[0][0] == 0
            if views.moved[0]:
                planes, inside = warp(planes, self._enlarge(views.motions[0]), self._shape)
                visible &= inside
            self._counts = np.minimum(self._counts + visible.astype(np.float32), _DETAIL_MEMORY)
            planes /= split.gains[0]
            planes -= self._detail
            planes *= visible / np.maximum(self._counts, 1)
            self._detail += planes

    def restore(self, frames: Array, views: Views, split: Split) -> tuple[Array, Array]:
        """Return the backgrounds and masks in the form of `frames`. Overwrites `split`."""
        backgrounds = np.empty_like(frames)
        if self._factor == 1 and not views.moved.any():
            self.scale.write(split.backgrounds, backgrounds)
            return backgrounds, split.masks
        masks = np.empty(frames.shape[:3], bool)
        for index, moved in enumerate(views.moved):
            undo = np.linalg.inv(views.motions[index])
            layers = np.concatenate([split.backgrounds[index], split.masks[index, None]])
            layers, inside = warp(layers, undo @ self._to_small, self._shape)
            planes, masks[index] = layers[:-1], layers[-1] > 0.5
            if (detail := self._detail) is not None:
                detail = warp(detail, self._enlarge(undo), self._shape)[0] if moved else detail
                planes += split.gains[index] * detail
            self.scale.write(planes[None], backgrounds[index, None])
            if moved:  # Beyond the edge of the plate, the frame is all that is known of the scene.
                beyond = np.nonzero(~(inside | masks[index]))
                backgrounds[index][beyond] = frames[index][beyond]
        return backgrounds, masks

    def _enlarge(self, motion: Array) -> Array:
        return np.linalg.inv(self._to_small) @ motion @ self._to_small
