"""Time the robust PCA methods of Tables I to III, beside the paper's speed-ups."""

import argparse
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.data import data_folder
from corutv._typing import Array
from experiments import real_data, recovery
from experiments.matrices import low_rank_and_outliers
from experiments.race import Published, methods
from experiments.run import Run

SYNTHETIC = {
    f"n = {n}, {share:.0%}": (n, share, published)
    for share, table in ((0.05, recovery.TABLE_I), (0.10, recovery.TABLE_II))
    for n, published in table.items()
}
IN_THE_MANUAL = ("n = 1000, 5%", "n = 4000, 5%", "Escalator", "Yale B01")
# Shorter runs are noisy, and get more tries.
STEADY_SECONDS, MAX_TRIES = 2, 3


def problems(names: Sequence[str], run: Run) -> Iterator[tuple[str, Array, int, Published]]:
    """Yield each name with its matrix, its ℓ and the paper's figures."""
    for name in names:
        if name in SYNTHETIC:
            n, share, published = SYNTHETIC[name]
            yield name, np.add(*low_rank_and_outliers(n, share)), n // 10, published
            continue
        relative, published = real_data.DATASETS[name]
        if path := run.find(relative, name):
            M = np.ascontiguousarray(real_data.load(path, real_data.FRAMES), dtype=float)
            yield name, M, real_data.samples_for(M), published


def best_time(method: Callable[[], object]) -> float:
    times: list[float] = []
    while len(times) < MAX_TRIES and sum(times) < STEADY_SECONDS:
        start = time.perf_counter()
        method()
        times.append(time.perf_counter() - start)
    return min(times)


def measure(M: Array, ell: int, published: Published) -> dict[str, str]:
    """Return the seconds of InexactALM, and the others' speed-ups over it."""
    seconds = {name: best_time(method) for name, method in methods(M, ell).items()}
    baseline = seconds.pop("InexactALM")
    cells = {name: f"{baseline / taken:.1f}×" for name, taken in seconds.items()}
    if published:
        cells["ALM-CoRUTV"] += f" ({published[0][0] / published[1][0]:.1f}×)"
    return {"InexactALM": f"{baseline:.1f} s"} | cells


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.speed", description=__doc__)
    parser.add_argument("--all", action="store_true", help="every matrix, not the manual's four")
    parser.add_argument("-o", "--output", type=Path, default=Path("out/paper"), metavar="DIR")
    options = parser.parse_args(arguments)
    options.output.mkdir(parents=True, exist_ok=True)
    run = Run(options.output, data_folder(), quick=False)

    names = [*SYNTHETIC, *real_data.DATASETS] if options.all else IN_THE_MANUAL
    rows = []
    for name, M, ell, published in problems(names, run):
        run.say(name)
        rows.append({"Matrix": name} | measure(M, ell, published))
        run.write_table("speed", rows)
    print((run.output / "speed.md").read_text("utf-8"))
    run.report_skipped()


if __name__ == "__main__":
    main()
