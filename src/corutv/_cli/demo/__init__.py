"""`corutv demo`."""

from pathlib import Path
from typing import Annotated

import typer

from corutv._cli import options
from corutv._cli.demo.stops import STOPS
from corutv._cli.run import Run


def demo(
    context: typer.Context,
    output: Annotated[Path, options.output_option("Folder for the tour.")] = Path("corutv-demo"),
    seed: options.Seed = 0,
    quiet: options.Quiet = False,
    force: options.Force = False,
    as_json: options.Json = False,
    no_report: options.NoReport = False,
) -> None:
    """Tour every command, on inputs made up on the spot."""
    results = [pattern for stop in STOPS for pattern in stop.results]
    with Run(
        output, results, quiet=quiet, force=force, as_json=as_json, no_report=no_report
    ) as run:
        from corutv._cli.demo.tour import Tour

        tour = Tour(context.find_root(), run, seed)
        for stop in STOPS:
            with run.step(stop.title):
                tour.visit(stop)
        start = output / ("background" if no_report else "report.html")
        run.finish(
            title="A tour of corutv",
            headline="Each command, run on a made-up input whose true answer is known.",
            summary=tour.summary(),
            sections=tour.sections,
            advice=f"To see the pictures, open {start.resolve()}",
        )
