"""`corutv deshadow`."""

import glob
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from corutv._cli import options
from corutv._cli.advice import without_library_advice
from corutv._cli.run import Run

if TYPE_CHECKING:
    from corutv._cli.report import Html
    from corutv._reporting import Progress
    from corutv._typing import Array
    from corutv.vision import ShadowRemoval

_FOLDERS = ("clean", "shadows")
_FEW_PHOTOS = 10
_PHOTOS_SHOWN = 6


def deshadow(
    folder: Annotated[
        Path,
        typer.Argument(metavar="FOLDER", help="Aligned photos of one subject in changing light."),
    ],
    output: options.Output,
    seed: options.Seed = 0,
    quiet: options.Quiet = False,
    force: options.Force = False,
    as_json: options.Json = False,
    no_report: options.NoReport = False,
) -> None:
    """Remove shadows and highlights from aligned photos.

    Writes the photos to clean/, and what was taken out of them to shadows/, under their own names.
    """
    from corutv._files.pictures.folders import choose_photos, read_stack
    from corutv._files.pictures.images import write_image

    notes: list[str] = []
    paths = choose_photos(folder, notes.append)
    names = [path.name for path in paths]
    replaced = {*names, *_earlier_names(output)}
    results = [f"{kind}/{glob.escape(name)}" for kind in _FOLDERS for name in replaced]
    with Run(
        output, results, paths, quiet=quiet, force=force, as_json=as_json, no_report=no_report
    ) as run:
        for note in notes:
            run.note(note)
        photos = read_stack(paths, run.note)
        if len(photos) < _FEW_PHOTOS:
            run.warn(
                f"{len(photos)} photos are few to tell shadows from shading: 20 or more do better"
            )
        with run.step("Removing shadows") as step, without_library_advice():
            from corutv.vision import remove_shadows

            result = remove_shadows(photos, callback=step.iteration, rng=seed)
        if not result.converged:
            run.warn(
                f"the model did not converge in {result.n_iter} iterations (residual "
                f"{result.residual:.3g}): check that the photos are aligned and of one subject"
            )
        shadows = _around_grey(result)
        for kind, images in zip(_FOLDERS, (result.clean, shadows), strict=True):
            for name, image in zip(names, images, strict=True):
                write_image(run.path(f"{kind}/{name}"), image)
        run.finish(
            title=f"Shadows in {folder.resolve().name}",
            headline=f"Cleaned {len(names)} photos with a model of rank {result.rank}.",
            summary={
                "shape": photos.shape,
                "rank": result.rank,
                "residual": result.residual,
                "converged": result.converged,
            },
            sections=lambda: _sections(names, photos, result, step.history),
        )


def _earlier_names(output: Path) -> set[str]:
    """Return the photos of an earlier run, which are told from other files by coming in pairs."""
    from corutv._files.pictures.folders import pictures_in

    if not all((output / kind).is_dir() for kind in _FOLDERS):
        return set()
    clean, shadows = ({path.name for path in pictures_in(output / kind)} for kind in _FOLDERS)
    return clean & shadows


def _around_grey(result: "ShadowRemoval") -> "Array":
    """Return what was removed as pictures in which mid-grey is nothing."""
    import numpy as np

    white = np.iinfo(result.clean.dtype).max
    return (result.shadows + (white + 1) // 2).clip(0, white).astype(result.clean.dtype)


def _sections(
    names: Sequence[str],
    photos: "Array",
    result: "ShadowRemoval",
    history: Sequence["Progress"],
) -> list["Html"]:
    import numpy as np

    from corutv._cli import report
    from corutv._levels import Levels

    removed = np.array([np.abs(image).mean() for image in result.shadows])
    order = np.argsort(-removed, kind="stable")
    lifted = np.array([np.square(image.clip(max=0)).mean() for image in result.shadows])
    shown = np.argsort(-lifted, kind="stable")[:_PHOTOS_SHOWN]
    levels = Levels.of(photos) if photos.itemsize > 1 else Levels()
    reach = (levels.white - levels.black) / 2
    pictures = [
        *((names[index], levels.to_bytes(photos[index])) for index in shown),
        *(("clean", levels.to_bytes(result.clean[index])) for index in shown),
        *(("removed", Levels(-reach, reach).to_bytes(result.shadows[index])) for index in shown),
    ]
    facts = {
        "Photos": len(names),
        "Size": f"{photos.shape[2]} × {photos.shape[1]}",
        "Rank": result.rank,
        "Iterations": result.n_iter,
        "Residual": f"{result.residual:.1e}",
        "Converged": result.converged,
    }
    changes = [
        (names[i], float(removed[i]), *map(int, (result.shadows[i].min(), result.shadows[i].max())))
        for i in order[:10]
    ]
    return [
        report.facts(facts),
        report.section(
            "Before and after",
            report.pictures(pictures, len(shown)),
            text="The photos with most shadow. At the bottom, dark is shadow and light is glare.",
        ),
        report.row(
            report.section("Spectrum", report.spectrum(result.factors.s, result.rank)),
            report.section("Convergence", report.convergence(history)),
        ),
        report.section(
            "Largest changes",
            report.table(["photo", "mean change", "deepest shadow", "brightest glare"], changes),
            text="In the photos' own levels of brightness.",
        ),
    ]
