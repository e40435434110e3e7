"""Imports of optional dependencies."""

import importlib
from typing import Any


def require(module: str, package: str, purpose: str) -> Any:
    """Import `module`, or say which package to install for `purpose`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs the {package} package: run `pip install {package}`"
        ) from error
