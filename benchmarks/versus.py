"""Time this checkout beside another, with no peers: two processes take turns on the same input."""

import argparse
import os
import pickle
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import report
from benchmarks.cases import Case, Skipped, duration, times
from benchmarks.machine import describe
from benchmarks.suites import SUITES
from benchmarks.timing import take_turns

_USUAL = ("dense", "sparse", "robust", "grid", "sweep")
_KNOWN = (*_USUAL, "real")
_HERE = Path(__file__).resolve().parent

Ask = Callable[..., Any]
Line = tuple[str, float, float, dict[str, str]]  # A name, the other's seconds, ours, more cells.


@contextmanager
def contestant(checkout: Path) -> Iterator[Ask]:
    """A function that calls a method of `Contestant` in a process on this checkout's source."""
    command = [sys.executable, "-P", str(_HERE / "contestant.py")]
    environment = os.environ | {"PYTHONPATH": f"{checkout / 'src'}{os.pathsep}{checkout}"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=environment, **pipes) as process:

        def ask(method: str, *arguments: Any) -> Any:
            try:
                pickle.dump((method, arguments), process.stdin, protocol=5)
                process.stdin.flush()
                return pickle.load(process.stdout)
            except (EOFError, BrokenPipeError):
                raise SystemExit(f"The process for {checkout} has failed.") from None

        if not Path(source := ask("source")).is_relative_to(checkout):
            raise SystemExit(f"The process for {checkout} imported {source} instead.")
        yield ask


def _job(case: Case, sides: Sequence[Ask], budget: float) -> Iterator[Line]:
    job = case.job()
    (old, old_steps), (new, new_steps) = (ask("take", *job) for ask in sides)
    seconds = take_turns([partial(ask, "turn") for ask in sides], budget)
    shared = min(len(old), len(new))
    cells = {
        "Passes or iterations": f"{old_steps}, {new_steps}",
        "Values differ by": f"{abs(old[:shared] - new[:shared]).max() / old[0]:.0e} of the largest",
    }
    yield case.name, *seconds, cells


def _sweep(case: Case, sides: Sequence[Ask], quick: bool) -> Iterator[Line]:
    old, new = (ask("sweep", case.name, quick) for ask in sides)
    for width in old:
        yield f"{case.name}, {width}", old[width], new[width], {}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.versus", description=__doc__)
    parser.add_argument("other", type=Path, help="a checkout, built if it needs to be")
    parser.add_argument(
        "suites", nargs="*", metavar="SUITE", help=f"{', '.join(_USUAL)}; on request, real"
    )
    parser.add_argument("--only", action="append", metavar="TEXT", help="cases whose name has TEXT")
    parser.add_argument("--quick", action="store_true", help="small sizes, to try the harness")
    parser.add_argument(
        "--seconds", type=float, default=4, help="of turns, for each case (default: 4)"
    )
    return parser


def main(arguments: Sequence[str] | None = None) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    if not (options.other / "src" / "corutv").is_dir():
        parser.error(f"{options.other} is not a checkout: it has no src/corutv")
    if unknown := set(options.suites) - set(_KNOWN):
        parser.error(f"cannot compare {min(unknown)}: choose from {', '.join(_KNOWN)}")
    chosen = [
        (suite, case)
        for suite in options.suites or _USUAL
        for case in SUITES[suite](options.quick)
        if case.matches(options.only) and (case.job or suite == "sweep")
    ]
    if not chosen:
        parser.error("no case has that text in its name")

    lines: dict[str, list[Line]] = {}
    with contestant(options.other.resolve()) as other, contestant(_HERE.parent) as this:
        for suite, case in report.progress(chosen):
            try:
                measured = (
                    _job(case, (other, this), options.seconds)
                    if case.job
                    else _sweep(case, (other, this), options.quick)
                )
                for line in measured:
                    lines.setdefault(suite, []).append(line)
                    print(f"{'':9}{times(line[1] / line[2])}", file=sys.stderr)
            except Skipped as reason:
                print(f"Skipped: {reason}.", file=sys.stderr)
    for suite, found in lines.items():
        rows = [
            {
                "Case": name,
                "Other": duration(old),
                "This": duration(new),
                "Speed-up": times(old / new),
            }
            | cells
            for name, old, new, cells in found
        ]
        ratios = [old / new for _, old, new, _ in found]
        mean, least = times(statistics.geometric_mean(ratios)), times(min(ratios))
        summary = f"Geometric mean {mean}, least {least}."
        print(f"## {suite}", report.table(rows), summary, "", sep="\n\n", end="")
    print(f"Measured on: {describe()}.")


if __name__ == "__main__":
    main()
