"""The warnings of `rpca`: what has gone wrong, and what to try."""

from dataclasses import replace

import numpy as np

from corutv._reporting import warn_caller, warn_unconverged
from corutv._robust.driver import Options, Split
from corutv._robust.regression import determined
from corutv._typing import Array

_MOST_FREE = 0.5  # Numbers in L and S, over those in M. Beyond it, other splits fit as well.


def reviewed(found: Split, source: Array, options: Options) -> Split:
    """Warn of all that is doubtful in a split."""
    result = found.result
    if found.unlinked.size:
        warn_caller(
            f"no chain of observed entries links row {found.unlinked[0]} of M to row 0 "
            f"({found.unlinked.size} of {len(source)} rows are cut off), so the data does not "
            "determine L between these groups of rows and columns: split each group on its own"
        )
    if not result.converged:
        remedy = "" if options.noisy else ' or tol, or pass noise="auto" if M is noisy'
        warn_unconverged(
            f"rpca stopped at max_iter={options.max_iter} with residual {result.residual:.3g}: "
            f"raise max_iter{remedy}; columns in different units need scale=True"
        )
    elif found.rounded:
        dtype = result.low_rank.dtype
        warn_unconverged(
            f"rpca reached the rounding level of {dtype} at residual {result.residual:.3g}, above "
            f"tol={options.tol:g}: raise tol" + (", or pass float64" if dtype == np.float32 else "")
        )
        return found._replace(result=replace(result, converged=False))
    elif found.noise is not None and (misfit := _misfit(found, source, options)):
        warn_caller(f"M is not low rank plus outliers plus noise of {result.noise:.3g}: {misfit}")
    return found


def _misfit(found: Split, source: Array, options: Options) -> str | None:
    result, gaps = found.result, int(np.isnan(source).sum())
    observed, nonzero = source.size - gaps, np.count_nonzero(source) - gaps
    outliers, rank = int(np.count_nonzero(result.sparse)), result.rank
    if nonzero < observed / 2 and outliers > nonzero / 2:
        return (
            f"it is mostly zeros, and S has taken {outliers / nonzero:.0%} of the rest. Pass raw "
            "counts if it was made from some, or NaN if the zeros are missing; or use svd"
        )
    freedom = rank * (sum(source.shape) - rank)
    crowded = outliers > 0 and not determined(observed - outliers, observed, freedom)
    if rank > 1 and found.noise is not None and not found.noise.separated:
        crowded |= freedom + outliers > _MOST_FREE * observed
    if not crowded:
        return None
    remedy = 'Raise noise, or pass noise="auto"' if options.sigma else "Give noise, or max_rank"
    return (
        f"that takes rank {rank} of {min(source.shape)}, and {outliers / observed:.0%} of the "
        f"entries in S. {remedy}; if whole rows are bad, use TrimmedPCA"
    )
