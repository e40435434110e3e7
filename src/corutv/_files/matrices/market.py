"""Matrix Market files, through SciPy."""

import io
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from corutv._files.matrices import limits
from corutv._files.matrices.arrays import check_matrix
from corutv._files.matrices.compression import open_bytes
from corutv._files.matrices.matrix import Matrix
from corutv._files.matrices.request import FileRefused, Request
from corutv._files.matrices.sparse import from_sparse
from corutv._files.wording import dimensions, quote

_BLOCK = 2**20
BANNER = re.compile(
    rb"(?im)^(?:\xef\xbb\xbf)?[ \t%]*matrix ?market[ \t]+(matrix|vector)([ \t]+(?:coord|arr).*)"
)
_REAL = rb"-?(?:(?:0+\.?0*+|\.0+)(?:e[-+]?0+)?|nan|inf(?:inity)?)"
_DIGITS = b"0123456789"
_AS_ZEROS = bytes.maketrans(_DIGITS, b"0" * 10)
# Plus signs and comments go. Fortran writes 1D3, and no letter before an exponent of three digits.
_RESPELLED = {rb"(?<!\S)\+(?=[\d.iInN])|%.*": b"", rb"(?<=[\d.])([dD]|(?=[-+]\d{3}\s))": b"e"}


def read_market(path: Path, request: Request) -> Matrix:
    """Read a coordinate file as a sparse matrix and an array file as a dense one."""
    from scipy.io import mminfo, mmread

    with open_bytes(path) as (stream, _):
        header, line = _read_header(stream)
        rows, columns, entries, layout, field, symmetry = mminfo(io.BytesIO(header))
        check_matrix(shape := (rows, columns))
        if symmetry != "general" and rows != columns:
            raise FileRefused(f"the header calls a {dimensions(shape)} matrix {symmetry}")
        if layout == "array":
            limits.check_dense(shape, complex if field == "complex" else float, request)
            if symmetry != "general":
                entries = rows * (rows - 1 if symmetry == "skew-symmetric" else rows + 1) // 2
        else:
            limits.check_sparse(shape, entries * (1 if symmetry == "general" else 2), request)
            header = header.replace(symmetry.encode(), b"general")
        body = _CheckedBody(stream, header, line, field, layout)
        try:
            values = mmread(io.BufferedReader(body, _BLOCK))
        finally:
            if body.ended and body.entries != entries:
                raise FileRefused(
                    f"the header calls for {entries:,} entries, but {body.entries:,} follow: "
                    "the file is cut short or its header is wrong"
                )
    if layout == "array":
        return Matrix(values)
    values = values.astype(bool).tocsr().astype(float) if field == "pattern" else values.tocsr()
    matrix = from_sparse(values if symmetry == "general" else _mirrored(values, symmetry), request)
    if values.nnz < entries and field != "pattern":
        matrix.notes.append("Some entries are listed more than once, and were added up.")
    return matrix


def _read_header(stream: Any) -> tuple[bytes, int]:
    """Return the banner, spelled properly, with the line of sizes; and that line's number."""
    banner = None
    for number, line in enumerate(iter(lambda: stream.readline(_BLOCK), b""), 1):
        if banner is None and (match := BANNER.match(line)):
            banner = b"%%MatrixMarket " + b"".join(match.groups()).lower()
        elif (sizes := line.removeprefix(b"\xef\xbb\xbf").strip()) and not sizes.startswith(b"%"):
            if banner is None:
                raise FileRefused(
                    f"no %%MatrixMarket banner precedes {quote(sizes.decode(errors='replace'))}: "
                    "add one, or rename the file if it is a table"
                )
            return b"%b\n%b\n" % (banner, sizes), number
    raise FileRefused("no line of sizes follows: it is cut short, or its lines end in CR alone")


def _mirrored(listed: Any, symmetry: str) -> Any:
    """Fill in the other triangle, unless the file lists it as well."""
    from scipy.sparse import tril, triu

    sign = -1 if symmetry == "skew-symmetric" else 1
    off = (tril(listed, -1) + triu(listed, 1)).tocsr()
    mirror = sign * (off.T.conj() if symmetry == "hermitian" else off.T)
    twice = off.astype(bool).multiply(mirror.astype(bool)).count_nonzero()
    if (twice and (off != mirror).nnz) or (sign < 0 and listed.diagonal().any()):
        raise FileRefused(
            f"the header calls the matrix {symmetry}, but the entries that it lists are not: "
            "list one triangle, or call it general"
        )
    return listed if twice else listed + mirror


class _CheckedBody(io.RawIOBase):
    """Hands only sound lines to SciPy's parser, which reads "1,5", "1D3" and "1-2" all as 1."""

    def __init__(self, stream: Any, header: bytes, line: int, field: str, layout: str) -> None:
        self._stream, self._pending, self._line = stream, memoryview(header), line
        self._field, self.entries, self.ended = field, 0, False
        values = {"pattern": [], "complex": [_REAL] * 2, "real": [_REAL], "double": [_REAL]}
        self._numbers = [b"0+"] * (2 * (layout != "array")) + values.get(field, [b"-?0+"])
        self._breaks = b" " * (len(self._numbers) - 1) + b"\n"
        self._entry = re.compile(rb"[ \t]*+(%b[ \t]*)?\r?" % rb"[ \t]+".join(self._numbers), re.I)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._pending:
            self._pending = memoryview(self._next_block())
        size = min(len(buffer), len(self._pending))
        buffer[:size], self._pending = self._pending[:size], self._pending[size:]
        return size

    def _plain_lines(self, block: bytes) -> int:
        """Count the lines if each is bare digits and single spaces, as in tables of counts."""
        if (breaks := self._breaks) != block.partition(b"\n")[0].translate(None, _DIGITS) + b"\n":
            return 0
        found, filled = block.translate(None, _DIGITS), np.frombuffer(block, np.uint8) > ord(" ")
        count = int(np.count_nonzero(filled[:-1] > filled[1:])) // len(breaks)
        return count if found == breaks * count else 0

    def _next_block(self) -> bytes:
        block = original = self._stream.read(_BLOCK) + self._stream.readline(_BLOCK)
        self.ended = not block
        block += b"\n" * (block[-1:] not in b"\n")
        if count := self._plain_lines(block):
            self._line, self.entries = self._line + count, self.entries + count
            return block
        for _ in range(2):
            # With every digit as 0, a million lines come to a few hundred different ones.
            forms = Counter(lines := block.translate(_AS_ZEROS).split(b"\n"))
            if (stray := next((f for f in forms if not self._entry.fullmatch(f)), None)) is None:
                self._line += len(lines) - 1
                self.entries += sum(count for form, count in forms.items() if form.strip())
                return block
            for pattern, spelling in _RESPELLED.items():
                block = re.sub(pattern, spelling, block)
        text = original.split(b"\n")[index := lines.index(stray)].decode(errors="replace").strip()
        wanted, found = len(self._numbers), len(lines[index].split())
        fault = f"the header calls for {wanted} numbers, but {found} follow"
        raise FileRefused(
            f"line {self._line + index + 1}: {quote(text)} is mistyped or cut short: "
            + (fault if wanted != found else f"the header calls for {self._field} values")
        )
