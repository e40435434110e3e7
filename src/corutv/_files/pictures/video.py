"""Video files in, through PyAV."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.container import InputContainer
from av.video.reformatter import VideoReformatter

from corutv._files.pictures.checks import MOST_FRAME_PIXELS, Note, check_size
from corutv._files.pictures.clip import FRAMES_SAMPLED, Clip
from corutv._files.pictures.containers import check_whole
from corutv._files.pictures.pixels import turned
from corutv._typing import Array

# FFmpeg would render text files as if on a terminal.
_TEXT_FORMATS = {"tty", "bin", "xbin", "adf", "idf"}
_AS_STORED = (False, False, False)
# The last frame stored may be shown a few frames before the end.
_MOST_REORDERED = 4


@contextmanager
def open_video(path: Path, note: Note) -> Iterator[Clip]:
    """Open the main video stream of a local file."""
    whole = check_whole(path)
    with _open(path) as container:
        stream = container.streams.best("video")
        if not isinstance(stream, av.VideoStream) or container.format.name in _TEXT_FORMATS:
            raise ValueError(f"{path} holds no video")
        if stream.codec_context is None:
            raise ValueError(f"{path} is in a video codec that FFmpeg cannot decode")
        check_size(path, stream.width, stream.height, MOST_FRAME_PIXELS)
        decoded = _decoded(path, container, stream, whole, note)
        first = next(decoded, None)
        if first is None:
            raise ValueError(f"{path} is damaged: none of its frames can be decoded")
        check_size(path, first.width, first.height, MOST_FRAME_PIXELS)
        turn = _orientation(first)
        if turn != _AS_STORED:
            note("turned the frames upright, as the video asks")
        aspect = stream.sample_aspect_ratio or None
        rate = stream.average_rate or stream.guessed_rate or None
        seconds = (container.duration or 0) / av.time_base
        length = stream.frames or round(seconds * (rate or 0)) or None
        layout = _layout(first.format)
        sampled = _sampled(path, stream.index, first) if layout not in ("gray", "rgb24") else []
        frames = _arrays(path, chain([first], decoded), layout, turn)
        clip = Clip(path, frames, length, (f.to_ndarray(format=layout) for f in sampled), note)
        clip.rate, clip.pixel_aspect = rate, 1 / aspect if aspect and turn[0] else aspect
        yield clip


def _open(path: Path) -> InputContainer:
    try:
        # The prefix protects names with a colon; the list keeps a playlist off the network.
        return av.open(
            f"file:{path}", options={"protocol_whitelist": "file"}, metadata_errors="ignore"
        )
    except av.FFmpegError as error:
        raise ValueError(f"{path} is damaged, or is not a video: {error.strerror}") from error


def _layout(stored: av.VideoFormat) -> str:
    bits = stored.components[0].bits
    if stored.name.startswith("gray"):
        return "gray" if bits <= 8 else "gray16le" if bits <= 16 else "grayf32le"
    return "rgb24" if bits <= 8 else "rgb48le"


def _sampled(path: Path, index: int, first: av.VideoFrame) -> Iterator[av.VideoFrame]:
    """Yield frames from all through a video: only key frames, if it has enough of them."""
    yield first
    with suppress(av.FFmpegError):  # Damage is reported when the frames are read in earnest.
        with _open(path) as container:
            keys = [packet.is_keyframe for packet in container.demux(index)]
        only_keys = sum(keys) >= FRAMES_SAMPLED
        step = 1 + (sum(keys) if only_keys else len(keys)) // FRAMES_SAMPLED
        with _open(path) as container:
            packets: Any = container.demux(index)
            if only_keys:
                packets = islice((p for p in packets if p.is_keyframe), 0, None, step)
            frames = (frame for packet in packets for frame in packet.decode())
            yield from islice(frames, 0, None, 1 if only_keys else step)


def _decoded(
    path: Path, container: InputContainer, stream: av.VideoStream, whole: bool, note: Note
) -> Iterator[av.VideoFrame]:
    count, damaged, cut = 0, [], False
    try:
        for packet in container.demux(stream):
            if packet.size:  # Y4M drops a partial frame in silence; other formats mark it.
                left = (container.size or 0) - (packet.pos or 0) - packet.size
                cut = left > 0 if container.format.name == "yuv4mpegpipe" else packet.is_corrupt
            try:
                frames = stream.decode(packet)
            except av.InvalidDataError:
                if count and whole:
                    raise
                continue  # A recording may begin between two key frames.
            for frame in frames:
                count += 1
                if frame.is_corrupt:
                    damaged.append(count)
                yield frame
    except av.FFmpegError as error:
        raise ValueError(
            f"{path} is truncated or damaged after frame {count}: {error.strerror}"
        ) from error
    if whole and damaged and count - damaged[-1] < _MOST_REORDERED:
        raise ValueError(f"{path} is truncated: it breaks off in frame {damaged[-1]}")
    if whole and cut:
        warnings.warn(f"{path} is truncated within a packet: its end is missing", stacklevel=2)
    if damaged:
        message = f"damaged frames were patched: {len(damaged)} in all, from frame {damaged[0]}"
        warnings.warn(message, stacklevel=2)
    if count and stream.frames and count != stream.frames:
        message = f"the video holds {count} frames, though its header says {stream.frames}"
        if count < 0.95 * stream.frames:
            warnings.warn(message, stacklevel=2)
        else:
            note(message)


def _arrays(
    path: Path, frames: Iterator[av.VideoFrame], layout: str, turn: tuple[bool, bool, bool]
) -> Iterator[Array]:
    # Left to itself, each frame would set up a converter of its own.
    converter, first = VideoReformatter(), next(frames)
    for number, frame in enumerate(chain([first], frames), 1):
        if (frame.width, frame.height) != (first.width, first.height):
            raise ValueError(
                f"{path} changes size at frame {number}, from {first.width}×{first.height} to "
                f"{frame.width}×{frame.height}: cut it there into two clips"
            )
        yield turned(converter.reformat(frame, format=layout, threads=1).to_ndarray(), *turn)


def _orientation(frame: av.VideoFrame) -> tuple[bool, bool, bool]:
    """Read the display matrix, which sends the pixel (x, y) to (ax + cy, bx + dy)."""
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return _AS_STORED
    a, b, _, c, d = np.frombuffer(bytes(matrix), np.int32)[:5].tolist()
    return (True, b < 0, c < 0) if abs(b) > abs(a) else (False, d < 0, a < 0)
