"""What is checked of any file before it is decoded."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

Note: TypeAlias = Callable[[str], object]

MOST_IMAGE_PIXELS = 120_000_000
MOST_FRAME_PIXELS = 4096 * 2304
MOST_FOLDER_VALUES = 500_000_000


def check_file(path: Path) -> None:
    """Accept a local file with something in it."""
    if not path.exists():
        if re.match(r"[a-z][a-z0-9+]+:[/\\]", str(path), re.IGNORECASE):
            raise ValueError("only local files are read, not URLs: download the file first")
        raise ValueError(f"{path} does not exist")
    if path.is_dir():
        raise ValueError(f"{path} is a folder, not a file")
    if not path.is_file():
        raise ValueError(f"{path} is a pipe or a device: save its contents to a file first")
    if path.stat().st_size == 0:
        raise ValueError(f"{path} is empty")


def check_size(path: Path, width: int, height: int, most: int) -> None:
    """Accept pictures of up to `most` pixels."""
    if width * height > most:
        raise ValueError(
            f"{path} is too large: {width}×{height} pixels, where the limit is "
            f"{most / 1e6:.3g} million. Scale it down first"
        )
