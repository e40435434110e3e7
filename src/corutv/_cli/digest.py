"""What is kept of a clip's windows for its summary and report."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from corutv._cli import report
from corutv._typing import Array

if TYPE_CHECKING:
    from corutv.vision._background import Stretch, Window

_MOMENTS_SHOWN = 4
_MOST_POINTS = 600
_VIEWS = ("frame", "background", "foreground", "mask")


@dataclass(frozen=True)
class _Moment:
    number: int
    activity: float
    views: list[Array]


class Digest:
    """Figures for the whole clip, and the busiest frame of each of a few stretches of it."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._frame_shape: tuple[int, ...] = ()
        self._count = 0
        self._activity: list[Array] = []
        self._residuals: list[tuple[int, float]] = []
        self._spectrum: Array = np.empty(0)
        self._rank = 0
        self.converged = True
        self.unreliable: list[Stretch] = []
        self._stretch = 8
        self._moments: dict[int, _Moment] = {}

    def add(self, window: "Window") -> None:
        """Take in the next window."""
        activity = np.array([np.count_nonzero(mask) / mask.size for mask in window.masks])
        views = [window.frames, window.background, window.foreground, window.masks]
        for index, share in enumerate(activity):
            self._consider(_Moment(self._count + index, share, [view[index] for view in views]))
        self._frame_shape = window.frames.shape[1:]
        self._count += len(activity)
        self._activity.append(activity)
        self._residuals.append((self._count, window.residual))
        self.converged &= bool(window.converged)
        if window.rank >= self._rank:
            self._rank, self._spectrum = window.rank, window.singular_values

    def summary(self) -> dict[str, object]:
        """Return the JSON summary, with the largest rank and residual of any window."""
        summary: dict[str, object] = {
            "shape": (self._count, *self._frame_shape),
            "rank": self._rank,
            "residual": self._residual,
            "converged": self.converged,
        }
        return summary | ({"unreliable": self._marked} if self.unreliable else {})

    def headline(self) -> str:
        """Return the result in a sentence."""
        return (
            f"Split {self._count:,} frames: the background has rank {self._rank}, "
            f"and {np.concatenate(self._activity).mean():.1%} of the pixels are foreground."
        )

    def sections(self) -> list[report.Html]:
        """Return the report."""
        height, width = self._frame_shape[:2]
        facts = {
            "Frames": self._count,
            "Size": f"{width} × {height}",
            "Frame rate": self._rate,
            "Rank": self._rank,
            "Residual": f"{self._residual:.1%}",
            "Converged": self.converged,
        }
        pictures = [
            (f"{name} {moment.number + 1}", view)
            for moment in self._moments.values()
            for name, view in zip(_VIEWS, moment.views, strict=True)
        ]
        activity = np.concatenate(self._activity)
        starts = np.arange(0, self._count, -(-self._count // _MOST_POINTS))
        peaks = 100 * np.maximum.reduceat(activity, starts)
        ends, residuals = np.transpose(self._residuals)
        marked = self._marked
        causes = [(stretch.start + 1, stretch.stop, stretch.cause) for stretch in self.unreliable]
        fit = report.curve(ends.astype(int), 100 * residuals, "frame", "residual, %", marked)
        return [
            report.facts(facts),
            report.section(
                "Where the model does not hold",
                report.table(["First frame", "Last frame", "Cause"], causes),
                text="The masks of these frames are unreliable. They are shaded in the charts.",
            ),
            report.section(
                "Before and after",
                report.pictures(pictures, len(_VIEWS)),
                text="The busiest frame of each part of the clip.",
            ),
            report.row(
                report.section(
                    "Activity",
                    report.curve(starts + 1, peaks, "frame", "foreground, % of pixels", marked),
                    text="How much of each frame is foreground.",
                ),
                report.section(
                    "Fit",
                    fit,
                    text="How far frames are from the background, outside the masks.",
                ),
                report.section(
                    "Spectrum",
                    report.spectrum(self._spectrum, self._rank),
                    text="The background model, in the window where its rank is highest.",
                ),
            ),
        ]

    @property
    def _marked(self) -> list[tuple[int, int]]:
        return [(stretch.start + 1, stretch.stop) for stretch in self.unreliable]

    @property
    def _residual(self) -> float:
        return max(residual for _, residual in self._residuals)

    def _consider(self, moment: _Moment) -> None:
        # The length is unknown until the end, so stretches merge in pairs as the clip grows.
        if moment.number >= self._stretch * _MOMENTS_SHOWN:
            self._stretch *= 2
            kept, self._moments = self._moments, {}
            for earlier in kept.values():
                self._consider(earlier)
        place = moment.number // self._stretch
        if place not in self._moments or moment.activity > self._moments[place].activity:
            # Copies, or each would keep its whole window in memory.
            views = [view.copy() for view in moment.views]
            self._moments[place] = _Moment(moment.number, moment.activity, views)
