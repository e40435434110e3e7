"""Connected regions of a mask, held as runs of pixels so that sums over them are cheap."""

import numpy as np

from corutv._kernels import compiled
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
        self._labels = np.arange(len(edges) // 2)
        self.count = _label_runs(edges, width + 1, self._labels)
        rows, self._x = np.divmod(edges, width + 1)
        planes, self._y = np.divmod(rows, height + 1)
        self._edges = (rows - planes) * width + self._x
        self.areas = np.bincount(self._labels, self._x[1::2] - self._x[::2], self.count)

    def means(self, values: Array, where: Array | None = None) -> Array:
        """Return each region's mean of a picture's values, where a mask is true; 0 if nowhere."""
        means, counts = np.zeros((2, self.count))
        flat = np.require(values, np.float32, ["C", "W"]).ravel()
        counted = (self._mask if where is None else where).ravel().view(np.uint8)
        _sum_runs(self._edges, self._labels, flat, counted, means, counts)
        return means / np.maximum(counts, 1)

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


@compiled
def _label_runs(edges: Array, stride: int, parents: Array) -> int:
    """Join runs that overlap in neighbouring rows, then replace `parents` by region numbers."""
    first = 0
    for run in range(len(parents)):
        while edges[2 * first + 1] <= edges[2 * run] - stride:
            first += 1
        above = first
        while edges[2 * above] < edges[2 * run + 1] - stride:
            one, other = run, above
            while parents[one] != one:
                one = parents[one]
            while parents[other] != other:
                other = parents[other]
            root = min(one, other)
            parents[one] = parents[other] = parents[run] = parents[above] = root
            above += 1
    count = 0
    for run in range(len(parents)):  # A parent precedes its children, so it is numbered already.
        if parents[run] == run:
            parents[run] = count
            count += 1
        else:
            parents[run] = parents[parents[run]]
    return count


@compiled
def _sum_runs(
    edges: Array, labels: Array, values: Array, counted: Array, totals: Array, counts: Array
) -> None:
    for run in range(len(labels)):
        total = count = np.float32(0)
        for i in range(np.uint64(edges[2 * run]), np.uint64(edges[2 * run + 1])):
            total += values[i] * np.float32(counted[i])
            count += np.float32(counted[i])
        totals[labels[run]] += total
        counts[labels[run]] += count
