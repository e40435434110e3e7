"""Text formats may arrive compressed. The first bytes tell, whatever the name says."""

import bz2
import gzip
import lzma
import re
from pathlib import Path
from typing import Any

_OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}


def is_compressed(path: Path) -> bool:
    """Tell whether `path` is a gzip, bzip2 or xz file."""
    return _opener(path) is not None


def open_bytes(path: Path) -> Any:
    """Open `path` as a stream of its uncompressed bytes."""
    return (_opener(path) or open)(path, "rb")


def _opener(path: Path) -> Any:
    with path.open("rb") as stream:
        start = stream.read(10)
    return next((opener for magic, opener in _OPENERS.items() if re.match(magic, start)), None)
