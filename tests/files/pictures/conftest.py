from fractions import Fraction

import av
import numpy as np
import pytest

from corutv._files.pictures.sources import open_clip


@pytest.fixture
def picture():
    """Noise in colour, 12 high and 20 wide: any turn, flip or swap of channels changes it."""
    return np.random.default_rng(0).integers(0, 256, (12, 20, 3), dtype=np.uint8)


@pytest.fixture
def frames():
    """A red square that crosses a gradient."""
    clip = np.empty((30, 48, 64, 3), np.uint8)
    clip[:] = np.linspace((20, 60, 200), (90, 220, 40), 64)
    for index, frame in enumerate(clip):
        frame[4:20, index : index + 16] = (220, 30, 30)
    return clip


@pytest.fixture
def save_video():
    def save(path, frames, codec="mpeg4", layout="yuv420p", rate=15, options=None, prepare=None):
        with av.open(f"file:{path}", "w", options=options) as container:
            stream = container.add_stream(codec, Fraction(rate), {"qmin": "1", "qmax": "1"})
            stream.height, stream.width = frames.shape[1:3]
            stream.pix_fmt = layout
            if prepare:
                prepare(stream)
            for pixels in frames:
                frame = av.VideoFrame.from_ndarray(pixels, "rgb24" if pixels.ndim == 3 else layout)
                container.mux(stream.encode(frame))
            container.mux(stream.encode(None))
        return path

    return save


@pytest.fixture
def notes():
    return []


@pytest.fixture
def read_clip(notes):
    def read(path):
        with open_clip(path, notes.append) as clip:
            return np.stack(list(map(clip.levels.to_bytes, clip.frames)))

    return read
