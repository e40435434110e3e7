"""One side of `benchmarks.versus`: a process that times whichever checkout is on its path.

It is run as a script, since `benchmarks` and `corutv` are then that checkout's own. Each pickled
request on its input names a method of `Contestant`, whose result it pickles to its output.
"""

import pickle
import sys
from functools import partial
from typing import Any

import numpy as np

import corutv
from benchmarks.timing import settle, timed


class Contestant:
    def source(self) -> str:
        return corutv.__file__

    def take(self, function: str, A: Any, options: dict[str, Any]) -> tuple[Any, int]:
        """Warm up on a job. Return the singular values, and the passes or iterations."""
        # The copy lies in memory that NumPy allocated, as a user's matrix does.
        A = A.copy(order="K") if isinstance(A, np.ndarray) else A.copy()
        self.call = partial(getattr(corutv, function), A, **options)
        result = self.call()
        settle()
        return (
            (result.factors[1], result.n_iter) if function == "rpca" else (result.s, result.passes)
        )

    def turn(self) -> float:
        seconds = timed(self.call)[0]
        settle()  # Our idle threads must not spin into the other's turn.
        return seconds

    def sweep(self, name: str, quick: bool) -> dict[str, float]:
        """The kernels are private, so each checkout's own suite has to call them."""
        from benchmarks.suites.sweep import cases

        seconds = next(case for case in cases(quick) if case.name == name).run().measurements
        settle()
        return {key: value for key, value in seconds.items() if key.endswith("columns")}


def main() -> None:
    contestant, answers = Contestant(), sys.stdout.buffer
    sys.stdout = sys.stderr
    while sys.stdin.buffer.peek(1):
        method, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(getattr(contestant, method)(*arguments), answers)
        answers.flush()


if __name__ == "__main__":
    main()
