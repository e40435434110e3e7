"""`corutv image`."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from corutv._cli import options
from corutv._cli.advice import shortfall, without_library_advice
from corutv._cli.factor import COMPANIONS
from corutv._cli.run import Run

if TYPE_CHECKING:
    from corutv._cli.report import Html
    from corutv._reporting import Progress
    from corutv._typing import Array
    from corutv.vision import ImageApproximation

RESULTS = ["reconstruction.png", "factors.npz"]
_DETAIL = 340


def image(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An image.")],
    output: options.Output,
    rank: options.Rank = None,
    tol: options.Tol = None,
    seed: options.Seed = 0,
    quiet: options.Quiet = False,
    force: options.Force = False,
    as_json: options.Json = False,
    no_report: options.NoReport = False,
) -> None:
    """Approximate an image by one of low rank.

    Writes reconstruction.png and factors.npz.
    """
    options.check_rank_or_tol(rank, tol)
    with Run(
        output, RESULTS, [file], quiet=quiet, force=force, as_json=as_json, no_report=no_report
    ) as run:
        from corutv._files.pictures.images import read_image, write_image

        original = read_image(file, run.note, infer_white=True)

        from corutv.vision import approximate_image

        with run.step("Approximating") as step, without_library_advice():
            result = approximate_image(original, rank, tol=tol, callback=step.iteration, rng=seed)
        # Under --tol only the picture's error counts: the factors aim lower, to allow for rounding.
        if result.error > tol if tol else not result.factors.converged:
            run.warn(shortfall(result.rank, result.error, tol, capped=result.rank == rank))
        write_image(run.path("reconstruction.png"), result)
        result.factors.save(run.path("factors.npz"))
        run.warn_of_stale(COMPANIONS, "factors.npz")
        sizes = {
            file.name: file.stat().st_size,
            "its pixels, uncompressed": original.nbytes,
            "factors.npz": run.path("factors.npz").stat().st_size,
        }
        quality = "is exact" if math.isinf(result.psnr) else f"gives a PSNR of {result.psnr:.1f} dB"
        run.finish(
            title=f"Approximation of {file.name}",
            headline=f"Rank {result.rank} {quality}, with {abs(result.storage_saved):.1%} "
            f"{'fewer' if result.storage_saved >= 0 else 'more'} numbers than the image.",
            summary={
                "shape": original.shape,
                "rank": result.rank,
                "error": result.error,
                "converged": result.factors.converged,
                "psnr": result.psnr,
                "storage_saved": result.storage_saved,
            },
            sections=lambda: _sections(original, result, sizes, step.history),
        )


def _sections(
    original: "Array",
    result: "ImageApproximation",
    sizes: dict[str, int],
    history: Sequence["Progress"],
) -> list["Html"]:
    import numpy as np

    from corutv._cli import report

    height, width = original.shape[:2]
    facts = {
        "Size": f"{width} × {height}",
        "Rank": result.rank,
        "Error": f"{result.error:.2%}",
        "PSNR": "exact" if math.isinf(result.psnr) else f"{result.psnr:.1f} dB",
        "Numbers saved": f"{result.storage_saved:.1%}",
        "Converged": result.factors.converged,
    }
    rows, columns = (
        slice(max(side - _DETAIL, 0) // 2, (side + _DETAIL) // 2) for side in (height, width)
    )
    before, after = original[rows, columns], result[rows, columns]
    difference = np.maximum(before, after) - np.minimum(before, after)
    magnified = 4 * np.minimum(difference, np.iinfo(original.dtype).max // 4)
    name = f"rank {result.rank}"
    return [
        report.facts(facts),
        report.section(
            "Before and after", report.pictures([("original", original), (name, result)])
        ),
        report.section(
            "The centre, close up",
            report.pictures([("original", before), (name, after), ("difference × 4", magnified)]),
        ),
        report.row(
            report.section("Spectrum", report.spectrum(result.factors.s, result.rank)),
            report.section("Convergence", report.convergence(history, name="estimated error")),
        ),
        report.section(
            "Storage",
            report.table(["what", "bytes"], sizes.items()),
            text="The factors are kept in floating point, so bytes fall less than numbers do.",
        ),
    ]
