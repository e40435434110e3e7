"""Text formats may arrive compressed. The first bytes tell, whatever the name says."""

import bz2
import gzip
import lzma
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}


@contextmanager
def open_bytes(path: Path) -> Iterator[tuple[Any, Any]]:
    """Yield a stream of the uncompressed bytes, and the file. They are one if it is not packed."""
    with path.open("rb") as file:
        start = file.peek(10)
        opener = next((opener for magic, opener in OPENERS.items() if re.match(magic, start)), None)
        with opener(file) if opener else file as stream:
            yield stream, file
