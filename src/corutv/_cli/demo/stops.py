"""The commands of the tour, and the files that each leaves behind."""

from dataclasses import dataclass

from corutv._cli.background import RESULTS as BACKGROUND_RESULTS
from corutv._cli.factor import RESULTS as FACTOR_RESULTS
from corutv._cli.image import RESULTS as IMAGE_RESULTS
from corutv._cli.rpca import RESULTS as RPCA_RESULTS

PHOTOS = "lamp_[0-9][0-9].png"


@dataclass(frozen=True)
class Stop:
    """A command, run on the input `source`. Its `outputs` go to a folder of the command's name."""

    title: str
    command: str
    source: str
    flags: list[str]
    outputs: list[str]

    @property
    def results(self) -> list[str]:
        """Patterns for all its files, from the tour's folder."""
        source = self.source if "." in self.source else f"{self.source}/{PHOTOS}"
        return [source, *(f"{self.command}/{name}" for name in [*self.outputs, "report.html"])]


STOPS = [
    Stop("Traffic from a street", "background", "inputs/street.mp4", [], BACKGROUND_RESULTS),
    Stop(
        "Shadows from a relief",
        "deshadow",
        "inputs/relief",
        [],
        [f"clean/{PHOTOS}", f"shadows/{PHOTOS}"],
    ),
    Stop("A picture in few numbers", "image", "inputs/town.png", ["--tol", "0.04"], IMAGE_RESULTS),
    Stop(
        "Patterns in a table",
        "factor",
        "inputs/weather.csv",
        ["--rank", "3", "--center"],
        FACTOR_RESULTS,
    ),
    Stop(
        "Faulty readings in a table",
        "rpca",
        "inputs/faulty_weather.csv",
        ["--noise", "auto"],
        RPCA_RESULTS,
    ),
]
