"""Background subtraction from the command line: quality beside OpenCV, speed, and growth.

    python -m benchmarks.background quality [CLIP ...]
    python -m benchmarks.background speed
    python -m benchmarks.background growth

The clips are read from CORUTV_DATA; `benchmarks.clips` credits their authors.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import chain, cycle, islice
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from benchmarks import clips
from benchmarks.data import data_folder
from benchmarks.machine import describe
from corutv._typing import Array

DATA = data_folder()
# The last 100 frames of each, except in office: there, those in which the person walks in.
_EXCERPTS = {"highway": np.s_[-100:], "office": np.s_[70:170], "waving_trees": np.s_[-100:]}
_VARIANTS: dict[str, Callable[[clips.Clip], clips.Clip]] = {
    "100 frames": lambda clip: clip,
    "100 frames, shaken": clips.shaken,
    "100 frames, exposure swings": clips.exposed,
}
# A child's ru_maxrss starts from its parent's, so the command is started by a small go-between.
_MEASURED = """
import resource, subprocess, sys
subprocess.run([sys.executable, "-m", "corutv", *sys.argv[1:]], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run_command(source: Path, output: Path) -> tuple[float, float]:
    """Run `corutv background` in a new process. Return its seconds and peak megabytes."""
    arguments = ["background", source, "-o", output, "--quiet", "--force"]
    start = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-c", _MEASURED, *map(str, arguments)])
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, int(printed.split()[-1]) * unit / 1e6


def _our_masks(clip: clips.Clip, source: Path | None = None) -> Array:
    with tempfile.TemporaryDirectory() as scratch:
        if source is None:
            source = Path(scratch, "frames")
            source.mkdir()
            for index, frame in enumerate(clip.frames):
                Image.fromarray(frame).save(source / f"{index:05}.bmp")
        run_command(source, Path(scratch, "out"))
        return clips.read_pictures(Path(scratch, "out", "masks"), "L") > 0


def _cleaned(mask: Array) -> Array:
    """A 5×5 median, a 7×7 closing, and holes filled."""
    import cv2

    smooth = cv2.medianBlur(mask.astype(np.uint8), 5)
    padded = np.pad(cv2.morphologyEx(smooth, cv2.MORPH_CLOSE, np.ones((7, 7), np.uint8)), 1)
    cv2.floodFill(padded, None, (0, 0), 2)
    return padded[1:-1, 1:-1] != 2


def _peer_scores(clip: clips.Clip, subtractor: Any) -> Iterator[float]:
    """Score a first and a second viewing, each with shadows as background and as foreground."""
    for _ in range(2):
        marks = [subtractor.apply(frame) for frame in clip.frames]
        for least in (255, 127):
            yield clip.f_measure(np.array([_cleaned(mark >= least) for mark in marks]))


def _scores(clip: clips.Clip, source: Path | None = None) -> list[float]:
    import cv2

    peers = (cv2.createBackgroundSubtractorMOG2(), cv2.createBackgroundSubtractorKNN())
    ours = clip.f_measure(_our_masks(clip, source))
    return [ours, *(max(_peer_scores(clip, peer)) for peer in peers)]


def _row(name: str, scores: Any) -> None:
    print(f"| {name} | " + " | ".join(f"{score:.3f}" for score in scores) + " |", flush=True)


def quality(names: list[str]) -> None:
    """Print the F-measure on each clip, whole and in disturbed excerpts."""
    print("| Clip | corutv | MOG2 | KNN |\n|---|---|---|---|")
    whole, excerpts = [], []
    for name in names:
        clip = clips.load(DATA, name)
        whole.append(_scores(clip, DATA / "video" / name / "input"))
        _row(name, whole[-1])
        for variant, disturb in _VARIANTS.items() if name in _EXCERPTS else ():
            excerpts.append(_scores(disturb(clip[_EXCERPTS[name]])))
            _row(f"{name}, {variant}", excerpts[-1])
    _row("mean of whole clips", np.mean(whole, axis=0))
    if excerpts:
        _row("mean of excerpts", np.mean(excerpts, axis=0))


def _highway_video(path: Path, length: int) -> Path:
    """Write `length` frames of highway, played forwards and backwards, as H.264."""
    from corutv._files.pictures.encoder import VideoWriter

    frames = clips.read_pictures(DATA / "video" / "highway" / "input", "RGB")
    with VideoWriter(path, Fraction(25), Fraction(1)) as writer:
        for frame in islice(cycle(chain(frames, frames[::-1])), length):
            writer.write(frame)
    return path


def speed() -> None:
    """Print frames a second at 320×240, the median of three runs after one that fills caches."""
    from corutv.vision import subtract_background

    folder = DATA / "video" / "highway" / "input"
    frames = clips.read_pictures(folder, "RGB")

    def in_memory() -> float:
        start = time.perf_counter()
        subtract_background(frames, rng=0)
        return time.perf_counter() - start

    with tempfile.TemporaryDirectory() as scratch:
        video, output = _highway_video(Path(scratch, "in.mp4"), len(frames)), Path(scratch, "out")
        runs = {
            "command, from an mp4": lambda: run_command(video, output)[0],
            "command, from JPEG files": lambda: run_command(folder, output)[0],
            "subtract_background": in_memory,
        }
        for name, run in runs.items():
            seconds = [run() for _ in range(4)][1:]
            print(f"{name}: {len(frames) / np.median(seconds):.0f} frames/s", flush=True)


def growth() -> None:
    """Print the command's time and peak memory on a clip, and on one ten times as long."""
    with tempfile.TemporaryDirectory() as scratch:
        for length in (600, 6000):
            video = _highway_video(Path(scratch, f"{length}.mp4"), length)
            seconds, megabytes = run_command(video, Path(scratch, f"out{length}"))
            print(f"{length} frames: {seconds:.1f} s, {megabytes:.0f} MB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", nargs="?", choices=["quality", "speed", "growth"])
    parser.add_argument("clips", nargs="*", default=list(clips.LABELLED), metavar="CLIP")
    options = parser.parse_args()
    if not (DATA / "video").is_dir():
        parser.error(f"no clips in {DATA}: set CORUTV_DATA to the folder of real data")
    print(describe("opencv-python-headless", "av"))
    parts = {"quality": lambda: quality(options.clips), "speed": speed, "growth": growth}
    for name, part in parts.items():
        if options.part in (None, name):
            part()


if __name__ == "__main__":
    main()
