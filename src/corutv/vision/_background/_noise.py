"""How much each pixel varies about the low-rank model: sensor noise, leaves, water."""

import numpy as np

from corutv._typing import Array
from corutv.vision._background._filters import blur

DARK = 0.03  # share of white that is added to every level, so that ratios mean something in black
_MOST_TOLERANCES = 1.5  # Winsorising there limits what an object that went unnoticed can add.


def squared_parts(residuals: Array, plate: Array) -> Array:
    """Split each residual into two planes: the squared change of brightness, and of colour."""
    lifted = plate + (DARK * plate.max() + 1e-9)
    hue, share = lifted / lifted.mean(axis=0), np.float32(1 / len(plate))
    parts = np.empty((len(residuals), 2, *plate.shape[1:]), np.float32)
    for residual, (light, colour) in zip(residuals, parts, strict=True):
        np.multiply(residual.sum(axis=0), share, out=light)
        rest = residual - light * hue
        np.multiply(np.square(rest, out=rest).sum(axis=0), share, out=colour)
        light *= light
    return parts


def summed_squares(residuals: Array, weights: Array, plate: Array, tolerances: Array) -> Array:
    """Return the weighted sum of the residuals' `squared_parts`, each held near its tolerance."""
    squares = squared_parts(residuals, plate)
    np.minimum(squares, _MOST_TOLERANCES**2 * tolerances, out=squares)
    squares *= weights[:, None]
    return squares.sum(axis=0)


def updated(variances: Array, squares: Array, counts: Array) -> Array:
    """Return new variances. The old count as one sample, so they last where nothing is visible."""
    return (blur(squares, 1) + variances) / (blur(counts, 1) + 1)
