"""Low-rank approximation of one image."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from corutv._arguments import check_integer, check_positive, check_rng
from corutv._lowrank import SVD, svd
from corutv._reporting import Callback
from corutv._typing import Array, Seed
from corutv.vision._shades import Shades, check_pixels


class ImageApproximation(np.ndarray):
    """An image of low rank: a NumPy array, of the original's shape and type, with its figures.

    The figures describe this array alone. Slices of it and arithmetic on it give plain arrays.

    Attributes
    ----------
    factors : SVD
        Of the matrix ``image.reshape(height, -1)``, before rounding and clipping.
    rank : int
        Rank of the factors.
    error : float
        Relative Frobenius distance from the original, after rounding and clipping.
    psnr : float
        Peak signal-to-noise ratio in decibels; infinite for an exact copy.
    storage_saved : float
        One less the count of numbers in the factors over the count in the image. It is negative
        where the factors hold more.
    """

    factors: SVD
    rank: int
    error: float
    psnr: float
    storage_saved: float

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __reduce__(self) -> tuple[Any, ...]:
        return _with_figures, (np.asarray(self), vars(self))


def approximate_image(
    image: ArrayLike,
    rank: int | None = None,
    *,
    tol: float | None = None,
    callback: Callback | None = None,
    rng: Seed = None,
) -> ImageApproximation:
    """Approximate an image by one of low rank.

    The channels of a colour image are factored together, as one matrix of `height` rows. They
    then share their left factor, which takes fewer numbers than factoring each for the same error.

    Parameters
    ----------
    image : array_like of shape (height, width) or (height, width, channels)
        uint8 and uint16 span their type's range. Other types are taken to span 0–1 or 0–255 if
        their values fit, and else their own range. Never modified.
    rank : int, optional
        The rank to keep; with `tol`, the most that may be used.
    tol : float, optional
        Relative Frobenius error to reach, rounding included.
    callback, rng
        As for `corutv.svd`.

    Returns
    -------
    ImageApproximation
        The image, clipped to its range and rounded if its type is whole, with `psnr`, `error`,
        `storage_saved`, `rank` and `factors`.
    """
    pixels = check_pixels("image", image, ("height", "width"))
    shades = Shades.of(pixels)
    matrix = pixels.reshape(len(pixels), -1).astype(shades.precision, copy=False)
    if rank is not None and check_integer("rank", rank, 1) > min(matrix.shape):
        raise ValueError(
            f"rank={rank} exceeds the full rank of an image {pixels.shape[1]} wide and "
            f"{pixels.shape[0]} high: use a rank from 1 to {min(matrix.shape)}"
        )
    norm = _norm(matrix) or 1.0
    target = None
    if tol is not None:
        tol = check_positive("tol", tol, below=1)
        # Rounding adds a variance of about 1/12 to each pixel, and at worst doubles the error.
        rounding = matrix.size / 12 / norm**2 if shades.whole else 0
        target = math.sqrt(max(tol**2 - rounding, tol**2 / 4))
    rng = check_rng(rng)
    while True:
        factors = svd(matrix, rank, tol=target, callback=callback, rng=rng)
        result = shades.restore(factors.to_dense())
        distance = _norm(matrix - result)
        if tol is None or target is None or distance <= tol * norm:
            break
        if factors.rank == (rank or min(matrix.shape)) or target <= tol / 2:
            break
        target = max(0.98 * target * tol * norm / distance, tol / 2)
    peak = (shades.white - shades.black) * math.sqrt(matrix.size)
    figures = {
        "factors": factors,
        "rank": factors.rank,
        "error": distance / norm,
        "psnr": 20 * math.log10(peak / distance) if distance else math.inf,
        "storage_saved": 1 - factors.rank * (sum(matrix.shape) + 1) / matrix.size,
    }
    return _with_figures(result.reshape(pixels.shape), figures)


def _with_figures(pixels: Array, figures: dict[str, Any]) -> ImageApproximation:
    approximation = pixels.view(ImageApproximation)
    vars(approximation).update(figures)
    return approximation


def _norm(matrix: Array) -> float:
    # Summed in float64, without a float64 copy: millions of float32 terms would lose digits.
    return math.sqrt(np.einsum("ij,ij->", matrix, matrix, dtype=np.float64))
