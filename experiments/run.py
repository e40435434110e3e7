"""One run of the experiments: its size, its progress and its files."""

import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image


@dataclass
class Run:
    output: Path
    data: Path
    quick: bool
    skipped: list[str] = field(default_factory=list)
    started: float = field(default_factory=time.perf_counter)

    @property
    def order(self) -> int:
        """The order of the three test matrices."""
        return 100 if self.quick else 1000

    @property
    def seeds(self) -> range:
        """The draws that a mean is taken over."""
        return range(1 if self.quick else 20)

    def say(self, message: str) -> None:
        print(f"[{time.perf_counter() - self.started:4.0f} s] {message}", file=sys.stderr)

    def find(self, relative: str, purpose: str) -> Path | None:
        """Return the path of some real data, or note that `purpose` is skipped."""
        if (self.data / relative).exists():
            return self.data / relative
        self.skipped.append(f"{purpose} ({relative})")
        return None

    def report_skipped(self) -> None:
        if self.skipped:
            print(f"Skipped, because not found in {self.data} (set CORUTV_DATA):")
            print(*(f"  {name}" for name in self.skipped), sep="\n")

    def write_table(self, name: str, rows: Sequence[Mapping[str, object]], labels: int = 1) -> None:
        """Write Markdown. The first `labels` columns are aligned left, the figures right."""
        rule = ["---"] * labels + ["--:"] * (len(rows[0]) - labels)
        lines = [list(rows[0]), rule, *(row.values() for row in rows)]
        text = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
        (self.output / f"{name}.md").write_text(text, encoding="utf-8")

    def write_figure(self, name: str, figure: Figure) -> None:
        path = self.output / f"{name}.png"
        if self.quick:
            figure.set_layout_engine("none")  # Laying out takes longer than the arithmetic.
        figure.savefig(path, dpi=40 if self.quick else 100)
        # A palette keeps the files small enough for the docs.
        with Image.open(path) as picture:
            picture.convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE).save(
                path, optimize=True
            )
