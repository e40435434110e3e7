"""Checks of public arguments. Each error names the argument, its value and the remedy."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from corutv._reporting import warn_caller
from corutv._typing import Array, Seed


def check_integer(name: str, value: object, minimum: int) -> int:
    """Return `value` as an int of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}")
    return int(value)


def check_rank(name: str, value: object, shape: Sequence[int]) -> int:
    """Return `value` as a rank that a matrix of this shape can have."""
    rank = check_integer(name, value, 1)
    if rank > min(shape):
        raise ValueError(
            f"{name}={rank} exceeds the short side of a {shape[0]}×{shape[1]} matrix: "
            f"use {name} from 1 to {min(shape)}"
        )
    return rank


def check_positive(name: str, value: object, below: float = math.inf) -> float:
    """Return `value` as a float strictly between 0 and `below`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    if not 0 < float(value) < below:
        allowed = "positive and finite" if math.isinf(below) else f"above 0 and below {below:g}"
        raise ValueError(f"{name} must be {allowed}, got {value}")
    return float(value)


def check_choice(name: str, value: object, choices: Sequence[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, got {value!r}")
    return value


def check_flag(name: str, value: object) -> bool:
    """Return `value` as a bool."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def check_scale(value: Any) -> str | Array | None:
    """Return None, "std", "binomial", or a copy of the divisors."""
    if isinstance(value, bool | np.bool_):
        return "std" if value else None
    if isinstance(value, str) and value == "binomial":
        return value
    masked = np.ma.is_masked(value)
    divisors = np.ma.filled(value.astype(float), np.nan) if masked else np.asarray(value)
    if divisors.ndim != 1 or divisors.dtype.kind not in "iuf":
        kind = ValueError if isinstance(value, str) or divisors.ndim > 1 else TypeError
        raise kind(
            "scale must be True, False, 'binomial' or a vector with a divisor for each column, "
            f"got {f'shape {divisors.shape} of {divisors.dtype}' if divisors.ndim else repr(value)}"
        )
    usable = (divisors > 0) & np.isfinite(divisors)
    for column in np.flatnonzero(~usable)[:1]:
        raise ValueError(
            f"scale must be positive and finite, got {divisors[column]} for column {column}: "
            "use 1 to leave a column alone"
        )
    return divisors.astype(float)


def check_callback(callback: object) -> None:
    """Accept a function or None."""
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of one argument or None, got {callback!r}")


def check_shape(name: str, shape: Sequence[int]) -> tuple[int, int]:
    """Return the shape of a matrix that has at least one entry."""
    if len(shape) != 2:
        remedy = "reshape(-1, 1) makes it a column" if len(shape) < 2 else "reshape it to a matrix"
        raise ValueError(f"{name} must be 2-D, got shape {tuple(shape)}: {remedy}")
    if 0 in shape:
        raise ValueError(f"{name} is empty, with shape {tuple(shape)}: it needs a row and a column")
    return int(shape[0]), int(shape[1])


def warn_if_masked(name: str, value: object, remedy: str = "fill them in") -> None:
    """Warn of masked entries in an argument that is about to lose its mask."""
    if isinstance(value, np.ma.MaskedArray) and (count := np.ma.count_masked(value)):
        warn_caller(f"{name} has {count} masked entries, whose hidden values are used: {remedy}")


def check_rng(rng: Seed) -> np.random.Generator:
    """Return the generator that `rng` stands for (SPEC 7)."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(
            f"rng must be a non-negative integer, a numpy.random.Generator or None, got {rng!r}"
        ) from error
