"""Race corutv against other libraries at equal accuracy."""

import argparse
import dataclasses
import sys
from collections.abc import Sequence
from pathlib import Path

from benchmarks import report
from benchmarks.cases import Skipped
from benchmarks.machine import describe
from benchmarks.suites import SUITES

_PEER_PACKAGES = (
    "scikit-learn",
    "fbpca",
    "torch",
    "primme",
    "pyrpca",
    "rpca",
    "tensorly",
    "qolmat",
)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog="Results are added to those already in the folder, so a suite can be run in pieces. "
        "Real data is read from CORUTV_DATA, by default ../shared/data. Downloads, true values and "
        "the peers' settings are kept in CORUTV_CACHE, by default build/bench.",
    )
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    parser.add_argument(
        "--only", action="append", metavar="TEXT", help="cases whose name has TEXT; may be repeated"
    )
    parser.add_argument("--list", action="store_true", help="name the cases and stop")
    parser.add_argument(
        "--prepare", action="store_true", help="fill the cache and stop; the machine may be busy"
    )
    parser.add_argument("--peers", action="store_true", help="print every peer's best setting")
    parser.add_argument("--quick", action="store_true", help="small sizes, to try the harness")
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help="default: out/bench")
    return parser


def main(arguments: Sequence[str] | None = None) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"no suite is called {min(unknown)}: choose from {', '.join(SUITES)}")
    known = [(suite, case) for suite, cases in SUITES.items() for case in cases(options.quick)]
    chosen = [
        (suite, case)
        for suite, case in known
        if suite in (options.suites or SUITES) and case.matches(options.only)
    ]
    if not chosen:
        parser.error("no case has that text in its name: --list names them")
    if options.list:
        print(*(f"{suite}: {case.name}" for suite, case in chosen), sep="\n")
        return
    if options.prepare:
        for _, case in report.progress(chosen):
            try:
                case.prepare()
            except Skipped as reason:
                print(f"Skipped: {reason}.", file=sys.stderr)
        return

    folder = options.output or Path("out/bench/quick" if options.quick else "out/bench")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot write to {folder}: {error.strerror}")
    earlier, machine = report.read(folder), describe(*_PEER_PACKAGES)
    fresh: report.Record = {}
    for suite, case in report.progress(chosen):
        try:
            result = dataclasses.asdict(case.run())
        except Skipped as reason:
            result = {"skipped": str(reason)}
        fresh.setdefault(suite, {})[case.name] = result | {"machine": machine}
        # Written after every case, so that an interrupted run keeps what it measured.
        record: report.Record = {}
        for group, (name, *_) in known:
            if entry := fresh.get(group, {}).get(name) or earlier.get(group, {}).get(name):
                record.setdefault(group, {})[name] = entry
        report.write(folder, record)
    report.plot(folder, record)
    print(report.markdown(fresh, peers=options.peers))
    if not options.quick:  # The targets are set for the full sizes.
        for line in report.misses(fresh):
            print(line, file=sys.stderr)
    print(f"Tables, measurements and the plot are in {folder}")


if __name__ == "__main__":
    main()
