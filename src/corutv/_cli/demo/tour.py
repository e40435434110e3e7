"""Each command run as a user would run it, and its result held against the truth."""

import io
import json
from collections.abc import Callable
from contextlib import redirect_stdout
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import typer

from corutv._cli import report
from corutv._cli.demo import scenes
from corutv._cli.demo.stops import Stop
from corutv._cli.run import Run
from corutv._files.matrices import write_csv
from corutv._files.pictures.encoder import VideoWriter
from corutv._files.pictures.folders import pictures_in, read_stack
from corutv._files.pictures.images import read_image, write_image
from corutv._files.pictures.sources import open_clip
from corutv._typing import Array

# A scene writes its input and runs the command. It returns its finding in words and in pictures.
_Command = Callable[[], dict[str, Any]]
_Finding = tuple[str, report.Html]


class Tour:
    """Runs commands inside the tour's own `run`, through the program's `root` context."""

    def __init__(self, root: Any, run: Run, seed: int) -> None:
        self._root, self._run, self._seed = root, run, seed
        self._summaries: dict[str, dict[str, Any]] = {}
        self._sections: list[report.Html] = []

    def visit(self, stop: Stop) -> None:
        """Make a stop's input, run its command and judge the result."""
        source, folder = self._run.path(stop.source), self._run.path(stop.command)
        rng = np.random.default_rng(self._seed)
        text, shown = _SCENES[stop.command](source, folder, rng, lambda: self._command(stop))
        line = " ".join(["corutv", stop.command, stop.source, *stop.flags, "-o", stop.command])
        link = report.link("The full report", f"{stop.command}/report.html")
        self._sections.append(report.section(stop.title, report.code(line), shown, link, text=text))

    def summary(self) -> dict[str, object]:
        """Return the video's summary, with each command's own under its name."""
        converged = all(summary["converged"] for summary in self._summaries.values())
        return {**self._summaries["background"], "converged": converged, **self._summaries}

    def sections(self) -> list[report.Html]:
        """Return the report."""
        return self._sections

    def _command(self, stop: Stop) -> dict[str, Any]:
        arguments = [stop.command, str(self._run.path(stop.source)), *stop.flags]
        arguments += ["-o", str(self._run.path(stop.command)), "--seed", str(self._seed)]
        arguments += ["--quiet", "--json", *([] if self._run.wants_report else ["--no-report"])]
        with redirect_stdout(io.StringIO()) as printed:
            status = self._root.command.main(arguments, standalone_mode=False)
        if status:
            raise typer.Exit(status)
        self._summaries[stop.command] = json.loads(printed.getvalue())
        return self._summaries[stop.command]


def _background(source: Path, folder: Path, rng: np.random.Generator, run: _Command) -> _Finding:
    frames, truth = scenes.street(rng)
    with VideoWriter(source, Fraction(25)) as writer:
        for frame in frames:
            writer.write(frame)
    run()
    masks = _stack(folder / "masks") > 0
    score = 2 * (masks & truth).sum() / (masks.sum() + truth.sum())
    busiest = int(truth.sum(axis=(1, 2)).argmax())
    views = [("frame", frames[busiest])]
    for name in ("background", "foreground"):
        with open_clip(folder / f"{name}.mp4", _ignore) as clip:
            views.append((name, list(clip.frames)[busiest]))
    text = (
        f"Cars pass while the light drifts. The masks match them with an F-measure of {score:.2f}."
    )
    return text, report.pictures([*views, ("mask", masks[busiest])])


def _deshadow(source: Path, folder: Path, rng: np.random.Generator, run: _Command) -> _Finding:
    photos, truth = scenes.relief(rng)
    source.mkdir()
    for number, photo in enumerate(photos, 1):
        write_image(source / f"lamp_{number:02}.png", photo)
    run()
    clean = _stack(folder / "clean")
    before, after = (np.linalg.norm(x - truth) / np.linalg.norm(truth) for x in (photos, clean))
    text = (
        f"{len(photos)} photos, each with a shadow across it and glare. They differ from the "
        f"flawless photos by {before:.1%} before, and by {after:.1%} after."
    )
    pairs = [pair for i in range(3) for pair in (("photo", photos[i]), ("clean", clean[i]))]
    return text, report.pictures(pairs)


def _image(source: Path, folder: Path, rng: np.random.Generator, run: _Command) -> _Finding:
    original = scenes.town(rng, scale=3)
    write_image(source, original)
    summary = run()
    text = (
        f"Asked for an error of 4%, it chose rank {summary['rank']}, which takes "
        f"{summary['storage_saved']:.0%} fewer numbers."
    )
    result = read_image(folder / "reconstruction.png", _ignore)
    return text, report.pictures([("original", original), (f"rank {summary['rank']}", result)])


def _factor(source: Path, folder: Path, rng: np.random.Generator, run: _Command) -> _Finding:
    _write_weather(source, scenes.weather(rng))
    summary = run()
    scores = _read_table(folder / "scores.csv")
    days = np.arange(1, len(scores) + 1)
    text = (
        "A year of temperatures at 40 stations. Three patterns leave an error of "
        f"{summary['error']:.1%}; the strongest is the seasons."
    )
    curves = (report.curve(days, scores[:, j], "day", f"score {j + 1}") for j in range(2))
    return text, report.row(*curves)


def _rpca(source: Path, folder: Path, rng: np.random.Generator, run: _Command) -> _Finding:
    truth = scenes.weather(rng)
    faulty = rng.random(truth.shape) < 0.02
    readings = truth + faulty * rng.choice([-1, 1], truth.shape) * rng.uniform(8, 25, truth.shape)
    _write_weather(source, readings)
    run()
    low_rank, sparse = (_read_table(folder / f"{name}.csv") for name in ("low_rank", "sparse"))
    largest = np.argsort(-np.abs(sparse), axis=None)[: faulty.sum()]
    text = (
        f"The same table with {faulty.sum()} readings spoiled. Of the {faulty.sum()} largest "
        f"outliers found, {faulty.flat[largest].sum()} are those."
    )
    parts = [("readings", readings.T), ("low rank", low_rank.T), ("outliers", sparse.T)]
    return text, report.heatmaps(parts)


_SCENES = {
    "background": _background,
    "deshadow": _deshadow,
    "image": _image,
    "factor": _factor,
    "rpca": _rpca,
}


def _write_weather(path: Path, values: Array) -> None:
    header = ["day", *(f"station {j + 1}" for j in range(values.shape[1]))]
    days = np.datetime64("2025-01-01") + np.arange(len(values))
    write_csv(path, header, [days.astype(str).tolist()], values.round(2))


def _read_table(path: Path) -> Array:
    return np.loadtxt(path, str, delimiter=",", skiprows=1, encoding="utf-8")[:, 1:].astype(float)


def _stack(folder: Path) -> Array:
    return read_stack(pictures_in(folder), _ignore)


def _ignore(_: str) -> None:
    """Drop a reader's notes: the tour reads only files that it has just written."""
