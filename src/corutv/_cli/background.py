"""`corutv background`."""

from pathlib import Path
from typing import Annotated

import typer

from corutv._cli import options
from corutv._cli.advice import without_library_advice
from corutv._cli.run import Run

RESULTS = ["background.mp4", "foreground.mp4", f"masks/mask_{'[0-9]' * 7}*.png"]


def background(
    source: Annotated[
        Path, typer.Argument(metavar="VIDEO|FOLDER", help="A video, or a folder of frames.")
    ],
    output: options.Output,
    fps: Annotated[
        float | None,
        typer.Option(
            "--fps", metavar="F", help="Frame rate of the videos written; the input's by default."
        ),
    ] = None,
    seed: options.Seed = 0,
    quiet: options.Quiet = False,
    force: options.Force = False,
    as_json: options.Json = False,
    no_report: options.NoReport = False,
) -> None:
    """Split a video into its background and what moves.

    Writes background.mp4, foreground.mp4 and, in masks/, a PNG for each frame.
    """
    if fps is not None and not 0.01 <= fps <= 1000:
        raise ValueError(f"--fps must be from 0.01 to 1000, got {fps:g}")

    from corutv._cli.streaming import split_clip
    from corutv._files.pictures.folders import pictures_in

    inputs = pictures_in(source) if source.is_dir() else [source]
    with Run(
        output, RESULTS, inputs, quiet=quiet, force=force, as_json=as_json, no_report=no_report
    ) as run:
        with without_library_advice():
            digest = split_clip(source, run, fps, seed)
        if not digest.converged:
            run.warn("the background did not converge in part of the clip: try another --seed")
        run.finish(
            title=f"Background of {source.resolve().name}",
            headline=digest.headline(),
            summary=digest.summary(),
            sections=digest.sections,
        )
