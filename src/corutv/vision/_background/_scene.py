"""Everything known of a scene at one time, and how it splits a frame."""

from dataclasses import dataclass

import numpy as np

from corutv._typing import Array
from corutv.vision._background._batches import in_batches
from corutv.vision._background._contrast import Contrast
from corutv.vision._background._filters import blur, double, quantile, shrink
from corutv.vision._background._masks import outline
from corutv.vision._background._noise import Noise
from corutv.vision._background._shake import Tracker
from corutv.vision._background._subspace import Subspace
from corutv.vision._background._view import Views

# Noise, as a share of white, above which a pixel is not calm and a neighbourhood is in doubt.
_NOISY = 0.03
_RESTLESS = 0.015
_RIM = 0.55  # share of the local contrast at which an object ends


@dataclass(frozen=True)
class Split:
    """The background and foreground of each of some views, in the scene's coordinates."""

    backgrounds: Array
    masks: Array
    gains: Array  # brightness relative to the plate, kept within two stops
    explained: Array  # whether the model accounts for a fair part of the view


class Scene:
    """The low-rank model, the noise about it, and the landmarks that hold it still.

    `step` is the spacing of the values that pixels can take. For the rest see `Subspace` and
    `Noise`; without `modes` the model has rank one.
    """

    def __init__(
        self,
        plate: Array,
        covariance: Array,
        step: float,
        modes: Array | None = None,
        spreads: Array | None = None,
    ) -> None:
        if modes is None or spreads is None:
            modes, spreads = np.zeros((0, plate.size)), np.zeros(0)
        self.plate, self.step = plate, step
        # Thresholds follow the scene's brightness, but stay clear of rounding.
        white = max(float(quantile(plate[:, ::3, ::3].ravel(), 0.99)), 40 * step)
        self.noise = Noise(covariance, plate, white)
        deviation = double(self.noise.deviation, plate.shape[1:])
        around = double(blur(self.noise.deviation, 8), plate.shape[1:])
        self._calm = np.minimum(1, np.square(_NOISY * white / deviation))
        self._doubt = np.maximum(0, 1 - np.square(_RESTLESS * white / around))
        self._subspace = Subspace(plate, modes, spreads, deviation)
        self._contrast = Contrast(plate, white)
        self._tracker = Tracker(plate)

    def with_plate(self, plate: Array) -> "Scene":
        """Return the rank-one scene with this plate and the same noise."""
        return Scene(plate, self.noise.covariance, self.step)

    def view(self, planes: Array) -> Views:
        """Register a stack of frames to the scene, overwriting it."""
        parts = in_batches(
            lambda part: Views.steadied(planes[part], self._tracker.locate(planes[part])),
            len(planes),
        )
        motions, seen = zip(*((part.motions, part.seen) for part in parts), strict=True)
        return Views(planes, np.concatenate(motions), np.concatenate(seen))

    def split(self, views: Views, *, strict: bool = False) -> Split:
        """Fit the model to each view, and outline what it leaves.

        `strict` trims outlines and drops doubtful objects among leaves. That suits the result, but
        not the fitting, where whatever is missed becomes part of the model.
        """
        backgrounds, gains = self._subspace.fit(views.planes)
        gains = gains.clip(0.25, 4)
        # Contrast falls with exposure, and sensor noise with about its square root.
        scales = (gains**-0.75).astype(np.float32)
        pooled = blur(shrink(views.planes) - shrink(backgrounds), 1)
        surprise = self.noise.surprise(pooled) * scales[:, None, None]
        # A pixel must be visibly different, in a neighbourhood that is unusually so.
        evidence = self._contrast.measure(views.planes, backgrounds, scales)
        if strict:  # In noise every pixel differs, and an object's surprise would spread to them.
            evidence *= evidence > _RIM * blur(evidence, 2)
        np.minimum(evidence, double(surprise, evidence.shape), out=evidence)
        if not views.seen.all():
            evidence *= views.seen
        # A frame that fits badly everywhere, being blurred or grainy, is held to a looser bound.
        misfits = 3 * quantile(evidence[:, ::5, ::5].reshape(len(views), -1), 0.25)
        for index in np.flatnonzero(misfits > 1):
            evidence[index] /= misfits[index]
        masks = outline(evidence, self._calm, self._doubt if strict else None)
        return Split(backgrounds, masks, gains, explained=misfits < 2)
