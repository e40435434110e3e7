"""A clip, from its source through the background model to its three outputs."""

from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from itertools import chain, count, islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from corutv._cli.digest import Digest
from corutv._cli.overlap import WriteBehind, read_ahead
from corutv._cli.run import Run
from corutv._files.pictures.encoder import VideoWriter
from corutv._files.pictures.masks import write_mask
from corutv._files.pictures.sources import open_clip
from corutv._levels import Levels

if TYPE_CHECKING:
    from corutv.vision._background import Window

_DEFAULT_RATE = Fraction(25)
_BYTES_READ_AHEAD = 48 * 2**20


def split_clip(source: Path, run: Run, fps: float | None, seed: int) -> Digest:
    """Write the background, the foreground and the masks, in bounded memory."""
    with ExitStack() as stack:
        clip = stack.enter_context(open_clip(source, run.note))
        opening = list(islice(clip.frames, 3))
        if len(opening) < 2:
            raise ValueError(f"{source} holds a single frame, and at least two are needed")
        if len(opening) < 3:
            run.warn("the masks mean little: it takes three frames to tell what moved")
        depth = max(_BYTES_READ_AHEAD // opening[0].nbytes, 2)
        frames = stack.enter_context(read_ahead(chain(opening, clip.frames), depth))

        rate = Fraction(fps) if fps else clip.rate or _DEFAULT_RATE
        if not (fps or clip.rate):
            run.note(f"the input has no frame rate: writing {rate} frames a second (--fps sets it)")
        if any(side % 2 for side in opening[0].shape[:2]):
            run.note("the videos repeat a last row or column, since players need even sides")

        def video(name: str) -> WriteBehind:
            writer = stack.enter_context(VideoWriter(run.path(name), rate, clip.pixel_aspect))
            return stack.enter_context(WriteBehind(writer.write))

        backgrounds, foregrounds = video("background.mp4"), video("foreground.mp4")
        folder = run.path("masks")
        folder.mkdir()
        paths = (folder / f"mask_{number:07}.png" for number in count(1))
        masks = stack.enter_context(WriteBehind(lambda mask: write_mask(next(paths), mask)))

        digest = Digest(float(rate))
        step = stack.enter_context(run.step("Separating", clip.length))
        # Imported last, so that frames are decoded while the library loads.
        from corutv.vision._background import Troubles, stream_background

        troubles = Troubles()
        for window in stream_background(frames, levels=clip.levels, rng=seed):
            shown = _in_bytes(window, clip.levels)
            backgrounds.put(shown.background)
            foregrounds.put(shown.foreground)
            masks.put(window.masks)
            digest.add(shown)
            troubles.add_window(window)
            step.advance(len(window.masks), "frames")
    digest.unreliable = troubles.stretches()
    if message := troubles.warning(first=1):
        run.warn(message)
    return digest


def _in_bytes(window: "Window", levels: Levels) -> "Window":
    """Return the window with pictures that a video can hold."""
    if window.frames.dtype == np.uint8:
        return window
    frames = levels.to_bytes(window.frames)
    masks = window.masks if frames.ndim == 3 else window.masks[..., None]
    background = levels.to_bytes(window.background)
    return replace(window, frames=frames, background=background, foreground=frames * masks)
