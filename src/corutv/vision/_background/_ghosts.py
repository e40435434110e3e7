"""Ghosts: things in the plate that were only standing there, and have left."""

import numpy as np

from corutv._typing import Array
from corutv.vision._background._batches import in_batches
from corutv.vision._background._filters import blur, dilate, erode, steepness
from corutv.vision._background._regions import Regions
from corutv.vision._background._scene import Scene
from corutv.vision._background._view import Views

_STILL = 0.3
_CLEANER = 1.3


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
    found = in_batches(
        lambda part: _patches(scene, views[chosen[part]], views[others[part]]), len(chosen)
    )
    plate, patched = scene.plate.copy(), np.zeros(scene.plate.shape[1:], bool)
    for _, region, residual in sorted((p for each in found for p in each), key=lambda p: -p[0]):
        if not (patched & region).any():
            patched |= region
            plate += residual * region
    return scene.with_plate(plate.clip(0, 1)) if patched.any() else scene


def compare(scene: Scene, views: Views, others: Views) -> tuple[Array, Array, Array]:
    """Return the views' residuals and masks, and the parts of these that `others` show too."""
    split = scene.split(views)
    residuals = (views.planes - split.backgrounds) / split.gains.clip(0.25, 4)[:, None, None, None]
    margin = _STILL * np.abs(residuals) - np.abs(views.planes - others.planes)
    return residuals, split.masks, split.masks & (blur(margin.sum(axis=1), 2) > 0)


def _patches(scene: Scene, views: Views, others: Views) -> list[tuple[float, Array, Array]]:
    """Return the edge strength that each good patch removes, its region and its correction."""
    residuals, masks, still = compare(scene, views, others)
    if not erode(still, 1).any():
        return []
    patches = []
    plate, changes = scene.plate.mean(axis=0), residuals.mean(axis=1)
    edges = np.broadcast_to(steepness(blur(plate, 1)), masks.shape)
    # The still part alone frees a ghost from the person who is walking away from it.
    for candidates in (masks, still):
        inside = dilate(erode(candidates, 1), 2)
        regions, border = Regions(dilate(inside, 2)), ~erode(inside, 4)
        before = regions.means(edges, border)
        after = regions.means(steepness(blur(plate + changes * inside, 1)), border)
        good = (before > _CLEANER * after) & (regions.means(still, candidates) > 0.5)
        for index in np.flatnonzero(good):
            region = inside & regions.mask(np.arange(regions.count) == index)
            view = region.any(axis=(1, 2)).argmax()
            removed = (before[index] - after[index]) * np.sum(region[view] & border[view])
            patches.append((removed, region[view].copy(), residuals[view]))
    return patches
