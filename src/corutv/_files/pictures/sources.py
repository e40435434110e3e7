"""The reader that suits each place a clip can be kept."""

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

from corutv._files.pictures.checks import MOST_FRAME_PIXELS, Note, check_file
from corutv._files.pictures.clip import Clip
from corutv._files.pictures.folders import choose_frames, read_all, survey
from corutv._files.pictures.images import FORMATS, decode, is_grey, open_image, read_image
from corutv._files.pictures.pixels import as_bytes, in_colour
from corutv._files.pictures.video import open_video
from corutv._typing import Array

_FRAMES_SAMPLED = 32


@contextmanager
def open_clip(path: Path, note: Note) -> Iterator[Clip]:
    """Open a video, a folder of frames, an image of many pages, or a clip in a MATLAB file."""
    if path.is_dir():
        yield _folder_clip(path, note)
        return
    check_file(path)
    if path.suffix.lower() in FORMATS:
        yield _paged_clip(path, note)
    elif path.suffix.lower() == ".mat":
        from corutv._files.pictures.matlab import read_matlab_clip

        yield read_matlab_clip(path, note)
    else:
        with open_video(path, note) as clip:
            yield clip


def _folder_clip(folder: Path, note: Note) -> Clip:
    paths = choose_frames(folder, note)
    # A sample keeps the start quick however long the clip. The rest are checked as they are read.
    sample = [paths[index] for index in _sample(len(paths))]
    _, colour = survey(sample, MOST_FRAME_PIXELS)
    note(f"took {len(paths)} frames, from {paths[0].name} to {paths[-1].name}")
    peak = 2**16 - 1
    if read_image(paths[0], note).itemsize > 1:
        peak = max(read_image(path, note).max() for path in sample)
    return Clip(as_bytes(read_all(paths, colour, note), peak, note), len(paths))


def _paged_clip(path: Path, note: Note) -> Clip:
    with open_image(path, MOST_FRAME_PIXELS) as image:
        milliseconds = image.info.get("duration")
        count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
        # Each frame of a GIF may bring a palette of its own.
        colour = image.format == "GIF" or not is_grey(image)
        size = image.size
        sizes = set()
        for index in range(count if image.format == "TIFF" else 0):
            image.seek(index)
            sizes.add(image.size)
            colour = colour or not is_grey(image)
    if count < 2:
        raise ValueError(f"{path} is a single picture: give a video, or the folder of frames")
    if other := sizes - {size}:
        raise ValueError(
            "{} has pages of {}×{} and of {}×{}: they must have the same size".format(
                path, *size, *other.pop()
            )
        )

    def pages(indices: range) -> Iterator[Array]:
        with open_image(path) as image:
            for index in indices:
                image.seek(index)
                pixels = decode(image, path, note)
                yield in_colour(pixels) if colour else pixels

    peak = max(page.max() for page in pages(_sample(count)))
    rate = 1000 / Fraction(milliseconds) if milliseconds else None
    return Clip(as_bytes(pages(range(count)), peak, note), count, rate)


def _sample(count: int) -> range:
    return range(0, count, -(-count // _FRAMES_SAMPLED))
