"""From evidence at each pixel to the outlines of objects."""

import numpy as np

from corutv._typing import Array
from corutv.vision._background._filters import blur, dilate, erode
from corutv.vision._background._regions import Regions

_STRONG = 1.5  # evidence that counts towards an object's core
_CORE = 8  # how much of it an object must hold, in squares of side `grain`
_PROMINENCE = 3.0  # least ratio of the evidence inside an object to that around it
_DOUBTED_PROMINENCE = 5.5
_CAMOUFLAGE = 0.3  # evidence above which a hole is a part of the object that resembles the scene


def outline(evidence: Array, calm: Array, doubt: Array | None) -> Array:
    """Return the masks of objects, given a stack of evidence that exceeds 1 on foreign pixels.

    `calm` falls from 1 to 0 at noisy pixels, where chance makes larger blobs, so an object needs
    a larger core. `doubt` rises from 0 to 1 where it must also stand out more.
    """
    grain = max(1, round(calm.size**0.5 / 140))
    # The cap keeps one bright pixel from outvoting its neighbours.
    masks = blur(evidence.clip(0, 2), grain) > 1
    if not masks.any():
        return masks
    excess = evidence.clip(_STRONG, _STRONG + 2)
    excess -= _STRONG
    excess *= calm
    regions = Regions(masks)
    masks = regions.mask(regions.areas * regions.means(excess) > _CORE * grain**2)
    masks = _keep_prominent(masks, evidence, doubt)
    return _fill_holes(erode(dilate(masks, grain + 1), grain + 1), evidence)


def _keep_prominent(masks: Array, evidence: Array, doubt: Array | None) -> Array:
    """Drop regions that fade into their surroundings, as gusts and patches of light do."""
    regions, capped = Regions(dilate(masks, 3)), evidence.clip(0, 6)
    inside, around = regions.means(capped, masks), regions.means(capped, ~dilate(masks, 1))
    needed = np.full(regions.count, _PROMINENCE)
    if doubt is not None:
        doubts = regions.means(np.broadcast_to(doubt, masks.shape))
        needed += doubts * (_DOUBTED_PROMINENCE - _PROMINENCE)
    return masks & regions.mask(inside > needed * around)


def _fill_holes(masks: Array, evidence: Array) -> Array:
    """Fill enclosed regions, unless they match the scene as well as a true gap would."""
    gaps = Regions(~masks)
    enclosed = ~gaps.on_border() & (gaps.areas < masks[0].size / 4)
    if not enclosed.any():
        return masks
    return masks | gaps.mask(enclosed & (gaps.means(evidence) > _CAMOUFLAGE))
