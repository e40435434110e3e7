"""Labelled clips, disturbances to add to them, and the score of a set of masks.

highway and office are from CDnet (Goyette, Jodoin, Porikli, Konrad, Ishwar 2012) and canoe from its
2014 edition (Wang and others); cloud is from IIT Delhi's course COL780; foliage and long_shadows
are from SBI (Maddalena, Petrosino 2015), with masks from Lim and Keles; waving_trees is from
Wallflower (Toyama, Krumm, Brumitt, Meyers 1999).
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from corutv._typing import Array

FOREGROUND, SHADOW, UNSCORED = 255, 50, 170
LABELLED = ("highway", "office", "canoe", "cloud", "long_shadows", "foliage", "waving_trees")


@dataclass(frozen=True)
class Clip:
    """uint8 frames, and a label for each pixel in CDnet's code."""

    frames: Array
    labels: Array

    def __getitem__(self, frames: slice) -> "Clip":
        return Clip(self.frames[frames], self.labels[frames])

    def f_measure(self, masks: Array) -> float:
        """The harmonic mean of precision and recall over all scored pixels."""
        objects, scene = self.labels == FOREGROUND, self.labels <= SHADOW
        hits = np.count_nonzero(masks & objects)
        return 2 * hits / (hits + np.count_nonzero(objects) + np.count_nonzero(masks & scene))


def read_pictures(folder: Path, mode: str) -> Array:
    """Stack a folder's pictures in order of name."""
    return np.array([Image.open(path).convert(mode) for path in sorted(folder.iterdir())])


def load(data: Path, name: str) -> Clip:
    """Read one of the `LABELLED` clips."""
    folder = data / "video" / name
    frames = read_pictures(folder / "input", "RGB")
    labels = np.full(frames.shape[:3], UNSCORED, np.uint8)
    if name != "waving_trees":
        first = int(min((folder / "input").iterdir()).stem.removeprefix("in"))
        for path in (folder / "groundtruth").iterdir():
            labels[int(path.stem.removeprefix("gt")) - first] = Image.open(path).convert("L")
        return Clip(frames, labels)
    truth = np.array(Image.open(folder / "truth_00247.bmp").convert("L"))
    labels[247] = FOREGROUND * (truth > 127)
    return Clip(frames, labels)


def shaken(clip: Clip, pixels: float = 4.0, degrees: float = 0.4, seed: int = 0) -> Clip:
    """Shift and turn each frame by normal amounts, and crop the margin that this uncovers."""
    rng = np.random.default_rng(seed)
    margin = round(3 * pixels)
    frames, labels = [], []
    for frame, label in zip(clip.frames, clip.labels, strict=True):
        angle, shift = rng.normal(0, degrees), tuple(rng.normal(0, pixels, 2).clip(-margin, margin))
        for moved, picture, resample in (
            (frames, frame, Image.Resampling.BICUBIC),
            (labels, label, Image.Resampling.NEAREST),
        ):
            turned = Image.fromarray(picture).rotate(angle, resample, translate=shift)
            moved.append(np.array(turned)[margin:-margin, margin:-margin])
    return Clip(np.array(frames), np.array(labels))


def exposed(clip: Clip, gains: Array | None = None) -> Clip:
    """Scale each frame. By default the gain swings by 30%, and drops by as much half-way."""
    if gains is None:
        time = np.arange(len(clip.frames))
        gains = (1 + 0.3 * np.sin(time / 10)) * np.where(time < len(time) / 2, 1, 0.7)
    scaled = zip(clip.frames, gains, strict=True)
    frames = [(frame * gain).round().clip(0, 255).astype(np.uint8) for frame, gain in scaled]
    return Clip(np.array(frames), clip.labels)
