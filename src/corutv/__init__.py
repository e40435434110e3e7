"""Fast low-rank approximation and robust PCA, built on the compressed randomized UTV."""

import importlib
from typing import TYPE_CHECKING, Any

from corutv._reporting import ConvergenceWarning, Progress

if TYPE_CHECKING:
    from corutv._loading import load
    from corutv._lowrank import SVD, UTV, svd, utv
    from corutv._robust import RPCA, rpca

__version__ = "0.1.0"
__all__ = ["RPCA", "SVD", "UTV", "ConvergenceWarning", "Progress", "load", "rpca", "svd", "utv"]

# NumPy and SciPy take a while to import, so each name is loaded on first use.
_HOMES = {
    "load": "_loading",
    **dict.fromkeys(["SVD", "UTV", "svd", "utv"], "_lowrank"),
    **dict.fromkeys(["RPCA", "rpca"], "_robust"),
}
_SUBPACKAGES = ("estimators", "reference", "vision")


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"corutv.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'corutv' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"corutv.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*__all__, "__version__"})
