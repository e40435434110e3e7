"""How an iteration tells its caller where it stands."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from typing import TypeAlias


class ConvergenceWarning(UserWarning):
    """An iteration stopped before it reached the accuracy asked of it."""


@dataclass(frozen=True)
class Progress:
    """What a `callback` receives after each iteration.

    Attributes
    ----------
    iteration : int
        Iterations finished, counting from 1.
    rank : int
        Rank of the current approximation.
    residual : float
        What the stopping rule watches. For `rpca`, ‖M − L − S‖ / ‖M‖. For `svd` and `utv`, the
        estimated relative error of the least accurate singular value, or NaN where no estimate
        exists.
    """

    iteration: int
    rank: int
    residual: float


Callback: TypeAlias = Callable[[Progress], object]


def warn_unconverged(message: str) -> None:
    """Issue a `ConvergenceWarning`."""
    warn_caller(message, ConvergenceWarning)


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning that points at the first caller outside this package."""
    package = Path(__file__).parent
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
