"""Shadows and highlights, taken out of aligned photos."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from corutv._lowrank import SVD
from corutv._reporting import Callback
from corutv._robust import rpca
from corutv._typing import Array, Seed
from corutv.vision._shades import Shades, check_pixels

_MANY_PHOTOS = 40


@dataclass(frozen=True, kw_only=True, eq=False)
class ShadowRemoval:
    """Photos split in two. Unpacks as ``clean, shadows``.

    Attributes
    ----------
    clean : ndarray
        The photos without shadows and highlights, in their own shape and type.
    shadows : ndarray
        ``images - clean``, in floating point: negative in shadows and positive in highlights.
    factors : SVD
        Of the clean photos, one a row, before rounding and clipping.
    rank, n_iter, residual, converged
        As for `corutv.rpca`.
    """

    clean: Array = field(repr=False)
    shadows: Array = field(repr=False)
    factors: SVD = field(repr=False)
    rank: int
    n_iter: int
    residual: float
    converged: bool

    def __iter__(self) -> Iterator[Array]:
        return iter((self.clean, self.shadows))

    def __len__(self) -> int:
        return 2

    def __getitem__(self, index: int) -> Array:
        return (self.clean, self.shadows)[index]


def remove_shadows(
    images: ArrayLike, *, callback: Callback | None = None, rng: Seed = None
) -> ShadowRemoval:
    """Remove cast shadows and highlights from aligned photos of one subject under changing light.

    Photos of a matte surface lie close to a subspace of few dimensions, whatever the light. Cast
    shadows and highlights depart from it in few pixels of each photo, so robust PCA finds them.
    Each photo keeps its own lighting: a side turned from the lamp stays dark.

    Parameters
    ----------
    images : array_like of shape (count, height, width) or (count, height, width, channels)
        At least two, and better twenty or more. Never modified.
    callback, rng
        As for `corutv.rpca`.

    Returns
    -------
    ShadowRemoval
        Unpacks as ``clean, shadows``, both in the shape of `images`.
    """
    pixels = check_pixels("images", images, ("count", "height", "width"))
    if len(pixels) < 2:
        raise ValueError("images holds one photo: shadows are found by comparing at least two")
    shades = Shades.of(pixels)
    matrix = pixels.reshape(len(pixels), -1).astype(shades.precision, copy=False)
    split = rpca(matrix, lam=_weight(matrix), callback=callback, rng=rng)
    clean = shades.restore(split.low_rank)
    return ShadowRemoval(
        clean=clean.reshape(pixels.shape),
        shadows=np.subtract(matrix, clean, out=split.sparse).reshape(pixels.shape),
        factors=split.factors,
        rank=split.rank,
        n_iter=split.n_iter,
        residual=split.residual,
        converged=split.converged,
    )


def _weight(matrix: Array) -> float:
    """Return the weight of the sparse term: the usual one, raised where photos are few.

    The least weight that keeps the shading out of the sparse part grows as 1/√count, while the most
    that keeps shadows in it stays put. Their geometric mean grows as the fourth root.
    """
    return max(_MANY_PHOTOS / len(matrix), 1) ** 0.25 / math.sqrt(max(matrix.shape))
