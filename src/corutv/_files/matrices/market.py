"""Matrix Market files, through SciPy."""

import codecs
import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from corutv._files.matrices import limits
from corutv._files.matrices.arrays import check_matrix, from_sparse
from corutv._files.matrices.compression import is_compressed, open_bytes
from corutv._files.matrices.matrix import Matrix
from corutv._files.matrices.request import FileRefused, Request
from corutv._files.wording import dimensions, quote

_LONGEST_LINE = 2**20
_INTEGER_BYTES = b"0123456789+- \t\r\n"
_REAL_BYTES = _INTEGER_BYTES + b".eE" + b"naNAifIFtyTY"


def read_market(path: Path, request: Request) -> Matrix:
    """Read a coordinate file as a sparse matrix and an array file as a dense one."""
    from scipy.io import mminfo, mmread

    with open_bytes(path) as stream:
        header, comments = _read_header(stream)
        rows, columns, entries, layout, field, symmetry = mminfo(io.BytesIO(header))
        shape = (rows, columns)
        check_matrix(shape)
        if symmetry != "general" and rows != columns:
            raise FileRefused(f"the header calls a {dimensions(shape)} matrix {symmetry}")
        if layout == "array":
            limits.check_dense(shape, complex if field == "complex" else float, request)
            entries = _array_entries(rows, columns, symmetry)
        else:
            limits.check_sparse(shape, entries * (1 if symmetry == "general" else 2), request)
        if not is_compressed(path) and 2 * entries > path.stat().st_size:
            raise FileRefused(f"it is cut short: the header claims {entries:,} entries")
        per_entry = {"pattern": 0, "complex": 2}.get(field, 1) + (0 if layout == "array" else 2)
        body = _CheckedBody(stream, header, comments + 2, field, entries * per_entry)
        values = mmread(io.BufferedReader(body, 2**20))
        body.check_count()
    return Matrix(values) if layout == "array" else from_sparse(values, request)


def _read_header(stream: Any) -> tuple[bytes, int]:
    """Return the banner and the line of sizes, and the number of lines between them."""
    banner = stream.readline(_LONGEST_LINE).removeprefix(codecs.BOM_UTF8)
    comments = 0
    while line := stream.readline(_LONGEST_LINE):
        if line.strip() and not line.lstrip().startswith(b"%"):
            return banner + line.strip() + b"\n", comments
        comments += 1
    raise FileRefused("it is cut short: the line of sizes is missing")


def _array_entries(rows: int, columns: int, symmetry: str) -> int:
    if symmetry == "general":
        return rows * columns
    return rows * (rows - 1 if symmetry == "skew-symmetric" else rows + 1) // 2


class _CheckedBody(io.RawIOBase):
    """Hands whole lines to SciPy's parser, which by itself reads "1,5" and "1D3" as 1."""

    def __init__(self, stream: Any, header: bytes, line: int, field: str, expected: int) -> None:
        self._stream, self._pending, self._line = stream, memoryview(header), line
        self._field, self._expected, self._found = field, expected, 0
        self._allowed = _REAL_BYTES if field in ("real", "double", "complex") else _INTEGER_BYTES

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._pending:
            self._pending = memoryview(self._next_block())
        size = min(len(buffer), len(self._pending))
        buffer[:size], self._pending = self._pending[:size], self._pending[size:]
        return size

    def check_count(self) -> None:
        if self._found != self._expected:
            raise FileRefused(
                f"the header calls for {self._expected:,} numbers, but {self._found:,} follow: "
                "the file is cut short or its header is wrong"
            )

    def _next_block(self) -> bytes:
        block = self._stream.read(2**20) + self._stream.readline(_LONGEST_LINE)
        if not block:
            return b""
        if not block.endswith(b"\n"):
            block += b"\n"
        if block.translate(None, self._allowed):
            block = re.sub(rb"(?<=[\d.])[dD](?=[-+\d])", b"e", block)  # Fortran's exponent
        if strays := block.translate(None, self._allowed):
            before = block[: block.index(strays[:1])].count(b"\n")
            text = block.split(b"\n")[before].decode(errors="replace").strip()
            raise FileRefused(
                f"line {self._line + before + 1}: {quote(text)} is not an entry of a Matrix "
                f"Market file of {self._field} values"
            )
        filled = np.frombuffer(block, np.uint8) > ord(" ")
        self._found += int(np.count_nonzero(filled[:-1] > filled[1:]))
        self._line += block.count(b"\n")
        return block
