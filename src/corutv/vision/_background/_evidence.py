"""From a frame and its background to the outlines of objects.

Each pixel gets odds of showing an object, and each pair of neighbours a bond that is weak only
across an edge that the background lacks. The mask is the cheapest cut. So outlines lie on the
objects' own edges, camouflaged parts go with the rest, and soft shadows go with the ground.
"""

from dataclasses import dataclass

import numpy as np

from corutv._kernels.vision_evidence import Weights, compare, weigh
from corutv._kernels.vision_regions import cut
from corutv._typing import Array
from corutv.vision._background._filters import blur, bounds, quantile, steepness
from corutv.vision._background._noise import DARK
from corutv.vision._background._regions import Regions

# A tolerance is so many deviations of the pixel's noise, and no less than a share of white.
_BRIGHTNESS = 2.5, 0.02
_COLOUR = 3.0, 0.02
_DETAIL = 0.7, 0.008
_EDGE = 1.0, 0.018
_SHADING = 0.05  # share of its own level by which any pixel may vary
_SLIP = 0.2  # pixels by which an edge may be out of place

_WEIGHTS = Weights(
    tint=0.05,
    most_odds=2.5,
    texture=2.0,
    soft_loss=0.33,
    glare=1.5,
    loss_odds=3.0,
    most_loss_odds=1.2,
    hard_loss=np.inf,
    hard_odds=-0.6,
    umbra=0.15,
    penumbra=0.25,
    least_bond=0.6,
    bond=6.0,
    crowding=0.35,
)
_CLUSTER = 0.4  # share of a 6 × 6 square that must differ: an object of 4 × 4 does
_PADDING = 12  # pixels, whose odds outweigh a bond, so that no cut escapes to the side of the box
_ROUNDS = 2  # of belief propagation; more move hardly a pixel
_UNSEEN_ODDS = -0.2  # beyond the edge of a shaken frame, where the neighbours should decide
_DEEPER = 9  # looseness with which a region that is no object is searched for one
_NOVEL = 0.25  # least share of an object's outline that is a new edge
# Even the best part of a frame fits badly if it is grainy or blurred. Noise alone puts this share
# of the pixels well within this squared distance.
_BEST_PART, _BEST_DISTANCE = 0.15, 0.08


@dataclass(frozen=True)
class Finding:
    """What a frame shows in front of its background."""

    mask: Array
    distances: Array  # of each pixel from the background, where 1 is unusual; 0 far from any
    misfit: float  # the factor by which even its best part exceeds the squared tolerances


class Evidence:
    """Judges frames by the noise of one scene.

    `variances` holds a plane for brightness and one for colour. `shadow` is the share of the light
    that the scene's hard shadows take away, if it has any. One that is not `lit` has no shadows.
    """

    def __init__(
        self, plate: Array, variances: Array, white: float, shadow: float | None, *, lit: bool
    ) -> None:
        self._white = white
        self._strict = _WEIGHTS._replace(hard_loss=shadow or np.inf)
        self._keen = _WEIGHTS._replace(soft_loss=0)
        if not lit:
            self._strict = self._keen = _WEIGHTS._replace(soft_loss=-np.inf, most_loss_odds=np.inf)
        level, (light, colour) = plate.mean(axis=0) / white, variances / white**2
        slip = np.square(_SLIP * blur(steepness(level), 1))
        self.tolerances = np.array(
            [
                _tolerance(light, *_BRIGHTNESS) + slip + np.square(_SHADING * level),
                _tolerance(colour, *_COLOUR) + slip / 4,
                _tolerance(light, *_DETAIL),
                _tolerance(light, *_EDGE),
            ],
            np.float32,
        )
        self._sampled = self.tolerances[:2, ::2, ::2].copy()

    def features(self, frame: Array, background: Array, gain: float) -> Array:
        """Return the planes of `compare`, in units of white at the plate's exposure."""
        # Contrast falls with exposure, and sensor noise with about its square root.
        return compare(frame, background, gain**-0.75 / self._white, DARK)

    def find(self, features: Array, seen: Array, doubt: float, *, with_shadows: bool) -> Finding:
        """Outline the objects among the pixels that were `seen`, and perhaps their shadows too.

        Squared tolerances are widened at least by the factor `doubt`.
        """
        now, before, stain = features[:3, ::2, ::2]
        squares = np.square(now - before) / self._sampled[0] + stain / self._sampled[1]
        misfit = float(quantile(squares[::3, ::3].ravel(), _BEST_PART)) / _BEST_DISTANCE
        looseness = max(misfit, doubt)
        finding = Finding(np.zeros_like(seen), np.zeros(seen.shape, np.float32), misfit)
        # Most of a picture is plainly background, so only a box around the rest is searched.
        if (box := bounds(blur(squares > looseness, 1) > _CLUSTER, 2, _PADDING)) is None:
            return finding
        grain = float(quantile(features[3:5, ::7, ::7].sum(axis=0).ravel(), 0.5))
        inputs = features[box].copy(), self.tolerances[box].copy()
        weights = self._keen if with_shadows else self._strict
        odds, bonds, distances, novelty = weigh(*inputs, looseness, grain, weights)
        if not seen.all():
            odds[~seen[box]], distances[~seen[box]] = _UNSEEN_ODDS, 0
        regions = cut(odds, bonds, _ROUNDS)
        mask = _with_outlines(regions, novelty)
        if mask is not regions:  # Someone may be standing in that pool of light.
            deeper = weigh(*inputs, _DEEPER * looseness, grain, self._strict)
            odds = np.where(regions & ~mask, deeper.odds, -1)
            mask |= _with_outlines(cut(odds, deeper.bonds, _ROUNDS), novelty)
        finding.mask[box], finding.distances[box] = mask, distances
        return finding


def _tolerance(variance: Array, deviations: float, least: float) -> Array:
    return deviations**2 * variance + least**2


def _with_outlines(mask: Array, novelty: Array) -> Array:
    """Keep the regions that bring their own outline. Returns `mask` itself if all do.

    A pool of light has none, nor has the place that something has left. A sky that brightens
    has only the one that the roofs always had.
    """
    if not mask.any():
        return mask
    outline = np.zeros_like(mask)
    np.not_equal(mask[1:], mask[:-1], out=outline[1:])
    outline[:, 1:] |= mask[:, 1:] != mask[:, :-1]
    regions = Regions(mask | outline)
    novel = regions.means(novelty, outline) > _NOVEL
    return mask if novel.all() else mask & regions.mask(novel)
