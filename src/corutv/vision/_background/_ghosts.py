"""Ghosts: things in the plate that were only standing there, and have left."""

import numpy as np

from corutv._typing import Array
from corutv.vision._background._batches import in_batches
from corutv.vision._background._filters import blur, dilate, double, erode, pool, steepness
from corutv.vision._background._regions import Regions
from corutv.vision._background._scene import Scene
from corutv.vision._background._view import Views

_STILL = 0.3  # most that a still pixel changes, relative to its distance from the scene
_STIR = 0.6  # and relative to the usual noise, so that a swaying branch is never a patch
_UNLIKE = 1.5  # mean distance from the scene, in tolerances, of a neighbourhood that differs
_SAME_LIGHT = 3  # doubt above which the edges of sunlight may have come or gone
_PLAINEST = 0.5
_CLEANER = 1.5  # least ratio of the edges that a patch removes from its border to those it adds


def remove_ghosts(scene: Scene, views: Views, tries: int) -> Scene:
    """Patch the plate wherever one of `tries` views shows what lay behind a ghost.

    Counting frames cannot tell a person who stood for long from the wall behind. But the outline
    of their difference is an edge only in the picture that holds the person. So a patch is taken
    if it is still, being the same a moment apart, and leaves fewer edges along its border.
    Returns `scene` itself if there is none.
    """
    if len(views) < 4:
        return scene
    chosen = np.unique(np.linspace(0, len(views) - 1, tries).astype(int))
    others = np.where(chosen + 2 < len(views), chosen + 2, chosen - 2)
    # The edges of a ghost look noisy, and would be left out of its outline.
    variances = scene.variances
    usual = np.median(variances[..., ::4, ::4], axis=(1, 2), keepdims=True)
    keen = Scene(scene.plate, usual + np.zeros_like(variances), scene.scale)
    found = in_batches(
        lambda part: _patches(keen, views[chosen[part]], views[others[part]]), len(chosen)
    )
    plate, patched = scene.plate.copy(), np.zeros(scene.plate.shape[1:], bool)
    for _, region, residual in sorted((p for each in found for p in each), key=lambda p: -p[0]):
        if not (patched & region).any():
            patched |= region
            plate += residual * region
    if not patched.any():
        return scene
    # The noise found under a large ghost was its fidgeting. A thin patch may be foliage after all.
    variances = np.where(dilate(erode(patched, 6), 12), usual, variances)
    return Scene(plate.clip(0, 1), variances, scene.scale)


def compare(scene: Scene, views: Views, others: Views) -> tuple[Array, Array, Array]:
    """Return the views' residuals and masks, and the parts of these that `others` show too."""
    split = scene.split(views)
    residuals = (views.planes - split.backgrounds) / split.gains[:, None, None, None]
    margin = _STILL * np.abs(residuals) - np.abs(views.planes - others.planes)
    # A ghost has no outline in the frame, so the masks leave it out.
    masks = split.masks | (blur(np.minimum(split.distances, 2 * _UNLIKE), 2) > _UNLIKE)
    still = masks & (blur(margin.sum(axis=1), 2) > 0)
    return residuals, masks, still & (split.doubts < _SAME_LIGHT)[:, None, None]


def _patches(scene: Scene, views: Views, others: Views) -> list[tuple[float, Array, Array]]:
    """Return the edge strength that each good patch removes, its region and its correction."""
    residuals, masks, still = compare(scene, views, others)
    if not erode(still, 1).any():
        return []
    patches, plate = [], scene.plate[None]
    stirred = np.square(pool(views.planes - others.planes)).mean(axis=1)
    stir = np.sqrt(double(stirred, masks.shape) / scene.evidence.tolerances[0]) / scene.white
    # The still part alone frees a ghost from the person who is walking away from it.
    for candidates in (masks, still):
        inside = dilate(erode(candidates, 1), 2)
        regions, border = Regions(dilate(inside, 2)), ~erode(inside, 4)
        good = regions.means(still, candidates) > 0.5
        good &= regions.means(stir.clip(0, 1), candidates) < _STIR
        if not good.any():
            continue
        patched = plate + residuals * inside[:, None]
        coarse, fine = _coarse_edges(patched), _fine_edges(patched)
        # A plain object removes the edges of a texture too, but is plainer than its surroundings.
        good &= regions.means(fine, inside) > _PLAINEST * regions.means(fine, ~inside)
        for weakening in (_coarse_edges(plate) - coarse, _fine_edges(plate) - fine):
            removed = regions.means(weakening.clip(0, np.inf), border)
            added = removed - regions.means(weakening, border)
            good &= removed > _CLEANER * added
        for index in np.flatnonzero(good):
            region = inside & regions.mask(np.arange(regions.count) == index)
            view = region.any(axis=(1, 2)).argmax()
            merit = (removed - added)[index] * np.sum(region[view] & border[view])
            patches.append((merit, region[view].copy(), residuals[view]))
    return patches


def _fine_edges(planes: Array) -> Array:
    return steepness(blur(planes, 1)).mean(axis=1)


def _coarse_edges(planes: Array) -> Array:
    return double(steepness(blur(pool(planes), 1)).mean(axis=1), planes.shape)
