"""Folders of images: which files count, in what order, and whether they fit together."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from corutv._files.pictures.checks import MOST_FOLDER_VALUES, MOST_IMAGE_PIXELS, Note
from corutv._files.pictures.images import FORMATS, open_image, read_values
from corutv._files.pictures.pages import Header
from corutv._files.pictures.pixels import FEWEST_SHADES, as_shades, in_colour
from corutv._files.wording import some
from corutv._levels import scene_range, white_level
from corutv._typing import Array

_NUMBER = re.compile(r"([0-9]+)")
_LUMA = (0.299, 0.587, 0.114)
# Highlights may be this much brighter than the scene; anything beyond is a faulty pixel.
_BRIGHTEST_GLARE = 16


def pictures_in(folder: Path) -> list[Path]:
    """Return the images of a folder in natural order, 2 before 10."""
    return sorted(filter(_is_picture, folder.iterdir()), key=_natural_order)


def choose_photos(folder: Path, note: Note) -> list[Path]:
    """Return the images of a folder, of which there must be several."""
    if not folder.is_dir():
        problem = "is a file, not a folder of pictures" if folder.exists() else "does not exist"
        raise ValueError(f"{folder} {problem}")
    paths = pictures_in(folder)
    others = sorted(path for path in set(folder.iterdir()) - set(paths) if path.name[0] != ".")
    if len(paths) < 2:
        inside = [str(path) for path in others if path.is_dir()]
        hint = f"; its folders are {some(inside, 3)}" if inside else ""
        found = "only one picture" if paths else "no pictures"
        raise ValueError(f"{folder} holds {found}, and at least two are needed{hint}")
    if others:
        note(f"skipped what is not a picture: {some([path.name for path in others], 3)}")
    return paths


def choose_frames(folder: Path, note: Note) -> list[Path]:
    """Return the frames of a folder, less any stray picture beside a numbered series."""
    paths = choose_photos(folder, note)
    series = defaultdict(list)
    for path in paths:
        series[_NUMBER.sub("#", path.stem.casefold())].append(path)
    pattern, longest = max(series.items(), key=lambda item: len(item[1]))
    if len(longest) > len(paths) / 2:
        lone = [(name, files[0]) for name, files in series.items() if len(files) == 1]
        strays = [path for name, path in lone if not _belongs(name, pattern)]
        if strays:
            note(f"skipped what is not named like the frames: {some([p.name for p in strays], 3)}")
            paths = [path for path in paths if path not in strays]
    if sum(len(files) for files in series.values() if len(files) > 1) > len(paths) / 2:
        _check_one_series(folder, paths)
    return paths


def survey(paths: Sequence[Path], most_pixels: int = MOST_IMAGE_PIXELS) -> Header:
    """Check that images have one size. Return it, and whether any is in colour, or deep."""
    headers = []
    for path in paths:
        with open_image(path, most_pixels) as pages:
            headers.append(pages.header())
    sizes, colour, deep = zip(*headers, strict=True)
    # Width and height may yet be swapped by EXIF rotation, so `read_all` checks again.
    [(usual, _)] = Counter(tuple(sorted(size)) for size in sizes).most_common(1)
    fits = [tuple(sorted(size)) == usual for size in sizes]
    if not all(fits):
        odd, even = fits.index(False), fits.index(True)
        raise _mismatch(paths[odd], sizes[odd], paths[even], sizes[even])
    return Header(sizes[0], any(colour), any(deep))


def read_all(paths: Sequence[Path], colour: bool, note: Note) -> Iterator[Array]:
    """Yield images of one shape, all in `colour` or all grey."""
    first = None
    for path in paths:
        pixels = read_values(path, note)
        size = pixels.shape[1::-1]
        first = first or size
        if size != first:
            raise _mismatch(path, size, paths[0], first)
        if pixels.ndim == 3 and not colour:
            note("made the coloured frames grey, like the rest")
            pixels = (pixels @ _LUMA + 0.5 * (pixels.dtype.kind != "f")).astype(pixels.dtype)
        yield in_colour(pixels) if colour else pixels


def read_stack(paths: Sequence[Path], note: Note) -> Array:
    """Return images along the first axis of one array, as deep as the deepest of them."""
    (width, height), colour, _ = survey(paths)
    values = len(paths) * width * height * (3 if colour else 1)
    if values > MOST_FOLDER_VALUES:
        raise ValueError(
            f"{paths[0].parent} is too large: it holds {values / 1e6:,.0f} million values, "
            f"where the limit is {MOST_FOLDER_VALUES / 1e6:.0f} million. Scale them down first"
        )
    images = list(read_all(paths, colour, note))
    # It takes all the floats to tell their white: a dark photo in 0–255 passes for fractions.
    peak = _peak([image for image in images if image.dtype.kind == "f"])
    white = 1 if peak <= 1 else white_level(peak) if FEWEST_SHADES <= peak < 2**16 else None
    images = as_shades(images, paths[0].parent, note, white)
    if 0 < len(deep := [image for image in images if image.itemsize > 1]) < len(images):
        note("widened the 8-bit pictures to the depth of the others")
        gain = np.float32(white_level(_peak(deep)) / 255)
        images = [x if x.itemsize > 1 else np.rint(x * gain).astype(np.uint16) for x in images]
    return np.stack(images)


def _peak(images: Sequence[Array]) -> float:
    peak = float(np.max([image.max() for image in images], initial=0))
    scene = scene_range(images)[1] if 0 < peak < np.inf else 0
    return scene if 0 < _BRIGHTEST_GLARE * scene < peak else peak


def _is_picture(path: Path) -> bool:
    # Hidden files include the "._frame.jpg" that macOS leaves beside each frame.
    return path.suffix.lower() in FORMATS and not path.name.startswith(".") and not path.is_dir()


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    parts = _NUMBER.split(path.stem.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


def _belongs(name: str, pattern: str) -> bool:
    """Say whether a name, with # for its numbers, may be part of the series of that `pattern`."""
    if "#" not in name:
        return pattern.startswith(f"{name} (")  # "shot" comes before "shot (2)".
    return name.split("#")[0] == pattern.split("#")[0]


def _check_one_series(folder: Path, paths: Sequence[Path]) -> None:
    seen: dict[tuple[int, ...], Path] = {}
    for path in paths:
        numbers = tuple(map(int, _NUMBER.findall(path.stem)))
        if numbers and seen.setdefault(numbers, path) != path:
            raise ValueError(
                f"{folder} holds more than one series of frames ({seen[numbers].name} and "
                f"{path.name} have the same number): give each a folder of its own"
            )


def _mismatch(path: Path, size: Sequence[int], other: Path, usual: Sequence[int]) -> ValueError:
    return ValueError(
        f"{path} is {size[0]}×{size[1]} but {other.name} is {usual[0]}×{usual[1]}: "
        "all the pictures must have the same size"
    )
