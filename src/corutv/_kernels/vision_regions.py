"""Regions of a picture: cutting them out, and joining and summing their runs of pixels."""

import operator

import numpy as np

from corutv._kernels.buffers import aligned_empty, own
from corutv._kernels.library import Pointer, call
from corutv._kernels.vision_filters import source
from corutv._typing import Array


def cut(odds: Array, bonds: Array, rounds: int) -> Array:
    """Return a mask that holds much of the `odds`, less the `bonds` that its outline breaks.

    `bonds[0]` ties each pixel to the one on its left, and `bonds[1]` to the one above. This is
    belief propagation: exact on a single row or column, and close to the minimum cut on a grid.
    """
    height, width = odds.shape
    if not odds.size or operator.index(rounds) < 1:
        raise ValueError(f"a cut needs pixels and rounds, got {odds.shape} and {rounds}")
    mask, scratch = (
        aligned_empty(odds.shape, bool),
        aligned_empty((2 * (height + 1), width), np.float32),
    )
    graph = source(odds, np.float32, odds.shape), source(bonds, np.float32, (2, height, width))
    call("cut", *graph, height, width, int(rounds), own(mask), own(scratch))
    return mask


def label_runs(edges: Array, stride: int) -> tuple[Array, int]:
    """Number the regions made by runs that overlap in rows `stride` apart; and count them.

    `edges` holds the start and the stop of each run, in order.
    """
    if operator.index(stride) < 1:
        raise ValueError(f"stride must be at least 1, got {stride}")
    labels = aligned_empty((len(edges) // 2,), np.int64)
    runs = _runs(edges, np.iinfo(np.int64).max)
    return labels, int(call("label_runs", *runs, int(stride), own(labels)))


def sum_runs(edges: Array, values: Array, counted: Array) -> Array:
    """Return two rows: each run's sum of the flattened `values` that are `counted`, and count."""
    sums = aligned_empty((2, len(edges) // 2), np.float64)
    pixels = source(values, np.float32, values.shape), source(counted, np.bool_, values.shape)
    call("sum_runs", *_runs(edges, values.size), *pixels, own(sums))
    return sums


def _runs(edges: Array, size: int) -> tuple[Pointer, int]:
    places, count = np.array(edges, np.int64), len(edges) // 2
    if places.size and not 0 <= places.min() <= places.max() <= size:
        raise ValueError(f"runs must lie from 0 to {size}, got {places.min()} to {places.max()}")
    return source(places, np.int64, (2 * count,)), count
