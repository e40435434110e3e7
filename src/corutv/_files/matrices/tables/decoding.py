"""From bytes to lines of text."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import Any

from corutv._files.matrices.request import FileRefused

_LONGEST_LINE = 2**26
# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
_ESCAPED = re.compile("[\udc80-\udcff]")
_AS_WINDOWS = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(0x80, 0x100)}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")


def is_text(start: bytes, encoding: str | None = None) -> bool:
    """Tell whether a file's first bytes have as few control characters as text has."""
    sample = start.decode(encoding or _wide_encoding(start) or "utf-8", "replace")
    return len(_CONTROL.findall(sample)) <= 2 + len(sample) // 50


def decode_lines(stream: Any, encoding: str | None, notes: list[str]) -> Iterator[str]:
    """Yield the lines of a binary stream, with any kind of line end turned into a newline."""
    start = stream.read(4096)
    stream.seek(0)
    if encoding is None and (encoding := _wide_encoding(start)):
        notes.append(f"The text is {encoding} (--encoding).")
    if not is_text(start, encoding):
        raise FileRefused("it is not text, nor any other of the formats that --help lists")
    text = io.TextIOWrapper(
        stream, encoding or "utf-8", "strict" if encoding else "surrogateescape"
    )
    number, guessed = 0, False
    try:
        while line := text.readline(_LONGEST_LINE):
            number += 1
            if len(line) == _LONGEST_LINE:
                raise FileRefused(
                    f"line {number} is over the limit of {_LONGEST_LINE:,} characters"
                )
            if not line.isascii():
                line = line.lstrip("\ufeff")
                if _ESCAPED.search(line):
                    # The guess can spoil labels only: digits are the same in every code page.
                    line = line.translate(_AS_WINDOWS)
                    if not guessed:
                        notes.append(
                            f"Line {number} is not UTF-8 and was read as Windows-1252; if labels "
                            "look wrong, give --encoding."
                        )
                    guessed = True
            yield line.removesuffix("\x1a")  # DOS marks the end of a file with it
    except UnicodeError as error:
        raise FileRefused(
            f"it is not valid {encoding} text: it is cut short, or needs another --encoding"
        ) from error


def _wide_encoding(start: bytes) -> str | None:
    """Recognize UTF-16 and UTF-32 by their mark, and UTF-16 also by the zeros in its digits."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "UTF-16-LE" if odd > even else "UTF-16-BE"
    return None
