"""Connected regions of a mask, held as runs of pixels so that sums over them are cheap."""

import numpy as np

from corutv._kernels.vision_regions import label_runs, sum_runs
from corutv._typing import Array


class Regions:
    """The 4-connected regions of a mask, or of each in a stack of masks, numbered from 0."""

    def __init__(self, mask: Array) -> None:
        self._mask = mask
        height, width = mask.shape[-2:]
        # A blank column ends the runs of each row, and a blank row keeps the masks apart.
        padded = np.zeros(mask.size // width // height * (height + 1) * (width + 1) + 1, bool)
        padded[1:].reshape(*mask.shape[:-2], height + 1, width + 1)[..., :-1, :-1] = mask
        edges = np.flatnonzero(padded[1:] != padded[:-1])
        self._labels, self.count = label_runs(edges, width + 1)
        rows, self._x = np.divmod(edges, width + 1)
        planes, self._y = np.divmod(rows, height + 1)
        self._edges = (rows - planes) * width + self._x
        self.areas = np.bincount(self._labels, self._x[1::2] - self._x[::2], self.count)

    def means(self, values: Array, where: Array | None = None) -> Array:
        """Return each region's mean of a picture's values, where a mask is true; 0 if nowhere."""
        sums = sum_runs(self._edges, values, self._mask if where is None else where)
        totals, counts = (np.bincount(self._labels, row, self.count) for row in sums)
        return totals / np.maximum(counts, 1)

    def on_border(self) -> Array:
        """Return whether each region touches the border of the picture."""
        height, width = self._mask.shape[-2:]
        touching = (self._x % width == 0) | (self._y == 0) | (self._y == height - 1)
        return np.bincount(self._labels, touching[::2] | touching[1::2], self.count) > 0

    def mask(self, chosen: Array) -> Array:
        """Return the mask of the regions for which `chosen` is true."""
        values = np.zeros(len(self._edges) + 1, bool)
        values[1::2] = chosen[self._labels]
        bounds = np.concatenate([[0], self._edges, [self._mask.size]])
        return values.repeat(bounds[1:] - bounds[:-1]).reshape(self._mask.shape)
