"""Pictures embedded in a report."""

import base64
import io
from collections.abc import Sequence
from html import escape

import numpy as np
from PIL import Image

from corutv._cli.report.layout import Html, paragraph
from corutv._typing import Array

# Twice the page's width, for sharpness on dense screens.
_ROW_PIXELS = 2100
_MOST_CELLS = 400
_BLUE_WHITE_RED = np.array([[24, 79, 160], [250, 250, 250], [190, 40, 40]])
_MISSING = (150, 150, 150)


def pictures(captioned: Sequence[tuple[str, Array]], columns: int | None = None) -> Html:
    """Return a grid of (caption, image) pairs, in one row by default.

    Images are boolean or unsigned integers, grey or RGB. Large ones are reduced.
    """
    columns = columns or len(captioned)
    figures = []
    for caption, pixels in captioned:
        if pixels.dtype == np.uint16:
            pixels = (pixels >> 8).astype(np.uint8)
        image = Image.fromarray(pixels)
        image.thumbnail((_ROW_PIXELS // columns,) * 2)
        figures.append(_figure(caption, image, "PNG" if pixels.dtype == bool else "JPEG"))
    return _grid(figures, columns, "pictures")


def heatmaps(captioned: Sequence[tuple[str, Array]], style: str = "cells") -> Html:
    """Return dense (caption, matrix) pairs side by side, on one colour scale.

    Large matrices are sampled evenly. Complex entries are shown by their size. In the `style`
    "map" the cells are square.
    """
    samples = [_sample(matrix, style == "map") for _, matrix in captioned]
    sizes = np.abs(samples[0][np.isfinite(samples[0])])
    # A few outliers would otherwise wash out everything else.
    limit = float(np.quantile(sizes[sizes > 0], 0.98)) if sizes.any() else 1.0
    figures = []
    for (caption, _), sample in zip(captioned, samples, strict=True):
        levels = np.nan_to_num(sample / limit)
        colours = np.dstack([np.interp(levels, [-1, 0, 1], ramp) for ramp in _BLUE_WHITE_RED.T])
        colours[np.isnan(sample)] = _MISSING
        figures.append(_figure(caption, Image.fromarray(colours.round().astype(np.uint8)), "PNG"))
    legend = f"Full blue is −{limit:.3g} or less, white is 0, full red is {limit:.3g} or more."
    if np.isnan(samples[0]).any():
        legend += " Grey is missing."
    if samples[0].shape != captioned[0][1].shape:
        legend += " An even sample of the rows and columns is shown."
    return Html(_grid(figures, len(figures), f"pictures {style}") + paragraph(legend))


def _sample(matrix: Array, square: bool) -> Array:
    row_step, column_step = (-(-size // _MOST_CELLS) for size in matrix.shape)
    if square:
        row_step = column_step = max(row_step, column_step)
    sample = np.asarray(matrix[::row_step, ::column_step])
    return (np.abs(sample) if np.iscomplexobj(sample) else sample).astype(float)


def _figure(caption: str, image: Image.Image, kind: str) -> str:
    buffer = io.BytesIO()
    image.save(buffer, kind, quality=88)
    source = f"data:image/{kind.lower()};base64,{base64.b64encode(buffer.getvalue()).decode()}"
    text = escape(caption)
    return f'<figure><img src="{source}" alt="{text}"><figcaption>{text}</figcaption></figure>'


def _grid(figures: Sequence[str], columns: int, classes: str) -> Html:
    if not figures:
        return Html("")
    return Html(f'<div class="{classes}" style="--columns:{columns}">{"".join(figures)}</div>')
