"""Loading the compiled core, choosing one of its builds, and calling it.

The core trusts its arguments. So arrays reach it only through `pointer`, or through a structure
whose constructor has checked them.
"""

import ctypes
import functools
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from corutv._kernels.binary import digest, file_name
from corutv._typing import Array

Index = ctypes.c_int64
Pointer = ctypes.c_void_p

_PACKAGE = Path(__file__).parent
_SOURCES = _PACKAGE.parent.parent.parent / "core"  # Only an editable install has them.
_forced: list[str] = []


class Build(NamedTuple):
    """The kernels as compiled for one instruction set."""

    name: str
    register_bytes: int
    # How many times the rate of float32 products of 8 and of 16 bits run at; 0 if no faster.
    byte_gain: int
    pair_gain: int


@functools.cache
def _library() -> ctypes.CDLL:
    path, editable = _PACKAGE / file_name(sys.platform), (_SOURCES / "build.py").exists()
    remedy = f"run `make core` in {_SOURCES.parent}" if editable else "install corutv again"
    try:
        library = ctypes.CDLL(str(path))
    except OSError as error:
        raise ImportError(f"corutv's compiled core does not load ({error}): {remedy}") from error
    library.corutv_builds.restype = library.corutv_digest.restype = ctypes.c_char_p
    if editable and library.corutv_digest().decode() != digest(_SOURCES):
        raise ImportError(f"corutv's compiled core is stale, as its sources have changed: {remedy}")
    return library


def builds() -> list[str]:
    """The builds that this processor runs, the fastest last."""
    return str(_library().corutv_builds().decode()).split()


@functools.cache
def _build(name: str | None) -> Build:
    name = name or os.environ.get("CORUTV_BUILD") or builds()[-1]
    if name not in builds():
        raise ValueError(
            f"this processor does not run the build {name!r}: unset CORUTV_BUILD, or set it to "
            f"one of {', '.join(builds())}"
        )
    facts = (Index * 3)()
    _kernel(name, "facts")(facts)
    return Build(name, *facts)


def build() -> Build:
    """The build in use: the fastest, unless `CORUTV_BUILD` or `forced` names another."""
    return _build(_forced[-1] if _forced else None)


@contextmanager
def forced(name: str) -> Iterator[Build]:
    """Use this build, on all threads. No kernel may be running when the block starts or ends."""
    _forced.append(name)
    try:
        yield build()
    finally:
        _forced.pop()


@functools.cache
def _kernel(build_name: str, name: str) -> Any:
    function = getattr(_library(), f"corutv_{build_name}_{name}")
    function.restype = ctypes.c_double
    return function


def call(name: str, *arguments: float | Pointer | ctypes.Structure | None) -> float:
    """Run a kernel without the GIL. An int crosses as `Index`, and a structure by reference."""
    return float(_kernel(build().name, name)(*map(_crossing, arguments)))


def _crossing(argument: Any) -> Any:
    if isinstance(argument, int | np.integer):
        return Index(int(argument))
    if isinstance(argument, float):
        return ctypes.c_double(argument)
    return ctypes.byref(argument) if isinstance(argument, ctypes.Structure) else argument


def pointer(array: Array, dtype: Any, shape: tuple[int, ...], *, written: bool = False) -> Pointer:
    """The address of a contiguous array of exactly this kind, which it keeps alive."""
    flags = array.flags
    usable = flags.c_contiguous and flags.aligned and (flags.writeable or not written)
    if not usable or array.dtype != dtype or array.shape != shape:
        raise ValueError(
            f"a kernel needs a contiguous{', writable' * written} {np.dtype(dtype)} array of shape "
            f"{shape}, got {array.dtype} of shape {array.shape} with strides {array.strides}"
        )
    address = Pointer(array.ctypes.data)
    address.array = array  # type: ignore[attr-defined]
    return address


def precision(dtype: Any) -> int:
    """How the kernels name float32 and float64."""
    if np.dtype(dtype) not in (np.float32, np.float64):
        raise TypeError(f"a kernel works in float32 or float64, not in {dtype}")
    return int(np.dtype(dtype).itemsize)
