"""Finds the entries that a method cannot take, and says where in the file they are."""

from collections.abc import Callable
from itertools import product

import numpy as np

from corutv._files.matrices.matrix import Matrix
from corutv._typing import Array

_BLOCK_ENTRIES = 2**22


def check_complete(matrix: Matrix, name: object, filled: bool = False) -> None:
    """Refuse a matrix with an infinite entry, or a missing one that is not to be `filled`."""
    if found := _first(matrix, np.isinf if filled else lambda values: ~np.isfinite(values)):
        place, value = found
        if np.isinf(value):
            raise _infinite(name, place)
        raise ValueError(
            f"{name}: {place} is missing, and factor needs every entry: add --missing mean, or "
            "run `corutv rpca`, which estimates missing entries"
        )


def count_missing(matrix: Matrix, name: object) -> int:
    """Count the NaNs of a dense matrix. Refuse infinity, and a row or column that is all NaN."""
    if found := _first(matrix, np.isinf):
        raise _infinite(name, found[0])
    missing = np.isnan(matrix.values)
    places = [matrix.locate(int(i), None) for i in np.flatnonzero(missing.all(axis=1))[:1]]
    places += [matrix.locate(None, int(j)) for j in np.flatnonzero(missing.all(axis=0))[:1]]
    if places:
        raise ValueError(
            f"{name}: all of {places[0]} is missing, so nothing can fill it in: remove it"
        )
    return int(np.count_nonzero(missing))


def _infinite(name: object, place: str) -> ValueError:
    return ValueError(f"{name}: {place} is infinite: correct it, or mark it as missing")


def _first(matrix: Matrix, test: Callable[[Array], Array]) -> tuple[str, complex] | None:
    """Return the place and value of the first entry that passes `test`, block by block."""
    values = matrix.values
    if values.dtype.kind not in "fc" and not hasattr(values, "gap_code"):
        return None
    rows, columns = height, width = values.shape
    if hasattr(values, "gap_code") or (matrix.on_disk and getattr(values, "format", "") == "csc"):
        width = max(1, _BLOCK_ENTRIES // rows)
    elif not hasattr(values, "tocoo"):
        height = max(1, _BLOCK_ENTRIES // columns)
    for top, left in product(range(0, rows, height), range(0, columns, width)):
        block = (
            values if hasattr(values, "tocoo") else values[top : top + height, left : left + width]
        )
        if hasattr(values, "gap_code"):
            block = np.where(block == values.gap_code, np.float32(np.nan), block)
        if hasattr(block, "tocoo"):
            if test(block.data).any():
                entries = block.tocoo()
                hits = np.flatnonzero(test(entries.data))
                k = hits[np.lexsort((entries.col[hits], entries.row[hits]))[0]]
                i, j = int(entries.row[k]), int(entries.col[k])
                return matrix.locate(top + i, left + j), entries.data[k]
        elif (passed := test(np.asarray(block))).any():
            i, j = divmod(int(passed.argmax()), block.shape[1])
            return matrix.locate(top + i, left + j), block[i, j]
    return None
