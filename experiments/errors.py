"""The errors of rank-ℓ and rank-k approximations, against ℓ and q."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.sparse.linalg import LinearOperator, eigsh

from corutv import reference
from corutv._typing import Array
from experiments.matrices import Problem, three_problems
from experiments.run import Run

NORMS = ("spectral", "Frobenius")
STYLES = {0: "o-", 1: "s-.", 2: "^--"}
COLOURS = {"QRCP": "C0", "SOR-SVD": "C1", "TSR-SVD": "C2", "CoR-UTV": "C3"}
# TSR-SVD gets the exact core, as in the paper's plot of singular values.
RIVALS: dict[str, Callable[..., tuple[Array, Array, Array]]] = {
    "SOR-SVD": reference.sor_svd,
    "TSR-SVD": partial(reference.tsr_svd, approximate_core=False),
}


class ErrorMeter:
    """Both norms of A − XY, taken in A's singular bases, where A is diagonal and products cheap."""

    def __init__(self, A: Array) -> None:
        self.U, self.s, self.Vh = np.linalg.svd(A)

    def best(self, rank: int) -> Array:
        return np.array([self.s[rank], np.linalg.norm(self.s[rank:])])

    def __call__(self, X: Array, Y: Array) -> Array:
        X, Y, s = self.U.T @ X, Y @ self.Vh.T, self.s

        def gram(x: Array) -> Array:
            y = s * x - X @ (Y @ x)
            return s * y - Y.T @ (X.T @ y)

        operator = LinearOperator((len(s), len(s)), gram, dtype=float)
        spectral = eigsh(operator, 1, tol=1e-4, v0=np.ones(len(s)), return_eigenvectors=False)[0]
        frobenius = s @ s - 2 * np.einsum("i,ij,ji", s, X, Y) + np.vdot(X.T @ X, Y @ Y.T)
        return np.sqrt([spectral, frobenius])


class Errors:
    """Mean errors on one matrix. Each is an array with a row for each ℓ and a column a norm."""

    def __init__(self, problem: Problem, run: Run) -> None:
        self.name, A, k = problem
        self.ells = [2 * k] if run.quick else [round(k * ratio) for ratio in (1.2, 1.5, 2, 3)]
        self.twice_k = self.ells.index(2 * k)
        meter = ErrorMeter(A)
        self.best_rank_ell = np.array([meter.best(ell) for ell in self.ells])
        zeros = partial(np.zeros, (len(self.ells), 2))
        self.rank_ell: dict[int, Array] = defaultdict(zeros)
        rank_k: dict[tuple[str, int | None], Array] = defaultdict(zeros)

        Q, R, pivots = reference.qrcp(A, k)
        rank_k["QRCP", None] += meter(Q, R[:, np.argsort(pivots)])
        draws = len(run.seeds)
        for row, ell in enumerate(self.ells):
            run.say(f"  {self.name}, ℓ = {ell}")
            for q in STYLES:
                for seed in run.seeds:
                    U, T, V = reference.cor_utv(A, ell, power_iters=q, rng=seed)
                    self.rank_ell[q][row] += meter(U, T @ V.T) / draws
                    rank_k["CoR-UTV", q][row] += meter(U[:, :k], T[:k] @ V.T) / draws
                    for method, svd in RIVALS.items() if q != 1 else ():
                        U, s, Vh = svd(A, ell, power_iters=q, rng=seed)
                        rank_k[method, q][row] += meter(U[:, :k] * s[:k], Vh[:k]) / draws
        self.rank_k_ratio = {key: errors / meter.best(k) for key, errors in rank_k.items()}

    def plot_rank_ell(self, axes: Axes, norm: int) -> None:
        axes.semilogy(self.ells, self.best_rank_ell[:, norm], color="black", label="SVD")
        for q, errors in self.rank_ell.items():
            axes.semilogy(self.ells, errors[:, norm], STYLES[q], ms=4, label=f"CoR-UTV, q = {q}")

    def plot_rank_k(self, axes: Axes, norm: int) -> None:
        for (method, q), ratios in self.rank_k_ratio.items():
            # The curves often coincide: draw each rival wider, underneath.
            size = {"SOR-SVD": 9, "TSR-SVD": 6}.get(method, 3)
            look = {"color": COLOURS[method], "ms": size, "zorder": 12 - size}
            excess = np.maximum(ratios[:, norm] - 1, 1e-4)
            axes.semilogy(
                self.ells, excess, "-" if q is None else STYLES[q], label=_label(method, q), **look
            )


def compare(run: Run) -> None:
    results = [Errors(problem, run) for problem in three_problems(run.order)]
    for name, plot, quantity in (
        ("rank-ell", Errors.plot_rank_ell, "Error at rank ℓ"),
        ("rank-k", Errors.plot_rank_k, "Error at rank k / best − 1, cut at 1e-4"),
    ):
        figure = Figure(figsize=(10, 5.8), layout="constrained")
        grid = figure.subplots(2, 3, sharex="col")
        for (norm, column), axes in np.ndenumerate(grid):
            plot(results[column], axes, norm)
            axes.set_title(f"{results[column].name}, {NORMS[norm]}")
        figure.supxlabel("Samples ℓ")
        figure.supylabel(quantity)
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
        run.write_figure(name, figure)

    rank_ell = [
        {"Method": _label("CoR-UTV", q)}
        | {r.name: _cell((r.rank_ell[q] / r.best_rank_ell)[r.twice_k]) for r in results}
        for q in STYLES
    ]
    rank_k = [
        {"Method": _label(*key)} | {r.name: _cell(r.rank_k_ratio[key][r.twice_k]) for r in results}
        for key in results[0].rank_k_ratio
    ]
    run.write_table("rank-ell", rank_ell)
    run.write_table("rank-k", rank_k)


def _label(method: str, q: int | None) -> str:
    return method if q is None else f"{method}, q = {q}"


def _cell(ratios: Array) -> str:
    return " / ".join(f"{ratio:#.4g}" for ratio in ratios)
