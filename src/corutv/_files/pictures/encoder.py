"""Video files out, through PyAV."""

from contextlib import ExitStack, nullcontext, suppress
from fractions import Fraction
from pathlib import Path
from typing import Self

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from corutv._files.pictures.pixels import in_colour
from corutv._typing import Array
from corutv._writing import create

_X264 = {"preset": "ultrafast", "qp": "18"}
_MPEG4 = {"qmin": "2", "qmax": "3"}
_BT601, _LIMITED_RANGE = 6, 1


class VideoWriter:
    """Writes uint8 frames to an MP4 file that ordinary players can show.

    They want 4:2:0 colour, which needs even sides: an odd side has its last line repeated.
    """

    def __init__(self, path: Path, rate: Fraction, pixel_aspect: Fraction | None = None) -> None:
        self._file = ExitStack()
        self._container = av.open(self._file.enter_context(create(path)), "w", format="mp4")
        rate = rate.limit_denominator(1001)
        # Some builds of FFmpeg leave out x264 for its licence.
        self._stream = (
            self._container.add_stream("h264", rate, _X264)
            if "libx264" in av.codecs_available
            else self._container.add_stream("mpeg4", rate, _MPEG4)
        )
        codec = self._stream.codec_context
        # Untagged, large frames would be shown with BT.709's colours.
        codec.pix_fmt, codec.colorspace, codec.color_range = "yuv420p", _BT601, _LIMITED_RANGE
        codec.thread_count = 1
        if pixel_aspect:
            codec.sample_aspect_ratio = pixel_aspect
        self._converter = VideoReformatter()
        self._count = 0

    def write(self, pixels: Array) -> None:
        """Append a frame."""
        pixels = in_colour(pixels)
        height, width = pixels.shape[:2]
        if height % 2 or width % 2:
            pixels = np.pad(pixels, [(0, height % 2), (0, width % 2), (0, 0)], mode="edge")
        if not self._count:
            self._stream.height, self._stream.width = pixels.shape[:2]
        frame = self._converter.reformat(
            av.VideoFrame.from_numpy_buffer(np.ascontiguousarray(pixels), format="rgb24"),
            format="yuv420p",
            interpolation="AREA",
            dst_color_range=_LIMITED_RANGE,
            threads=1,
        )
        frame.pts = self._count
        self._container.mux(self._stream.encode(frame))
        self._count += 1

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        # A second failure, on a file that will be thrown away, must not hide the first.
        with suppress(av.FFmpegError, OSError) if failure else nullcontext(), self._file:
            try:
                if failure is None and self._count:
                    self._container.mux(self._stream.encode(None))
            finally:
                self._container.close()
