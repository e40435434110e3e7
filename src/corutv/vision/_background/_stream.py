"""Background subtraction of a stream of frames, a window at a time."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
from scipy import ndimage

from corutv._typing import Array, Seed
from corutv.vision._background._results import Window


def stream_background(frames: Iterable[Array], *, rng: Seed = None) -> Iterator[Window]:
    """Split uint8 frames, read once, into windows that cover each frame once and in order."""
    source = iter(frames)
    while batch := list(islice(source, 100)):
        clip = np.stack(batch)
        pixels = clip.reshape(*clip.shape[:3], -1)
        plate = np.median(pixels[::4], axis=0).astype(np.float32)
        masks = np.stack([np.abs(frame - plate).max(axis=2) > 30 for frame in pixels])
        masks = ndimage.uniform_filter(masks * np.uint8(255), (1, 5, 5)) > 127
        filled = np.where(masks[..., None], plate, pixels).reshape(len(clip), -1)
        values, vectors = np.linalg.eigh(filled @ filled.T)
        vectors = vectors[:, -3:]
        model = vectors @ (vectors.T @ filled)
        yield Window(
            frames=clip,
            background=model.round().clip(0, 255).astype(np.uint8).reshape(clip.shape),
            foreground=(pixels * masks[..., None]).reshape(clip.shape),
            masks=masks,
            singular_values=np.sqrt(np.abs(values[:-4:-1])),
            rank=vectors.shape[1],
            residual=float(np.linalg.norm(filled - model) / max(np.linalg.norm(filled), 1)),
            converged=True,
        )
