"""Pieces of messages. What comes from a file is quoted, escaped and kept short."""

from collections.abc import Sequence


def quote(text: object, longest: int = 40) -> str:
    """Return `text` in quotes, on one line and without control characters."""
    text = str(text)
    return repr(text if len(text) <= longest else text[: longest - 1] + "…")


def place(word: str, number: int, name: str = "") -> str:
    """Return "line 3" or "column 2 ('Price')"."""
    return f"{word} {number} ({quote(name)})" if name else f"{word} {number}"


def some(items: Sequence[str], most: int = 5) -> str:
    """List the first few of `items`, and count the rest."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def counted(count: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def dimensions(shape: Sequence[int]) -> str:
    """Return "3×4"."""
    return "×".join(map(str, shape)) or "a single number"


def amount(size: float) -> str:
    """Return a number of bytes as "1.5 GB"."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"
