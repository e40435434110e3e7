"""Everything known of a scene at one time, and how it splits a frame."""

from dataclasses import dataclass

import numpy as np

from corutv._typing import Array
from corutv.vision._background._batches import in_batches
from corutv.vision._background._evidence import Evidence
from corutv.vision._background._filters import quantile
from corutv.vision._background._light import Light
from corutv.vision._background._pixels import Scale
from corutv.vision._background._shake import Tracker
from corutv.vision._background._subspace import Subspace
from corutv.vision._background._view import Views

_LOOSEST = 6  # A frame that needs its squared tolerances widened more is of some other scene.


@dataclass(frozen=True)
class Split:
    """The background and foreground of each of some views, in the scene's coordinates."""

    backgrounds: Array
    masks: Array
    distances: list[Array]  # of each pixel from the background, where 1 is unusual
    gains: Array  # brightness relative to the plate, kept within two stops
    doubts: Array  # 1 under the light that the model knows, and more under an uneven change of it
    explained: Array  # whether the model accounts for a fair part of the view


class Scene:
    """The low-rank model, the noise about it, and the landmarks that hold it still.

    For the arguments see `Subspace` and `Evidence`; without `modes` the model has rank one.
    """

    def __init__(
        self,
        plate: Array,
        variances: Array,
        scale: Scale,
        modes: Array | None = None,
        spreads: Array | None = None,
        shadow: float | None = None,
    ) -> None:
        if modes is None or spreads is None:
            modes, spreads = np.zeros((0, plate.size), np.float32), np.zeros(0)
        self.plate, self.variances, self.scale = plate, variances, scale
        # Thresholds follow the scene's brightness, but stay clear of rounding.
        self.white = white = max(float(quantile(plate[:, ::3, ::3].ravel(), 0.99)), 40 * scale.step)
        self.evidence = Evidence(plate, variances, white, shadow, lit=scale.lit)
        deviation = np.sqrt(variances.sum(axis=0) + (0.01 * white) ** 2)
        self._subspace = Subspace(plate, modes, spreads, deviation)
        self._light = Light(plate, variances[0], white)
        self._tracker = Tracker(plate)

    def with_plate(self, plate: Array) -> "Scene":
        """Return the rank-one scene with this plate and the same noise."""
        return Scene(plate, self.variances, self.scale)

    def view(self, planes: Array) -> Views:
        """Register a stack of frames to the scene, overwriting it."""
        parts = in_batches(
            lambda part: Views.steadied(planes[part], self._tracker.locate(planes[part])),
            len(planes),
        )
        motions, seen = zip(*((part.motions, part.seen) for part in parts), strict=True)
        return Views(planes, np.concatenate(motions), np.concatenate(seen))

    def split(self, views: Views, *, with_shadows: bool = True) -> Split:
        """Fit the model to each view, and outline what it leaves.

        Shadows belong in the masks while fitting, where whatever is missed joins the model.
        """
        backgrounds, gains = self._subspace.fit(views.planes)
        gains = gains.clip(0.25, 4)
        lit = self.scale.lit
        doubts = self._light.follow(views.planes, backgrounds) if lit else np.ones(len(views))
        findings = [
            self.evidence.find(
                self.evidence.features(frame, background, gain),
                seen,
                doubt,
                with_shadows=with_shadows,
            )
            for frame, background, gain, seen, doubt in zip(
                views.planes, backgrounds, gains, views.seen, doubts, strict=True
            )
        ]
        return Split(
            backgrounds,
            np.array([finding.mask for finding in findings]),
            [finding.distances for finding in findings],
            gains,
            doubts,
            np.array([finding.misfit < _LOOSEST for finding in findings]),
        )
