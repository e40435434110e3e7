"""A sequence of frames, whatever it is stored in."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from corutv._typing import Array


@dataclass(frozen=True)
class Clip:
    """Frames to be read once.

    Attributes
    ----------
    frames : iterator of ndarray
        uint8, all of one shape.
    length : int or None
        How many are expected. A video's header may be wrong.
    rate : Fraction or None
        Frames a second, where the source says.
    pixel_aspect : Fraction or None
        A pixel's width over its height, where the source says.
    """

    frames: Iterator[Array]
    length: int | None
    rate: Fraction | None = None
    pixel_aspect: Fraction | None = None
