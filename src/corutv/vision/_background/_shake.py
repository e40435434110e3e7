"""Camera shake: the shift, turn and zoom that carry the scene onto a frame."""

import numpy as np

from corutv._kernels.vision_filters import sample
from corutv._typing import Array
from corutv.vision._background._filters import blur, quantile, shrink

_COARSEST_SIDE = 24
_LANDMARKS = 500
_REACH = 4  # pixels searched each way on the coarsest level: about a tenth of the picture
_STILL = 0.3  # pixels; below this, resampling costs more sharpness than it gains
_MAJORITY = 0.6
_PARTS, _LEAST_GAIN = 4, 0.1  # A part follows a motion if it gains this share of the mean gain.


class Tracker:
    """Registers frames to a picture of the scene by robust Gauss–Newton steps, coarse to fine.

    A motion is (shift in x, shift in y, zoom − 1, turn), about the centre of the picture.
    """

    def __init__(self, scene: Array) -> None:
        self._centre = (np.array(scene.shape[:0:-1]) - 1) / 2
        images = _pyramid(scene[None])
        self._levels = [_Level(image[0], self._centre, 2 << i) for i, image in enumerate(images)]

    def locate(self, planes: Array, everywhere: bool = False) -> Array:
        """Return each frame's 3×3 map from scene to frame pixels: the identity if it is at rest.

        With `everywhere`, a motion counts only if all parts of the picture follow it, bar one
        that may be plain or hidden.
        """
        motions = np.zeros((len(planes), 4))
        if self._levels:
            motions = self._motions(_pyramid(planes), everywhere)
        zoom, turn = motions[:, 2], motions[:, 3]
        linear = np.array([[zoom, -turn], [turn, zoom]]).transpose(2, 0, 1)
        matrices = np.tile(np.eye(3), (len(planes), 1, 1))
        matrices[:, :2, :2] += linear
        matrices[:, :2, 2] = motions[:, :2] - linear @ self._centre
        return matrices

    def in_place(self, planes: Array, share: float = 0.5) -> bool:
        """Return whether each frame shows this share of the landmarks within about a pixel."""
        if not self._levels:
            return True
        finest = self._levels[0]
        mismatch = finest.mismatch(_pyramid(planes)[0], np.zeros((len(planes), 4)))
        return bool((np.mean(np.abs(mismatch) < np.abs(finest.values) / 2, axis=1) > share).all())

    def _motions(self, images: list[Array], everywhere: bool) -> Array:
        finest, motions = self._levels[0], np.zeros((len(images[0]), 4))
        at_rest = np.abs(finest.mismatch(images[0], motions))
        doubtful = np.mean(at_rest < np.abs(finest.values) / 2, axis=1) <= _MAJORITY
        doubtful |= self._travel(finest.correction(images[0], motions)) > _STILL / 2
        if not doubtful.any():
            return motions
        images, at_rest = [level[doubtful] for level in images], at_rest[doubtful]
        found = self._descend(images)
        moved, travel = np.abs(finest.mismatch(images[0], found)), self._travel(found)
        # Swaying trees and large objects pull the estimate too, but only shake moves most edges.
        believed = np.mean(moved < at_rest, axis=1) > _MAJORITY
        believed &= quantile(moved, 0.5) < 0.8 * quantile(at_rest, 0.5)
        believed &= (travel > _STILL) & (travel < self._centre.min())
        if everywhere:
            parts = finest.parts()
            gains = (at_rest - moved) @ parts
            follows = gains > _LEAST_GAIN * gains.mean(axis=1, keepdims=True)
            # A plain or hidden part is excused if the rest follow throughout, as no outline does.
            throughout = ((moved < at_rest / 2) - _MAJORITY) @ parts > 0
            believed &= follows.all(axis=1) | ((follows & throughout).sum(axis=1) == _PARTS - 1)
        motions[doubtful] = np.where(believed[:, None], found, 0)
        return motions

    def _descend(self, images: list[Array]) -> Array:
        motions = self._levels[-1].search(images[-1])
        for level, image in zip(self._levels[::-1], images[::-1], strict=True):
            for _ in range(6):
                changes = level.correction(image, motions)
                motions += changes
                if self._travel(changes).max() < 0.05 * level.step:
                    break
        return motions

    def _travel(self, motions: Array) -> Array:
        return np.hypot(*motions.T[:2]) + np.hypot(*motions.T[2:]) * self._centre.min()


class _Level:
    """Landmarks on one level of the scene's pyramid, whose pixels are `step` apart."""

    def __init__(self, image: Array, centre: Array, step: int) -> None:
        self.step = step
        self._centre = (centre - (step - 1) / 2) / step
        dy, dx = np.gradient(image)
        self._y, self._x = y, x = _steepest_by_cell(np.hypot(dx, dy))
        self._points = np.column_stack([x, y]) - self._centre
        self.values = image[y, x].astype(float)
        (u, v), dx, dy = self._points.T, dx[y, x], dy[y, x]
        # The last row lets the contrast change, as it does when the frame is blurred.
        self._jacobian = np.array(
            [dx / step, dy / step, dx * u + dy * v, dy * u - dx * v, self.values]
        )

    def parts(self) -> Array:
        """Return which part of the picture's length each landmark lies in, as a row of flags."""
        longer = np.argmax(self._centre)
        places = (self._points[:, longer] / self._centre[longer] + 1) / 2
        return np.floor(_PARTS * places)[:, None] == np.arange(_PARTS)

    def search(self, images: Array) -> Array:
        """Return each image's best shift by whole pixels, and the shortest among equals."""
        dy, dx = np.mgrid[-_REACH : _REACH + 1, -_REACH : _REACH + 1].reshape(2, -1)
        padded = np.pad(images, [(0, 0), (_REACH, _REACH), (_REACH, _REACH)])
        width = padded.shape[2]
        spots = (self._y[::2] + _REACH) * width + self._x[::2] + _REACH
        found = padded.reshape(len(images), -1).take(spots + (dy * width + dx)[:, None], axis=1)
        costs = np.sqrt(np.abs(found - self.values[::2].astype(np.float32))).mean(axis=2)
        best = np.argmin(costs + 1e-6 * np.hypot(dx, dy), axis=1)
        return np.column_stack([dx[best], dy[best], np.zeros((len(images), 2))]) * self.step

    def mismatch(self, images: Array, motions: Array) -> Array:
        """Return how each image differs from the landmarks where its motion takes them."""
        x, y, zoom, turn = (motions / [self.step, self.step, 1, 1] + [*self._centre, 1, 0]).T
        maps = np.array([[zoom, -turn, x], [turn, zoom, y]]).transpose(2, 0, 1)
        return sample(images, maps, self._points) - self.values

    def correction(self, images: Array, motions: Array) -> Array:
        """Return one Gauss–Newton step, with Geman–McClure weights to ignore the foreground."""
        mismatch = self.mismatch(images, motions)
        squares = mismatch**2
        weights = (1 + squares / (6 * quantile(squares, 0.5)[:, None] + 1e-12)) ** -2
        weighted = self._jacobian * weights[:, None]
        normal = weighted @ self._jacobian.T
        normal += np.eye(5) * (0.001 * normal + 1e-12)  # Blank or striped scenes are singular.
        return -np.linalg.solve(normal, weighted @ mismatch[..., None])[:, :4, 0]


def _pyramid(planes: Array) -> list[Array]:
    """Return local contrast, which exposure leaves unchanged, at half the size, a quarter, ..."""
    images, levels = planes[:, planes.shape[1] // 2], []
    while min(images.shape[1:]) >= 2 * _COARSEST_SIDE:
        images = shrink(images)
        around = blur(images, 3)
        dark = around.mean(axis=(1, 2), keepdims=True) / 2 + 1e-9
        levels.append((blur(images, 1) - around) / (around + dark))
    return levels


def _steepest_by_cell(slope: Array) -> tuple[Array, Array]:
    """Return the steepest pixel in most cells of a grid, so that the whole picture has a say."""
    inner = slope[2:-2, 2:-2]
    cell = min(max(1, round((inner.size / _LANDMARKS) ** 0.5)), *inner.shape)
    rows, columns = inner.shape[0] // cell, inner.shape[1] // cell
    cells = inner[: rows * cell, : columns * cell].reshape(rows, cell, columns, cell)
    best = cells.swapaxes(1, 2).reshape(rows, columns, -1).argmax(axis=2)
    y = (2 + cell * np.arange(rows)[:, None] + best // cell).ravel()
    x = (2 + cell * np.arange(columns) + best % cell).ravel()
    steep = slope[y, x] >= quantile(slope[y, x], 0.3)
    return y[steep], x[steep]
