"""The search for a peer's cheapest accurate setting."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from benchmarks.peers.lowrank import Ladder, Setting
from benchmarks.threads import ALL_ALONE, NUMPY_ALONE, SCIPY_ALONE, UNLIMITED, limited
from benchmarks.timing import deadline, now, settle, timed
from corutv._typing import Array

ACCURACY = 1e-3
_HOPELESS = 3 * ACCURACY  # Another random start would not bring this within the accuracy.
_MARGIN = 1.25  # For noise, wherever a setting is dropped before it has run to its end.
_LONG = 1  # Seconds.
_SHORT = 0.2  # Seconds. Longer calls need NumPy's threads for their products.


@dataclass
class Trial:
    setting: Setting
    seconds: float
    error: float
    failure: str = ""

    @property
    def label(self) -> str:
        return ", ".join(filter(None, [self.setting.label, self.setting.threads]))

    @property
    def accurate(self) -> bool:
        return self.error <= ACCURACY


def value_error(values: Array | None, truth: Array) -> float:
    """The largest error of a singular value, relative to itself."""
    if values is None or len(values) != len(truth) or not np.isfinite(values).all():
        return math.inf
    return float(abs(np.sort(values)[::-1] / truth - 1).max())


def attempt(setting: Setting, truth: Array, limit: float = math.inf) -> Trial:
    """Time one setting. A peer that breaks down on it has merely been inaccurate."""
    failure, allowed = "", max(_MARGIN * limit, _SHORT)

    def call() -> Array | None:
        nonlocal failure
        start = now()
        try:
            with deadline(allowed):
                return setting.call()
        except (TimeoutError, ValueError, RuntimeError, np.linalg.LinAlgError) as error:
            # PRIMME reports the deadline as an error of its own.
            late = now() - start > allowed
            failure = "stopped" if late else type(error).__name__
        return None

    with warnings.catch_warnings(action="ignore"), limited(setting.threads):
        seconds, values = timed(call)
    return Trial(setting, seconds, value_error(values, truth), failure)


def choose_threads(setting: Setting, truth: Array, limit: float = math.inf) -> Trial:
    """The trial of a setting under the best thread limits, starting with its own."""
    trials: list[Trial] = []
    for threads in dict.fromkeys([setting.threads, UNLIMITED, SCIPY_ALONE, NUMPY_ALONE, ALL_ALONE]):
        settle()
        trials.append(attempt(setting._replace(threads=threads), truth, limit))
        best = min(trials, key=lambda trial: trial.seconds)
        # A long call that might win is worth a second try.
        patience = _SHORT if len(trials) > 1 else math.inf if best.accurate else _LONG
        if threads != UNLIMITED:  # No two pools have fought, so only a short call can gain much.
            patience = min(patience, 3 * limit if best.seconds < _LONG else _MARGIN * limit)
        if best.seconds > patience:
            break
    return best


class Search:
    """Tries on one thread, one peer after another, whatever could be the fastest.

    That is a setting that could beat its own peer's best, and come within `slack` of anyone's.
    """

    def __init__(self, truth: Array, slack: float = 1) -> None:
        self.truth, self.slack = truth, slack
        self.best = self.limit = math.inf
        # Subspace iteration converges alike in every library. For each width, this holds the
        # fewest iterations that none has shown to be hopeless.
        self.needed: dict[int, int] = {}

    def run(self, ladders: Iterable[Ladder]) -> list[Trial]:
        """All trials of one peer."""
        trials: list[Trial] = []
        paces: list[tuple[int, float]] = []  # Widths, and seconds for an iteration.
        self.limit = self.slack * self.best
        for ladder in ladders:
            steps: dict[int, Trial] = {}
            settings = [setting._replace(threads=ALL_ALONE) for setting in ladder.settings]
            ladder = ladder._replace(settings=settings)
            if ladder.width:
                self._bracket(ladder, steps, paces)
            else:
                self._walk(ladder, steps)
            trials += steps.values()
        return trials

    def _try(self, ladder: Ladder, step: int, steps: dict[int, Trial]) -> Trial:
        if step not in steps:
            steps[step] = attempt(ladder.settings[step], self.truth, self.limit)
        trial = steps[step]
        if trial.accurate:
            self.best, self.limit = min(self.best, trial.seconds), min(self.limit, trial.seconds)
        elif ladder.stable and _HOPELESS < trial.error < math.inf:
            self.needed[ladder.width] = max(self.needed.get(ladder.width, 0), step + 1)
        return trial

    def _walk(self, ladder: Ladder, steps: dict[int, Trial]) -> None:
        """Go up until a setting is accurate or too slow."""
        below, step, top = -1, 0, len(ladder.settings) - 1
        while not (trial := self._try(ladder, step, steps)).accurate:
            share = trial.setting.share
            # Scaling a part up to the whole must not scale up a hiccup with it.
            if step == top or trial.seconds - _SHORT * (share < 1) > self.limit * share:
                break
            far = 10 * ACCURACY < trial.error < math.inf
            below, step = step, min(step + (3 if far else 1), top)
        while trial.accurate and (step := step - 1) > below:  # Back over what was skipped.
            trial = self._try(ladder, step, steps)

    def _bracket(
        self, ladder: Ladder, steps: dict[int, Trial], paces: list[tuple[int, float]]
    ) -> None:
        """Find the fewest iterations that are accurate, unless they take longer than the limit."""
        low, high = self.needed.get(ladder.width, 0), len(ladder.settings)
        # Where the answer is near, or rounding may spoil a jump, the steps are small.
        cautious, found = low > 0 or not ladder.stable, False
        if not paces:
            if self._try(ladder, 0, steps).accurate:
                return
            paces.append((ladder.width, steps[0].seconds))
            low = max(low, 1)
        while low < high:
            # A narrower sketch is at best cheaper in proportion, and a wider one no cheaper.
            own = [pace for width, pace in paces if width == ladder.width]
            pace = min(own or [pace * min(1, ladder.width / width) for width, pace in paces])
            if (low + 1) * pace > _MARGIN * self.limit:
                return
            if found:
                step = high - 1 if high - low < 4 else (low + high) // 2
            else:
                affordable = min(self.limit / pace - 1, low if cautious else 2 * low + 3)
                step = max(low, int(affordable))
            step = min(step, high - 1)
            trial = self._try(ladder, step, steps)
            paces.append((ladder.width, trial.seconds / (step + 1)))
            if trial.accurate:
                high, found = step, True
            elif trial.seconds > self.limit or trial.failure:
                return
            else:
                low, cautious = step + 1, cautious and trial.error < _HOPELESS
