"""Where the real data is, which may not be redistributed with the project."""

import os
from pathlib import Path

from benchmarks.cases import Skipped

_PROJECT = Path(__file__).parents[1]


def data_folder() -> Path:
    """CORUTV_DATA, or else shared/data beside the project."""
    return Path(os.environ.get("CORUTV_DATA", _PROJECT.parent / "shared" / "data"))


def data_file(name: str) -> Path:
    """A file or folder in it, without which a case is skipped."""
    if not (path := data_folder() / name).exists():
        raise Skipped(f"{name} is not in the folder that CORUTV_DATA names")
    return path


def cache_folder() -> Path:
    """CORUTV_CACHE, or else build/bench: downloads, prepared matrices and what searches found."""
    folder = Path(os.environ.get("CORUTV_CACHE", _PROJECT / "build" / "bench"))
    folder.mkdir(parents=True, exist_ok=True)
    return folder
