"""Clips kept in MATLAB files."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import matlab

from corutv._files.matlab_variables import load_variables
from corutv._files.pictures.checks import MOST_FOLDER_VALUES, MOST_FRAME_PIXELS, Note, check_size
from corutv._files.pictures.clip import Clip, spread_over
from corutv._files.wording import dimensions
from corutv._optional import require
from corutv._typing import Array

_NUMERIC = {"double", "single", "uint8", "uint16", "uint32", "int16", "int32", "int64"}


def read_matlab_clip(path: Path, note: Note) -> Clip:
    """Return the one clip in a file.

    That is an array of height × width × frames or height × width × 3 × frames. Failing that, it
    is a matrix with a frame in each column, beside two numbers that give the frame's size.
    """
    shapes = _shapes(path)
    scalars = [name for name, shape in shapes.items() if shape == (1, 1)]
    sides = [side for scalar in _load(path, scalars) if (side := scalar.item().real) >= 2]
    names = [name for name, shape in shapes.items() if _is_stack(shape)] or [
        name for name, shape in shapes.items() if len(shape) == 2 and _heights(shape, sides)
    ]
    if len(names) != 1:
        held = ", ".join(f"{name} ({dimensions(shape)})" for name, shape in shapes.items())
        raise ValueError(
            f"{path} holds {'several clips' if names else 'no evident clip'} among "
            f"{held or 'its variables'}: save one array of height × width × frames, "
            "or of height × width × 3 × frames"
        )
    [name] = names
    if math.prod(shapes[name]) > MOST_FOLDER_VALUES:
        raise ValueError(
            f"{path} is too large: {name} has over {MOST_FOLDER_VALUES / 1e6:.0f} million values. "
            "Save it as a video or a folder of frames, which may be of any length"
        )
    [stack] = _load(path, names)
    low, high = stack.min(), stack.max()
    if np.iscomplexobj(stack) or not -np.inf < low <= high < np.inf:
        raise ValueError(
            f"{name} in {path} has values from {low:g} to {high:g}: they are no shades"
        )
    if stack.ndim == 2:
        stack = _folded(stack, _heights(stack.shape, sides))
    if stack.ndim == 4 and stack.shape[2] == 1:
        stack = stack[:, :, 0]
    height, width, *_, count = stack.shape
    check_size(path, width, height, MOST_FRAME_PIXELS)
    note(f"read {name} as {count} frames of {width}×{height}")
    frames = np.moveaxis(stack, -1, 0)
    return Clip(path, frames, count, (frames[index] for index in spread_over(count)), note)


def _is_stack(shape: tuple[int, ...]) -> bool:
    # Three or four layers are more likely the channels of one picture.
    grey = len(shape) == 3 and shape[2] > 4
    return (grey or (len(shape) == 4 and shape[2] in (1, 3))) and min(*shape[:2], shape[-1]) > 1


def _heights(shape: tuple[int, ...], sides: list[float]) -> set[int]:
    """Return the numbers that, times another of them, give the length of a column."""
    pairs = ((a, b) for i, a in enumerate(sides) for j, b in enumerate(sides) if i != j)
    return {int(a) for a, b in pairs if a * b == shape[0] and a % 1 == b % 1 == 0 and shape[1] > 1}


def _folded(matrix: Array, heights: set[int]) -> Array:
    """Fold columns into frames. At any height but the true one, neighbouring columns differ."""
    frame = matrix[:, 0].astype(float)
    height = min(heights, key=lambda height: np.abs(frame[height:] - frame[:-height]).mean())
    return matrix.reshape(height, -1, matrix.shape[1], order="F")


def _shapes(path: Path) -> dict[str, tuple[int, ...]]:
    with _blamed_on(path):
        if not _is_hdf5(path):
            return {name: shape for name, shape, kind in matlab.whosmat(path) if kind in _NUMERIC}
        with _open_hdf5(path) as file:
            return {
                name: item.shape[::-1]
                for name, item in file.items()
                if hasattr(item, "shape") and item.dtype.kind in "uif"
            }


def _load(path: Path, names: list[str]) -> list[Array]:
    with _blamed_on(path):
        if not _is_hdf5(path):
            return list(load_variables(path, names).values())
        with _open_hdf5(path) as file:
            return [np.asarray(file[name]).T for name in names]


def _open_hdf5(path: Path) -> Any:
    return require("h5py", "h5py", "Reading MATLAB v7.3 files").File(path)


def _is_hdf5(path: Path) -> bool:
    return bool(matlab.matfile_version(path)[0] == 2)


@contextmanager
def _blamed_on(path: Path) -> Iterator[None]:
    try:
        yield
    except (ImportError, MemoryError, PermissionError):
        raise
    except Exception as error:  # SciPy has many ways to fail on damaged bytes.
        raise ValueError(
            f"{path} is truncated or damaged, or is not a MATLAB file: {error}"
        ) from error
