"""Black and white for pictures whose type does not say where they lie."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from corutv._typing import Array

_VALUES_OF_A_FRAME = 2**15
# Cameras keep their telemetry in the first or last rows.
_MARGIN = 0.1
# A warm body may lie several times the scene's own spread beyond it; a dead pixel lies further.
_REACH = 8
_TAIL = 0.001
# A scene that would get fewer than 32 of 256 shades is stretched, with room for what is brighter.
_LEAST_FILL = 1 / 8
_HEADROOM = 0.1


class Levels(NamedTuple):
    """The values that stand for black and for white in a whole clip or stack."""

    black: float = 0
    white: float = 255

    @classmethod
    def of(cls, frames: Iterable[Array]) -> Self:
        """Take the camera's range if the scene fills it, and else a band around the scene."""
        low, high = scene_range(frames)
        white = 1 if high <= 1 else white_level(high)
        span = high - low
        if low >= 0 and high <= white and (span >= _LEAST_FILL * white or not span):
            return cls(0, white)
        room = _HEADROOM * (span or abs(high))
        return cls(max(low - room, 0) if low >= 0 else low - room, high + room)

    def to_bytes(self, pixels: Array) -> Array:
        """Return pixels in which black is 0 and white is 255. Bytes are that already."""
        if pixels.dtype == np.uint8:
            return pixels
        shades = pixels.astype(np.float32).clip(self.black, self.white) - self.black
        return np.rint(shades / (self.white - self.black) * 255).astype(np.uint8)


def white_level(peak: float) -> int:
    """Return the white that goes with this brightest value.

    Cameras of 10, 12 or 14 bits write 16-bit files without filling their range.
    """
    return next((2**bits - 1 for bits in (8, 10, 12, 14) if peak < 2**bits), 2**16 - 1)


def scene_range(frames: Iterable[Array]) -> tuple[float, float]:
    """Return the darkest and brightest values, less dead pixels, telemetry and blank frames."""
    samples = []
    for frame in frames:
        margin = int(_MARGIN * len(frame))
        inner = frame[margin : len(frame) - margin].ravel()
        count = min(inner.size, _VALUES_OF_A_FRAME)
        samples.append(inner[np.linspace(0, inner.size - 1, count).astype(int)])
    lit = [sample for sample in samples if sample.min() < sample.max()]
    values = np.concatenate(lit or samples).astype(float)
    low, high = np.quantile(values, [0.1, 0.9])
    if reach := _REACH * (high - low):
        values = values[(low - reach <= values) & (values <= high + reach)]
    low, high = np.quantile(values, [_TAIL, 1 - _TAIL], method="nearest")
    return float(low), float(high)
