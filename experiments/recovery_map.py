"""Map where `corutv.rpca` recovers L, against its rank and the share of outliers."""

import argparse
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import corutv
from benchmarks.matrices import corrupted
from corutv._typing import Array
from experiments.run import Run

RANKS = (0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4)  # As shares of n.
OUTLIERS = (0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45)
RECOVERED = 1e-3


class Variant(NamedTuple):
    missing: float
    options: Callable[[int, int], dict[str, Any]]  # From n and the rank.


VARIANTS = {
    "defaults": Variant(0, lambda n, rank: {}),
    "defaults, 20% missing": Variant(0.2, lambda n, rank: {}),
    'threshold="hard", max_rank=rank': Variant(
        0, lambda n, rank: {"threshold": "hard", "max_rank": rank}
    ),
    "lam=0.8/√n": Variant(0, lambda n, rank: {"lam": 0.8 / n**0.5}),
}


def error_of(variant: Variant, n: int, rank: int, outliers: float) -> float:
    """The relative error of L on one n×n problem."""
    M, L = corrupted((n, n), rank, outliers, missing=variant.missing)
    with warnings.catch_warnings(action="ignore", category=corutv.ConvergenceWarning):
        found = corutv.rpca(M, rng=0, **variant.options(n, rank)).low_rank
    return float(np.linalg.norm(found - L) / np.linalg.norm(L))


def draw(errors: dict[str, Array], ranks: Sequence[int], n: int) -> Figure:
    figure = Figure(figsize=(9, 7), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    for axes, (name, grid) in zip(panels.flat, errors.items(), strict=True):
        image = axes.imshow(grid, "cividis", LogNorm(1e-5, 1), origin="lower", aspect="auto")
        axes.plot(*np.nonzero(grid.T < RECOVERED), "w.")
        axes.set_xticks(range(len(ranks)), list(map(str, ranks)))
        axes.set_yticks(range(len(OUTLIERS)), [f"{share:.0%}" for share in OUTLIERS])
        axes.set(title=name, xlabel=f"Rank of a {n}×{n} matrix", ylabel="Outliers")
        axes.label_outer()
    label = f"Relative error of L (dot: below {RECOVERED:g})"
    figure.colorbar(image, ax=panels, label=label, extend="both", shrink=0.7)
    return figure


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.recovery_map", description=__doc__)
    parser.add_argument("-n", type=int, default=200, help="the order of the matrices (200)")
    parser.add_argument("-o", "--output", type=Path, default=Path("out/recovery"), metavar="DIR")
    options = parser.parse_args(arguments)
    if options.n < 100:
        parser.error(f"-n must be at least 100, for the lowest rank is n/100; got {options.n}")
    options.output.mkdir(parents=True, exist_ok=True)
    run, n = Run(options.output, Path(), quick=False), options.n

    ranks, errors = [round(share * n) for share in RANKS], {}
    for name, variant in VARIANTS.items():
        run.say(name)
        errors[name] = np.array([[error_of(variant, n, k, o) for k in ranks] for o in OUTLIERS])
    run.write_figure("recovery", draw(errors, ranks, n))
    print(f"The map is {options.output / 'recovery.png'}")


if __name__ == "__main__":
    main()
