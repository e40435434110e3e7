"""Moving thin factors between NumPy and the caller's array library."""

from typing import Any

import numpy as np

from corutv._optional import require
from corutv._typing import Array


def library_of(value: object) -> str:
    """The top-level package that defines the type of `value`, found without importing it."""
    return type(value).__module__.partition(".")[0]


def is_foreign(array: object) -> bool:
    """Whether `array` belongs to an Array API library that does not work through NumPy."""
    if isinstance(array, np.ndarray | np.generic) or library_of(array) == "dask":
        return False
    return hasattr(array, "__array_namespace__") or any(
        base.__module__.partition(".")[0] in ("torch", "cupy") for base in type(array).__mro__
    )


def namespace_of(array: Any) -> Any:
    """The module whose functions compute on `array`."""
    if not is_foreign(array):
        return np
    compat = require("array_api_compat", "array-api-compat", f"A {library_of(array)} array")
    return compat.array_namespace(array)


def to_numpy(array: Any) -> Array:
    """`array` in main memory."""
    if not is_foreign(array):
        return np.asarray(array)
    if hasattr(array, "resolve_conj"):  # PyTorch exports neither gradients nor lazy conjugates.
        return np.asarray(array.detach().resolve_conj().cpu())
    try:
        return np.from_dlpack(array)
    except (BufferError, RuntimeError):
        return np.asarray(array.get() if hasattr(array, "get") else array)


def like(template: Any, array: Array) -> Any:
    """`array` in the library, and on the device, of `template`."""
    if not is_foreign(template):
        return array
    return namespace_of(template).asarray(np.array(array, order="C"), device=template.device)
