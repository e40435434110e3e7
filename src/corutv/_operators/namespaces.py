"""Moving thin factors between NumPy and the caller's array library."""

import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from corutv._optional import require
from corutv._reporting import warn_caller
from corutv._typing import Array

_NATIVE = (np.ndarray, np.generic, type(None))


def library_of(value: object) -> str:
    """The top-level package that defines the type of `value`, found without importing it."""
    return type(value).__module__.partition(".")[0]


def is_foreign(array: object) -> bool:
    """Whether `array` belongs to an Array API library that does not work through NumPy."""
    if isinstance(array, _NATIVE) or library_of(array) == "dask":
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


def detached(array: Any) -> Any:
    """A tensor without its history, and with a warning if gradients are being recorded."""
    if not hasattr(array, "resolve_conj"):
        return array
    if array.requires_grad and sys.modules["torch"].is_grad_enabled():
        warn_caller(
            "the tensor requires gradients, but none will flow through corutv: pass "
            "tensor.detach() if that is intended"
        )
    return array.detach().resolve_conj().resolve_neg()


def full_precision(array: Any) -> AbstractContextManager[Any]:
    """Keeps the caller's autocast from rounding products with `array` to 16 bits."""
    torch = sys.modules.get("torch")
    if torch is None or not isinstance(array, torch.Tensor):
        return nullcontext()
    return torch.autocast(array.device.type, enabled=False)


def is_numpy_in_disguise(array: Any) -> bool:
    """Whether `to_numpy` gives a view of a tensor's memory."""
    return hasattr(array, "resolve_conj") and array.device.type == "cpu" and not _is_short(array)


def _is_short(array: Any) -> bool:
    """Whether it holds floats such as bfloat16, which NumPy may not have."""
    xp = namespace_of(array)
    return bool(xp.isdtype(array.dtype, "real floating") and xp.finfo(array.dtype).bits < 32)


def to_numpy(array: Any) -> Array:
    """`array` in main memory."""
    if not is_foreign(array):
        return np.asarray(array)
    xp, array = namespace_of(array), detached(array)
    array = xp.astype(array, xp.float32) if _is_short(array) else array
    if hasattr(array, "resolve_conj"):
        return np.asarray(array.cpu())
    try:
        return np.from_dlpack(array)
    except (BufferError, RuntimeError):
        return np.asarray(array.get() if hasattr(array, "get") else array)


def like(template: Any, array: Array) -> Any:
    """`array` in the library, and on the device, of `template`."""
    if not is_foreign(template):
        return array
    return namespace_of(template).asarray(np.array(array, order="C"), device=template.device)
