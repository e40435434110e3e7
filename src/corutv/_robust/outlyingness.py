"""How far each row lies from the bulk, before anything has been fitted.

This is the measure of Stahel and Donoho, with which ROBPCA starts: a row's largest distance from
the median along any direction, in robust standard deviations. A tight cluster of bad rows cannot
fool it, as it does a criterion that rewards a small volume.

ROBPCA tries the lines through pairs of rows, which miss a shift that is small beside the leading
components. Here the directions are drawn where all components have one size, and are then turned
towards the heaviest tail, which is where a group of bad rows lies.
"""

import numpy as np

from corutv._lowrank import svd
from corutv._robust.medians import medians_and_deviations
from corutv._typing import Array

_SPARE_COMPONENTS = 4  # Groups of bad rows take components of their own, ahead of the true ones.
_DIRECTIONS = 48  # If a tenth of the rows are bad, all but 1 draw in 150 hold one of them.
_TURNS = 3  # Each about squares the error of a direction that is near a cluster.


def outlyingness(
    rows: Array, rank: int, resolution: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """For rows less their median. Also returns a basis that holds their leading components.

    Differences below `resolution` are rounding.
    """
    lengths = np.maximum(np.linalg.norm(rows, axis=1), resolution)
    # No row is longer than the median here, so none can take a component by its size alone.
    pulled_in = rows * np.minimum(np.median(lengths) / lengths, 1)[:, None]
    width = min(rank + _SPARE_COMPONENTS, *rows.shape)
    U, values, Vh = svd(pulled_in, width, power_iters=2, rng=rng)
    scores = rows @ Vh.T
    values = np.maximum(values, resolution * len(rows) ** 0.5)
    sphered = U - U.mean(axis=0)

    first, second = (rng.permutation(len(rows))[:_DIRECTIONS] for _ in range(2))
    turned = sphered[first]
    for _ in range(_TURNS):
        turned = _unit_rows(np.maximum(turned @ sphered.T, 0) ** 2 @ sphered)
    pairs = scores[first] - scores[second]
    directions = _unit_rows(np.vstack([np.eye(width), pairs, turned / values]))
    off_span = np.linalg.norm(rows - scores @ Vh, axis=1)
    projections = np.vstack([directions @ scores.T, off_span])

    medians, deviations = medians_and_deviations(projections)
    distances = projections - medians[:, None]
    np.abs(distances[:-1], out=distances[:-1])  # No row is bad for lying close to the span.
    return (distances / np.maximum(deviations, resolution)[:, None]).max(axis=0), Vh.T


def _unit_rows(rows: Array) -> Array:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.asarray(rows / np.where(lengths > 0, lengths, 1))
