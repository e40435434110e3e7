"""Tables I and II: recovery of a low-rank matrix from gross errors."""

import numpy as np

from experiments.matrices import low_rank_and_outliers
from experiments.race import Published, race
from experiments.run import Run

TABLE_I: dict[int, Published] = {
    1000: [(4.1, 12), (0.6, 12)],
    2000: [(27.4, 12), (3.7, 12)],
    3000: [(75.6, 12), (9.4, 12)],
    4000: [(173.3, 12), (20, 12)],
}
TABLE_II: dict[int, Published] = {
    1000: [(4.5, 13), (0.7, 14)],
    2000: [(29.2, 13), (4.1, 14)],
    3000: [(83.9, 13), (10.9, 14)],
    4000: [(189.4, 13), (23.2, 14)],
}


def table1(run: Run) -> None:
    _recover("table1", 0.05, TABLE_I, run)


def table2(run: Run) -> None:
    _recover("table2", 0.10, TABLE_II, run)


def _recover(table: str, share: float, sizes: dict[int, Published], run: Run) -> None:
    rows = []
    for n, published in ({200: []} if run.quick else sizes).items():
        run.say(f"  n = {n}")
        L, S = low_rank_and_outliers(n, share)
        for method, result, cells in race(L + S, 2 * (n // 20), published, run):
            rows.append(
                {
                    "n": n,
                    "Method": method,
                    "Rank": result.rank,
                    "Outliers": np.count_nonzero(result.sparse),
                    "Misplaced": np.count_nonzero((result.sparse != 0) != (S != 0)),
                    "Error of L": f"{np.linalg.norm(result.low_rank - L) / np.linalg.norm(L):.1e}",
                }
                | cells
            )
        run.write_table(table, rows, labels=2)  # Now, so that an interrupted run leaves its rows.
