"""The one way this package compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused so that loops vectorise; NaN and infinity keep their meaning.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}


def compiled(function: Function) -> Function:
    """Compile `function` on first use, without the GIL, and cache the machine code on disk."""
    import numba

    try:
        return cast(Function, numba.njit(function, cache=True, nogil=True, **_OPTIONS))
    except RuntimeError:  # Neither the package's folder nor the user's cache is writable.
        return cast(Function, numba.njit(function, nogil=True, **_OPTIONS))


def subroutine(function: Function) -> Function:
    """Let compiled functions call `function`. With no entry from Python, it compiles faster."""
    from numba.extending import register_jitable

    return cast(Function, register_jitable(**_OPTIONS)(function))
