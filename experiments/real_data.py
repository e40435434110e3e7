"""Table III: robust PCA of video and faces, with a frame in each column."""

from pathlib import Path

import numpy as np
import scipy.io
from PIL import Image

from corutv import reference
from corutv._robust import RPCA
from corutv._typing import Array
from experiments.race import Published, race
from experiments.run import Run

FRAMES = 200
# A stand-in has no published figures: the paper's 200 frames of the hall and its tram stop.
DATASETS: dict[str, tuple[str, Published]] = {
    "Airport hall": ("video/hall24.mat", []),
    "Escalator": ("video/escalator.mat", [(11.9, 28), (4.2, 28)]),
    "Highway": ("video/highway/input", [(53.6, 28), (16.2, 28)]),
    "Office": ("video/office/input", []),
    "Yale B01": ("faces/yaleB01", [(4.2, 26), (2.1, 26)]),
    "Yale B02": ("faces/yaleB02", [(4.2, 26), (2.1, 26)]),
}


def load(path: Path, frames: int) -> Array:
    """Return the first frames of a MATLAB file or a folder, in grey levels, as columns."""
    if path.is_file():
        variables = scipy.io.loadmat(path)
        stack = variables["X" if "X" in variables else "ImData"]
        return stack.reshape(-1, stack.shape[-1])[:, :frames]
    columns = []
    for file in sorted(f for f in path.iterdir() if f.suffix in (".jpg", ".pgm"))[:frames]:
        with Image.open(file) as picture:
            columns.append(np.asarray(picture.convert("L")).ravel())
    return np.column_stack(columns)


def samples_for(M: Array) -> int:
    """Return the ℓ that the paper gives ALM-CoRUTV when the rank is unknown."""
    return min(reference.estimate_rank(M) + 2, *M.shape)


def objective(M: Array, result: RPCA) -> float:
    """Return ‖L‖* + λ‖M − L‖₁, which charges a method for its residual too."""
    return result.factors.s.sum() + np.abs(M - result.low_rank).sum() / np.sqrt(max(M.shape))


def table3(run: Run) -> None:
    rows = []
    for name, (relative, published) in DATASETS.items():
        if not (path := run.find(relative, f"Table III, {name}")):
            continue
        M = load(path, 16)[::101] if run.quick else load(path, FRAMES)
        M = np.ascontiguousarray(M, dtype=float)
        ell = samples_for(M)
        label = f"{name}, {M.shape[0]}×{M.shape[1]}, ℓ = {ell}"
        run.say(f"  {label}")
        objectives = []
        for method, result, cells in race(M, ell, [] if run.quick else published, run):
            objectives.append(objective(M, result))
            excess = f", {objectives[-1] / objectives[0] - 1:+z.2%}" if objectives[1:] else ""
            rows.append(
                {
                    "Data": "" if objectives[1:] else label,
                    "Method": method,
                    "Rank": result.rank,
                    "Objective": f"{objectives[-1]:.0f}{excess}",
                }
                | cells
            )
        run.write_table("table3", rows, labels=2)
