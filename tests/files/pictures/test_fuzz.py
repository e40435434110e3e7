"""Damaged bytes give pixels or an error that names the file, and never take much memory."""

import os
import tracemalloc
import warnings

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.io import savemat

from corutv._files.pictures.images import FORMATS, read_image, write_image
from corutv._files.pictures.sources import open_clip

ROUNDS = int(os.environ.get("CORUTV_FUZZ_ROUNDS", "24"))
NAMES = [
    *("deep.png", "deep.ppm", "deep.tif", "planes.tif", "tiles.tif"),
    *("a.tif", "a.gif", "a.png", "a.mat", "a.avi", "a.mp4", "a.ts", "a.m2ts", "deep.mkv"),
]


def save(path, frames, save_video):
    deep = frames * np.uint16(257)
    if path.name == "deep.mkv":
        save_video(path, deep[..., 0].copy(), "ffv1", "gray16le")
    elif path.stem == "deep":
        write_image(path, deep[0])
    elif path.stem == "planes":
        tifffile.imwrite(path, np.moveaxis(deep, 3, 1), photometric="rgb", planarconfig="separate")
    elif path.stem == "tiles":
        floats = frames[..., 0] / 255
        tifffile.imwrite(path, floats, photometric="minisblack", tile=(16, 16), compression="zlib")
    elif path.suffix == ".mat":
        savemat(path, {"X": deep[..., 0].T.reshape(-1, len(deep)), "m": 16, "n": 32})
    elif path.suffix in FORMATS:
        first, *rest = map(Image.fromarray, frames)
        first.save(path, save_all=True, append_images=rest)
    else:
        save_video(path, frames)


def damaged(sound, rng):
    contents = bytearray(sound)
    for _ in range(rng.integers(1, 4)):
        # Headers and indices lie at either end.
        place = int(rng.integers(-300, 300) if rng.random() < 0.7 else rng.integers(len(sound)))
        place %= len(contents)
        choices = [rng.bytes(1), b"\0", b"\xff" * 4, bytes(4), rng.bytes(8), b"\x01\x00"]
        patch = choices[rng.integers(len(choices))]
        contents[place : place + len(patch)] = patch
    return contents[: rng.integers(1, len(contents))] if rng.random() < 0.2 else contents


def as_image(path):
    assert read_image(path, str, infer_white=True).dtype in (np.uint8, np.uint16)


def as_clip(path):
    with open_clip(path, str) as clip:
        kinds = {(frame.shape, frame.dtype.name) for frame in clip.frames}
    assert clip.levels.black < clip.levels.white
    [(shape, dtype)] = kinds
    assert shape[2:] in ((), (3,))
    assert dtype in ("uint8", "uint16", "float32")


@pytest.mark.parametrize("name", NAMES)
def test_damage(tmp_path, frames, save_video, name):
    save(path := tmp_path / name, frames[:5, :16, :32].copy(), save_video)
    sound, rng = path.read_bytes(), np.random.default_rng(NAMES.index(name))
    refusals = []
    tracemalloc.start()
    try:
        for _ in range(ROUNDS // 12 if name == "a.mat" else ROUNDS):  # SciPy starts anew for each.
            path.write_bytes(damaged(sound, rng))
            for read in [as_clip, as_image] if path.suffix in FORMATS else [as_clip]:
                try:
                    with warnings.catch_warnings(action="ignore", category=UserWarning):
                        read(path)
                except ValueError as error:
                    refusals.append(str(error))
                except ImportError as error:
                    refusals.append(str(error).replace("imagecodecs", name))
        assert tracemalloc.get_traced_memory()[1] < 2**30
    finally:
        tracemalloc.stop()
    assert [message for message in refusals if name not in message] == []
