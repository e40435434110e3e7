"""Reproduce the paper's plots and tables. For its timings, run python -m experiments.speed."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from benchmarks.data import data_folder
from experiments import errors, image, real_data, recovery, singular_values, theory
from experiments.run import Run

PARTS = {
    "singular-values": singular_values.compare,
    "errors": errors.compare,
    "bounds": theory.check_bounds,
    "rounding": theory.check_rounding,
    "image": image.compare,
    "table1": recovery.table1,
    "table2": recovery.table2,
    "table3": real_data.table3,
}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m experiments",
        description=__doc__,
        epilog="Real data is read from the folder in CORUTV_DATA, by default ../shared/data.",
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("out/paper"),
        metavar="DIR",
        help="default: out/paper",
    )
    parser.add_argument("--quick", action="store_true", help="small problems and few draws")
    parser.add_argument(
        "--only",
        nargs="+",
        choices=PARTS,
        default=list(PARTS),
        metavar="PART",
        help=", ".join(PARTS),
    )
    options = parser.parse_args(arguments)
    try:
        options.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot write to {options.output}: {error.strerror}")

    run = Run(options.output, data_folder(), options.quick)
    for number, part in enumerate(options.only, 1):
        run.say(f"Part {number} of {len(options.only)}: {part}")
        PARTS[part](run)
    print(f"Plots and tables are in {options.output}")
    run.report_skipped()


if __name__ == "__main__":
    main()
