"""How dark the scene's hard shadows are.

One pixel cannot tell a shadow from a grey car. But all shadows from one sun take the same share of
the light, and over thousands of pixels of that darkness the ground's texture shows through.
"""

import numpy as np

from corutv._typing import Array
from corutv.vision._background._filters import blur, bounds

_BINS = 16  # of the ratio of a frame to its background
_LIGHTEST = 0.7  # Lighter shadows pass as soft ones.
_SHOWING = 0.22  # least share of the ground's texture that must show; objects give 0 ± 0.1
_FEW = 100  # pixels, added to a bin's own so that a few cannot carry it
_PEAK = 1.3  # least ratio of the evidence to that for lighter shadows, or it is their tail


def tally(features: Array, mask: Array, tolerances: Array) -> Array:
    """Return how much of the ground's texture shows in the mask, and could, for each darkness."""
    if (box := bounds(mask)) is None or min(mask[box].shape) < 2:
        return np.zeros((2, _BINS))
    (seen, expected, stain), (_, colour, noise, _) = features[:3][box], tolerances[box]
    ratio = blur(seen / expected, 2)
    now, before = np.array(np.gradient(seen)), ratio * np.array(np.gradient(expected))
    shown, wanted, shared = (
        blur((one * other).sum(axis=0), 2)
        for one, other in ((now, now), (before, before), (now, before))
    )
    # Pixels of another colour, or with more texture than the ground's, are no shadows.
    chosen = mask[box] & (ratio < 1) & (stain < 2 * colour) & (shown < 2 * wanted + noise)
    bins, scale = (_BINS * ratio[chosen].clip(0)).astype(int), (wanted + noise / 4)[chosen]
    return np.array([np.bincount(bins, x[chosen] / scale, _BINS) for x in (shared, wanted)])


def hard_shadow(tallies: Array) -> float | None:
    """Return the share of the light that hard shadows take, or None if the tallies show none."""
    shown, possible = (np.convolve(row, [0.25, 0.5, 0.25], "same").clip(0) for row in tallies)
    peak = 1 + int(np.argmax(shown[1 : int(_LIGHTEST * _BINS)]))
    lighter = shown[peak + 1 : peak + 4].min()
    if shown[peak] < max(_SHOWING * (possible[peak] + _FEW), _PEAK * lighter):
        return None
    near = np.arange(peak - 1, peak + 2)
    return 1 - (float(np.average(near, weights=shown[near])) + 0.5) / _BINS
