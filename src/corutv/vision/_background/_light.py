"""Light that changes over part of the picture: a lamp, a cloud, bands from a flickering tube."""

import numpy as np

from corutv._kernels.vision_model import CELL, relight
from corutv._typing import Array
from corutv.vision._background._filters import blur, shrink
from corutv.vision._background._noise import DARK

_KEPT = 0.4  # most that a cell's texture may change, as a share of its energy, and still be there
_RIPPLE = 0.006  # share of white by which a plain cell may ripple, beyond its noise
_COMPANY = 0.3  # share of the cells around that must be believed too, or it is chance
_RADII = (4, 2, 2, 1, 1)  # cells over which each round of the fit smooths
# Steps in the logarithm of the gain at which a cell's say has fallen to a quarter, and to a half.
_PLAIN_STEP, _BELIEVED_STEP = 0.05, 0.2
_INERTIA = 0.15  # the say of the field so far, which decides where no cell has one
_FAINT = 0.03  # gains this close to 1 are mostly noise, and are faded out
_UNEVEN = 0.08  # root mean square of the field that doubles the squared tolerances
_MOST_DOUBT = 9
_UNLIT = 0.1  # share of its level by which a pixel must deny the field to be exempt from it


class Light:
    """Fits a smooth field of gains to what the low-rank model leaves of a frame.

    Light keeps the scene's texture, so a cell whose texture is intact is believed whatever its
    gain. So is one that has kept the plate's colour, as the sky does when a cloud dims the rest.
    Any other plain cell could be a plain object, so it is followed only in small steps. Cells with
    foreign texture have no say.
    """

    def __init__(self, plate: Array, variance: Array, white: float) -> None:
        self._dark = DARK * white
        self._plate = self._cells(plate[None])[0]
        self._ripple = shrink(variance, CELL) / 2 + (_RIPPLE * white) ** 2

    def follow(self, planes: Array, backgrounds: Array) -> Array:
        """Bring each of the backgrounds under the light of its frame, in place.

        Returns the factor by which each frame's squared tolerances should widen: where the light
        has changed unevenly, it has also changed in ways too fine for the field.
        """
        seen, seen_texture = self._cells(planes)
        expected, texture = self._cells(backgrounds)
        foreign = shrink(np.square(seen_texture - texture), CELL // 2)
        allowed = _KEPT * shrink(np.square(texture), CELL // 2)
        plain = foreign < allowed + self._ripple / np.square(expected.mean(axis=1))
        unchanged = np.abs(seen / self._plate - 1).max(axis=1) < _PLAIN_STEP
        believed = (foreign < allowed) | (plain & unchanged)
        believed &= blur(believed, 1) > _COMPANY
        field = _robust_field(np.log(seen / expected), plain, believed)
        squares = np.square(field).max(axis=1, keepdims=True)
        gains = np.exp(field * squares / (squares + _FAINT**2))
        for frame, background, own in zip(planes, backgrounds, gains, strict=True):
            relight(frame, background, own, self._dark, _UNLIT)
        return np.minimum(1 + squares.mean(axis=(1, 2, 3)) / _UNEVEN**2, _MOST_DOUBT)

    def _cells(self, planes: Array) -> tuple[Array, Array]:
        """Return the colours of the cells, and local contrast at half size."""
        half = shrink(planes)
        levels = half.sum(axis=1)
        levels += half.shape[1] * self._dark
        levels /= blur(levels, 1)
        return shrink(half, CELL // 2) + self._dark, levels - 1


def _robust_field(changes: Array, plain: Array, believed: Array) -> Array:
    field = np.zeros_like(changes)
    for radius in _RADII:
        rest = changes - field
        squares = np.square(rest).max(axis=1)
        say = plain / np.square(1 + squares / _PLAIN_STEP**2)
        say += believed / (1 + squares / _BELIEVED_STEP**2)
        sums = np.concatenate([say[:, None], say[:, None] * rest], axis=1)
        sums = blur(blur(sums, radius), radius)
        field += sums[:, 1:] / (sums[:, :1] + _INERTIA)
    return field
