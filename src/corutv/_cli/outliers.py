"""The entries of a sparse part, largest first and by label."""

from collections import Counter
from pathlib import Path

import numpy as np

from corutv._files.matrices import Matrix, write_csv
from corutv._typing import Array

# Few enough for any spreadsheet; a video's matrix has millions.
MOST_LISTED = 100_000


class Outliers:
    """The `listed` largest of the `count` entries of `sparse` that are not zero.

    Their size is taken relative to the `scale` of their column, if there is one.
    """

    def __init__(self, matrix: Matrix, low_rank: Array, sparse: Array, scale: Array | None) -> None:
        self._matrix = matrix
        self.count = int(np.count_nonzero(sparse))
        self.listed = min(self.count, MOST_LISTED)
        sizes = np.abs(sparse)
        if scale is not None:
            sizes /= scale
        smallest = 0
        if self.listed < self.count:
            smallest = np.partition(sizes[sparse != 0], -self.listed)[-self.listed]
        rows, columns = np.nonzero(sizes >= smallest if smallest else sparse)
        order = np.argsort(-sizes[rows, columns], kind="stable")[: self.listed]
        where = rows[order], columns[order]
        self._rows, self._columns = (index.tolist() for index in where)
        self._values = np.column_stack([matrix.values[where], low_rank[where], sparse[where]])

    def write(self, path: Path) -> None:
        """Write the list as CSV. Labels may repeat, so the indices are given too."""
        header = ["row", "column", "row_index", "column_index", "value", "low_rank", "sparse"]
        labels = [
            list(map(self._matrix.row_name, self._rows)),
            list(map(self._matrix.column_name, self._columns)),
            list(map(str, self._rows)),
            list(map(str, self._columns)),
        ]
        write_csv(path, header, labels, self._values)

    def largest(self, count: int) -> list[tuple[object, ...]]:
        """Return the row, column, value, low-rank part and sparse part of the first `count`."""
        matrix, labels = self._matrix, self._matrix.labels
        names = map(matrix.row_name, range(len(labels.lines))) if labels and labels.rows else ()
        uses = Counter(names)
        found = []
        for i, j, values in zip(self._rows[:count], self._columns, self._values, strict=False):
            name = matrix.row_name(i)
            if labels and uses[name] > 1:
                name += f" ({labels.line_word} {labels.lines[i]})"
            found.append((name, matrix.column_name(j), *values.tolist()))
        return found
