"""The reader that suits each place a clip can be kept."""

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

from corutv._files.pictures.checks import MOST_FRAME_PIXELS, Note, check_file
from corutv._files.pictures.clip import Clip, spread_over
from corutv._files.pictures.folders import choose_frames, read_all, survey
from corutv._files.pictures.images import FORMATS, decode, open_image
from corutv._files.pictures.pixels import in_colour
from corutv._files.pictures.video import open_video
from corutv._typing import Array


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
    sample = [paths[index] for index in spread_over(len(paths))]
    _, colour, deep = survey(sample, MOST_FRAME_PIXELS)
    note(f"took {len(paths)} frames, from {paths[0].name} to {paths[-1].name}")
    sampled = read_all(sample if deep else [], colour, note)
    return Clip(folder, read_all(paths, colour, note), len(paths), sampled, note)


def _paged_clip(path: Path, note: Note) -> Clip:
    with open_image(path, MOST_FRAME_PIXELS) as pages:
        count, milliseconds = len(pages), pages.milliseconds
        sizes, colour, deep = zip(*map(pages.header, range(count)), strict=True)
    if count < 2:
        raise ValueError(f"{path} is a single picture: give a video, or the folder of frames")
    if other := set(sizes) - {sizes[0]}:
        raise ValueError(
            "{} has pages of {}×{} and of {}×{}: they must have the same size".format(
                path, *sizes[0], *other.pop()
            )
        )

    def read(indices: range) -> Iterator[Array]:
        with open_image(path) as pages:
            frames = (decode(pages, index, note) for index in indices)
            yield from map(in_colour, frames) if any(colour) else frames

    clip = Clip(path, read(range(count)), count, read(spread_over(count * any(deep))), note)
    clip.rate = 1000 / Fraction(milliseconds) if milliseconds else None
    return clip
