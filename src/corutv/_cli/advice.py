"""What to tell of a result that fell short, in terms of the flags that a command has."""

import warnings
from contextlib import AbstractContextManager

from corutv._reporting import ConvergenceWarning

_FLAGS = {
    'noise="auto"': "--noise auto",
    "Raise noise": "Raise --noise",
    "Give noise, or max_rank": "Give --noise a number",
    "use TrimmedPCA": "use `corutv factor --robust`",
    "use svd": "use `corutv factor`",
}


def in_flags(warning: str) -> str:
    """Return a warning of the library with its remedies as the command line spells them."""
    for remedy, flag in _FLAGS.items():
        warning = warning.replace(remedy, flag)
    return warning


def without_library_advice() -> AbstractContextManager[None]:
    """Hold back a `ConvergenceWarning`, which names arguments that have no flags.

    The command must then look at `converged`, and warn in its own terms.
    """
    return warnings.catch_warnings(action="ignore", category=ConvergenceWarning)


def shortfall(rank: int, error: float, tol: float | None, *, capped: bool) -> str:
    """Say why factors did not converge. They are `capped` if --rank allowed them no more."""
    if tol is not None and error > tol:
        remedy = "raise --rank or --tol" if capped else "that is rounding level, so raise --tol"
        return f"the error at rank {rank} is {error:.3g}, above --tol {tol:g}: {remedy}"
    return (
        f"the singular values around rank {rank} lie too close together to converge, so the last "
        "ones may be a little low: try another --rank"
    )
