"""From evidence at each pixel to the outlines of objects."""

from corutv._typing import Array
from corutv.vision._background._filters import blur, dilate, erode
from corutv.vision._background._regions import Regions

_STRONG = 1.5
_CORE = 8  # strong evidence that an object must hold, in squares of side `grain`
_PROMINENCE = 3.0
_CAMOUFLAGE = 0.3
_CAP = 2.0


def outline(evidence: Array, calm: Array) -> Array:
    """Return the masks of objects, given a stack of evidence that exceeds 1 on foreign pixels.

    `calm` is 1 where the scene is steady and falls towards 0 where it is restless. There, chance
    makes larger blobs, so an object needs more evidence.
    """
    grain = max(1, round(calm.size**0.5 / 140))
    # The cap keeps one bright pixel from outvoting its neighbours.
    mask = blur(evidence.clip(0, _CAP), grain) > 1
    if not mask.any():
        return mask
    regions = Regions(mask)
    excess = evidence.clip(_STRONG, _STRONG + 2)
    excess -= _STRONG
    excess *= calm
    cores = regions.areas * regions.means(excess)
    mask = _keep_prominent(regions.mask(cores > _CORE * grain**2), evidence)
    return _fill_holes(erode(dilate(mask, grain + 1), grain + 1), evidence)


def _keep_prominent(mask: Array, evidence: Array) -> Array:
    """Drop regions that fade into their surroundings, as gusts and patches of light do."""
    near = dilate(mask, 3)
    regions, capped = Regions(near), evidence.clip(0, 6)
    inside, around = regions.means(capped, mask), regions.means(capped, ~dilate(mask, 1))
    return mask & regions.mask(inside > _PROMINENCE * around)


def _fill_holes(mask: Array, evidence: Array) -> Array:
    """Fill enclosed regions, unless they match the scene as well as a true gap would."""
    gaps = Regions(~mask)
    enclosed = ~gaps.on_border() & (gaps.areas < mask[0].size / 4)
    if not enclosed.any():
        return mask
    return mask | gaps.mask(enclosed & (gaps.means(evidence) > _CAMOUFLAGE))
