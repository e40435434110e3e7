"""Masks as PNG files.

Pillow tries several filters on every row, which takes most of its time and gains a mask nothing.
"""

import struct
import zlib
from pathlib import Path

import numpy as np

from corutv._typing import Array
from corutv._writing import create

_SIGNATURE = b"\x89PNG\r\n\x1a\n"


def write_mask(path: Path, mask: Array) -> None:
    """Write a boolean mask as an 8-bit grey PNG of 0 and 255."""
    height, width = mask.shape
    # Each row begins with the number of its filter, 0 for none.
    rows = np.zeros((height, 1 + width), np.uint8)
    np.multiply(mask, np.uint8(255), out=rows[:, 1:])
    header = _chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0))
    pixels = _chunk(b"IDAT", zlib.compress(rows.data, level=1))
    with create(path) as file:
        file.write(_SIGNATURE + header + pixels + _chunk(b"IEND", b""))


def _chunk(kind: bytes, body: bytes) -> bytes:
    return len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)
