"""Frames with the camera's motion undone."""

from dataclasses import dataclass

import numpy as np

from corutv._kernels.vision_filters import warp
from corutv._typing import Array


@dataclass(frozen=True)
class Views:
    """A stack of frames in the scene's coordinates."""

    planes: Array  # (frames, channels, height, width)
    motions: Array  # (frames, 3, 3): maps from scene to frame pixels
    seen: Array  # (frames, height, width): the pixels of the scene that each frame covers

    @classmethod
    def steadied(cls, planes: Array, motions: Array) -> "Views":
        """Undo the motions, overwriting `planes`."""
        views = cls(planes, motions, np.ones((len(planes), *planes.shape[2:]), bool))
        for index in np.flatnonzero(views.moved):
            planes[index], views.seen[index] = warp(planes[index], motions[index], planes.shape[2:])
        return views

    @property
    def moved(self) -> Array:
        """Whether the camera was out of place in each frame."""
        return np.any(self.motions != np.eye(3), axis=(1, 2))

    def __len__(self) -> int:
        return len(self.planes)

    def __getitem__(self, frames: slice | Array) -> "Views":
        return Views(self.planes[frames], self.motions[frames], self.seen[frames])
