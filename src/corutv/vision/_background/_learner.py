"""What is learnt of one shot as its frames go by."""

import numpy as np

from corutv._typing import Array
from corutv.vision._background._filters import dilate
from corutv.vision._background._first_guess import first_guess
from corutv.vision._background._ghosts import compare, remove_ghosts
from corutv.vision._background._refit import Fit, polish, refit
from corutv.vision._background._regions import Regions
from corutv.vision._background._render import Renderer
from corutv.vision._background._scene import Scene
from corutv.vision._background._view import Views

_SAMPLES = 32
_REMEMBERED = 6  # of these, how many come from the past
_PATIENCE = 1000  # frames after which a motionless object has become part of the scene
_DRIFT = 0.05  # share of the picture by which the camera may settle away from the plate


class Learner:
    """Keeps a scene fitted to a few frames from the past and a sample of those to come."""

    def __init__(self, renderer: Renderer, rng: np.random.Generator) -> None:
        self._reduce, self._scale, self._rng = renderer.reduce, renderer.scale, rng
        self._scene: Scene | None = None
        self._past: list[Array] = []
        self._waited: Array | int = 0

    @property
    def wanted(self) -> int:
        """How many samples the next `update` should be given."""
        return _SAMPLES - len(self._past)

    def update(self, samples: list[Array], due: int, elapsed: int) -> tuple[Fit, bool]:
        """Refit to `samples`, of which the first `due` come before the next update.

        `elapsed` counts the frames since the last update. Also returns whether the scene is the
        last one carried on, as opposed to a fresh start.
        """
        fit = None if self._scene is None else self._follow(self._scene, samples, due, elapsed)
        continued = fit is not None
        if fit is None:
            self._past, self._waited = [], 0
            fit = self._start(self._reduce(samples))
        self._scene = fit.scene
        self._past = (self._past + samples[1:due:5])[-_REMEMBERED:]
        return fit, continued

    def _start(self, samples: Array) -> Fit:
        scene = first_guess(samples, self._scale)
        views = scene.view(samples)
        for _ in range(3):
            haunted, scene = scene, remove_ghosts(scene, views, 10)
            if scene is haunted:
                break
        return refit(polish(scene, views), views, self._rng)

    def _follow(self, scene: Scene, samples: list[Array], due: int, elapsed: int) -> Fit | None:
        """Return the next fit, or None if the scene no longer describes the frames that are due."""
        views = scene.view(self._reduce(self._past + samples))
        upcoming = slice(len(self._past), len(self._past) + due)
        if _has_drifted(views[upcoming]):
            return None
        scene = remove_ghosts(scene, views[upcoming.start :], 3)
        scene = self._settle(scene, views[upcoming][:1], views[-1:], elapsed)
        fit = refit(scene, views, self._rng)
        return fit if fit.explained[upcoming].mean() >= 0.5 else None

    def _settle(self, scene: Scene, first: Views, last: Views, elapsed: int) -> Scene:
        """Add to the plate the objects that have not stirred for a long time."""
        residuals, masks, still = compare(scene, first, last)
        self._waited = (self._waited + elapsed) * still
        regions = Regions(masks)
        settled = regions.means(np.greater(self._waited, _PATIENCE)) > 0.8
        if not settled.any():
            return scene
        patch = residuals[0] * dilate(regions.mask(settled), 2)
        return scene.with_plate(np.clip(scene.plate + patch, 0, 1))


def _has_drifted(views: Views) -> bool:
    shift = np.median(views.motions[:, :2, 2], axis=0)
    return bool(np.hypot(*shift) > _DRIFT * max(views.planes.shape[2:]))
