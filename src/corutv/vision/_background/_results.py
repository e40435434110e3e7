"""What background subtraction returns."""

from dataclasses import dataclass

from corutv._typing import Array


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BackgroundSubtraction:
    """A clip split into the scene and what moves through it.

    Attributes
    ----------
    background : ndarray
        Each frame's scene without its foreground. Shape and dtype are those of the frames.
    foreground : ndarray
        The frames where `masks` is true, and zero elsewhere.
    masks : ndarray of bool, shape (frames, height, width)
        True on the foreground.
    """

    background: Array
    foreground: Array
    masks: Array

    def __repr__(self) -> str:
        name = type(self).__name__
        return f"{name}(shape={self.background.shape}, foreground={self.masks.mean():.1%})"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Window(BackgroundSubtraction):
    """Consecutive frames of a stream, their split, and the model that made it.

    Attributes
    ----------
    frames : ndarray
        The frames as they were read.
    singular_values : ndarray
        Of the low-rank model, descending.
    rank : int
        How many of them there are.
    residual : float
        ‖frames − background‖ / ‖frames‖ outside the masks.
    converged : bool
        Whether the factorization behind the model reached its accuracy.
    troubles : ndarray
        For each frame, the `Trouble` that makes its mask unreliable, or zero.
    contrasts : ndarray
        For each frame, the `contrast` of its background, which a covered lens takes away.
    """

    frames: Array
    singular_values: Array
    rank: int
    residual: float
    converged: bool
    troubles: Array
    contrasts: Array
