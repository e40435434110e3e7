"""The theorems beside what is observed, and the printed loop beside the tuned one."""

import numpy as np

import corutv
from corutv import reference
from experiments.errors import ErrorMeter
from experiments.matrices import three_problems, with_singular_values
from experiments.run import Run


def check_bounds(run: Run) -> None:
    rows = []
    for name, A, k in three_problems(run.order):
        run.say(f"  {name}")
        meter = ErrorMeter(A)
        for q in (0, 2):
            factors = [reference.cor_utv(A, 2 * k, power_iters=q, rng=seed) for seed in run.seeds]
            value = np.mean([np.linalg.svd(T, compute_uv=False)[k - 1] for _, T, _ in factors])
            error = np.mean([meter(U, T @ V.T)[1] for U, T, V in factors])
            printed, corrected = (
                reference.cor_utv_bounds(A, 2 * k, rank=k, power_iters=q, as_printed=as_printed)
                for as_printed in (True, False)
            )
            rows.append(
                {
                    "Matrix": name,
                    "q": q,
                    "1 − σₖ(T)/σₖ": f"{1 - value / meter.s[k - 1]:.1e}",
                    "Bound, printed": f"{1 - printed.singular_value / meter.s[k - 1]:.1e}",
                    "Bound, corrected": f"{1 - corrected.singular_value / meter.s[k - 1]:.1e}",
                    "Frobenius error": f"{error:.3g}",
                    "Bound": f"{corrected.frobenius_error:.3g}",
                }
            )
    run.write_table("bounds", rows)


def check_rounding(run: Run) -> None:
    """Find the smallest singular value that each loop gets right to 1%."""
    s = 0.5 ** np.arange(run.order)
    A, ell = with_singular_values(s, rng=100), 50
    rows = []
    for q in (0, 1, 2, 10):
        cores = {
            "`reference.cor_utv`": reference.cor_utv(A, ell, power_iters=q, rng=0)[1],
            "`corutv.utv`": corutv.utv(A, ell, power_iters=q, oversample=0, rng=0).T,
        }
        row = {"q": str(q)}
        for method, T in cores.items():
            right = np.abs(np.linalg.svd(T, compute_uv=False) / s[:ell] - 1) < 0.01
            row[method] = f"{s[np.cumprod(right).sum() - 1]:.0e}"
        rows.append(row)
    run.write_table("rounding", rows)
