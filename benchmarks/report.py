"""The record of all runs so far, as JSON, Markdown and a plot."""

import json
import math
import statistics
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from benchmarks.cases import Case, times

# For each suite and case: the fields of its `Outcome`, or why it was skipped; and the machine.
Record = dict[str, dict[str, dict[str, Any]]]


def progress(chosen: Iterable[tuple[str, Case]]) -> Iterator[tuple[str, Case]]:
    """Name each suite's case as its turn comes."""
    started = time.perf_counter()
    for suite, case in chosen:
        print(f"[{time.perf_counter() - started:4.0f} s] {suite}: {case.name}", file=sys.stderr)
        yield suite, case


def read(folder: Path) -> Record:
    """What earlier runs left in `folder`, so that a suite can be run piece by piece."""
    path = folder / "results.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def write(folder: Path, record: Record) -> None:
    """Write results.json and results.md."""
    text = json.dumps(_finite(record), indent=1, ensure_ascii=False, allow_nan=False)
    (folder / "results.json").write_text(text, encoding="utf-8")
    (folder / "results.md").write_text(markdown(record, peers=True), encoding="utf-8")


def _finite(value: Any) -> Any:
    """JSON has no infinity."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def markdown(record: Record, *, peers: bool) -> str:
    """A table for each suite. With `peers`, every peer's best setting too."""
    parts = []
    for suite, cases in record.items():
        rows = [(name, row) for name, case in cases.items() for row in case.get("rows", [])]
        parts += [f"## {suite}", table([{"Case": name, **row["cells"]} for name, row in rows])]
        ratios = [row["ratio"] for _, row in rows if row["ratio"]]
        if len(ratios) > 1:
            mean = times(statistics.geometric_mean(ratios))
            parts.append(f"Geometric mean of {len(ratios)} speed-ups: {mean}.")
        losses = [f"{n} ({row['ratio']:.2f}×)" for n, row in rows if (row["ratio"] or 1) < 1]
        entries = [{"Case": n} | p for n, case in cases.items() for p in case.get("peers", [])]
        skipped = [f"{name} ({c['skipped']})" for name, c in cases.items() if "skipped" in c]
        skipped += [f"{e['Peer']} (not installed)" for e in entries if "Time" not in e]
        parts += [
            _sentence("Slower than the peer", losses),
            table(entries) if peers else "",
            _sentence("Skipped", skipped),
            _sentence("Data", (case.get("credit", "") for case in cases.values())),
            _sentence("Measured on", (case["machine"] for case in cases.values())),
        ]
    return "\n\n".join(filter(None, parts)) + "\n"


def misses(record: Record) -> Iterator[str]:
    """A line for each missed target. They are for developers, and stay out of the tables."""
    for suite, cases in record.items():
        for name, case in cases.items():
            for row in case.get("rows", []):
                if row["met"] is False:
                    yield f"Missed in {suite}, {name}: {row['target'] or 'its target'}"


def _sentence(lead: str, items: Iterable[str]) -> str:
    listed = "; ".join(dict.fromkeys(filter(None, items)))
    return listed and f"{lead}: {listed}."


def table(lines: Sequence[Mapping[str, str]]) -> str:
    """Markdown, with the columns in the order in which they first appear."""
    if not lines:
        return ""
    columns = list(dict.fromkeys(column for line in lines for column in line))
    body = [[line.get(column, "") for column in columns] for line in lines]
    widths = [max(3, *map(len, cells)) for cells in zip(columns, *body, strict=True)]
    cells = [columns, ["-" * width for width in widths], *body]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in cells)


def plot(folder: Path, record: Record) -> None:
    """Write ratios.png: how many times faster than the best peer each case ran."""
    from matplotlib.figure import Figure

    points = [
        (f"{suite}: {name}", row)
        for suite, cases in record.items()
        for name, case in cases.items()
        for row in case.get("rows", [])
        if row["ratio"] is not None
    ]
    if not points:
        return
    figure = Figure(figsize=(9, 1.2 + 0.21 * len(points)), layout="constrained")
    axes = figure.subplots()
    for place, (_, row) in enumerate(points):
        colour = "#d55e00" if row["ratio"] < 1 else "#0072b2"
        axes.barh(place, row["ratio"] - 1, left=1, height=0.6, color=colour)
    ratios = [row["ratio"] for _, row in points]
    axes.set_xscale("log", base=2)
    axes.set(xlim=(min(0.7, 0.9 * min(ratios)), 1.1 * max(ratios)), ylim=(len(points) - 0.4, -0.6))
    axes.xaxis.set_major_formatter("{x:g}×")
    axes.set_yticks(range(len(points)), [name for name, *_ in points], size=8)
    # In a column of their own, the figures stay clear of the bars.
    figures = axes.secondary_yaxis("right")
    figures.set_ticks(range(len(points)), [row["cells"]["Speed-up"] for _, row in points], size=8)
    figures.tick_params(length=0)
    figures.spines[:].set_visible(False)
    axes.set_axisbelow(True)
    axes.grid(axis="y", color="0.92")
    axes.set_xlabel("Speed-up over the best peer (estimators: over scikit-learn)")
    axes.axvline(1, color="black", linewidth=0.8)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(folder / "ratios.png", dpi=110)
