"""How well each method reveals the singular values."""

import numpy as np
from matplotlib.figure import Figure

from corutv import reference
from corutv._typing import Array
from experiments.matrices import three_problems
from experiments.run import Run

POSITIONS = (1, 20, 21, 40)
# The data of the paper's first figure, for NoisyLowRank-I at q = 0. Its QRCP stops at 30.
PUBLISHED = {
    "SVD": (0.99986, 0.98069, 0.0097066, 0.0091434),
    "QRCP": (0.20682, 0.098440, 0.010686, None),
    "URV": (0.98883, 0.99017, 0.0091001, 0.0087469),
    "TSR-SVD, as printed": (None, None, None, None),
    "TSR-SVD, exact core": (0.99890, 0.97849, 0.0027587, 3.6174e-5),
    "CoR-UTV": (0.99534, 0.98671, 0.0070763, 0.0064548),
}


def deterministic_estimates(A: Array, ell: int) -> dict[str, Array]:
    return {
        "SVD": np.linalg.svd(A, compute_uv=False)[:ell],
        "QRCP": np.abs(np.diag(reference.qrcp(A, ell)[1])),
        "URV": np.abs(np.diag(reference.urv(A, ell)[1]))[:ell],
    }


def mean_estimates(A: Array, ell: int, q: int, seeds: range) -> dict[str, Array]:
    def draw(seed: int) -> tuple[Array, Array, Array]:
        # As in the paper, CoR-UTV gets the approximate core: 2q + 2 passes.
        T = reference.cor_utv(A, ell, power_iters=q, approximate_core=True, rng=seed)[1]
        return (
            reference.tsr_svd(A, ell, power_iters=q, approximate_core=False, rng=seed)[1],
            np.abs(np.diag(T)),
            reference.tsr_svd(A, ell, power_iters=q, rng=seed)[1],
        )

    means = np.mean([draw(seed) for seed in seeds], axis=0)
    return dict(zip(("TSR-SVD, exact core", "CoR-UTV", "TSR-SVD, as printed"), means, strict=True))


def compare(run: Run) -> None:
    problems = three_problems(run.order)
    figure = Figure(figsize=(10, 5.6), layout="constrained")
    grid = figure.subplots(2, 3, sharex="col", sharey="col")
    for problem, column in zip(problems, grid.T, strict=True):
        run.say(f"  {problem.name}")
        fixed = deterministic_estimates(problem.A, 2 * problem.rank)
        for q, axes in zip((0, 2), column, strict=True):
            estimates = fixed | mean_estimates(problem.A, 2 * problem.rank, q, run.seeds)
            for (method, values), marker in zip(estimates.items(), " x^do+", strict=True):
                style = {"color": "black", "zorder": 3} if method == "SVD" else {"lw": 0.7}
                places = np.arange(1, len(values) + 1)
                axes.semilogy(places, values, marker=marker, ms=3, label=method, **style)
            axes.set_title(f"{problem.name}, q = {q}")
            if problem is problems[0] and q == 0:
                run.write_table("singular-values", _beside_published(estimates))
    figure.supxlabel("Position")
    figure.supylabel("Singular value or its estimate")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    run.write_figure("singular-values", figure)


def _beside_published(estimates: dict[str, Array]) -> list[dict[str, str]]:
    rows = []
    for method, published in PUBLISHED.items():
        row = {"Method": method}
        for position, theirs in zip(POSITIONS, published, strict=True):
            ours = f"{estimates[method][position - 1]:#.4g}"
            row[f"Position {position}"] = ours if theirs is None else f"{ours} ({theirs:#.4g})"
        rows.append(row)
    return rows
