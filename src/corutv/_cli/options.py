"""The options that commands share. Typer passes them on to `Run`."""

from pathlib import Path
from typing import Annotated, Any

import typer


def output_option(description: str) -> Any:
    """Return the option -o."""
    return typer.Option("-o", "--output", metavar="DIR", parser=_folder, help=description)


def _folder(name: str) -> Path:
    # An unset shell variable gives "", which Path would take for the current folder.
    if name == "":
        raise typer.BadParameter("-o is empty: name a folder, or give . for the current one")
    return Path(name)


Output = Annotated[Path, output_option("Folder for the results; made if need be.")]
Seed = Annotated[
    int,
    typer.Option("--seed", min=0, metavar="N", help="Seed of the random numbers."),
]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show only warnings and errors.")]
Force = Annotated[bool, typer.Option("--force", help="Replace earlier results in the folder.")]
Json = Annotated[bool, typer.Option("--json", help="Print a summary as one JSON object.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Skip report.html.")]

Rank = Annotated[
    int | None,
    typer.Option("--rank", metavar="K", help="Rank to keep; with --tol, the most to use."),
]
Tol = Annotated[
    float | None,
    typer.Option("--tol", metavar="E", help="Relative error to reach, such as 0.05 for 5%."),
]


def check_rank_or_tol(rank: int | None, tol: float | None) -> None:
    """Refuse, before any file is read, a target that no input could meet."""
    if rank is None and tol is None:
        raise ValueError("give --rank K (such as --rank 20) or --tol E (such as --tol 0.05 for 5%)")
    if rank is not None and rank < 1:
        raise ValueError(f"--rank must be at least 1, got {rank}")
    if tol is not None and not 0 < tol < 1:
        raise ValueError(f"--tol must be above 0 and below 1 (0.05 is 5%), got {tol:g}")
