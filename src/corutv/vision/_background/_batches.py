"""Frames are handled a few at a time, on the library's threads."""

from collections.abc import Callable
from typing import TypeVar

from corutv._kernels import run_parallel, split_range

Result = TypeVar("Result")

# NumPy's calls on one frame are so short that threads would mostly wait for the interpreter lock.
_BATCH = 16


def in_batches(function: Callable[[slice], Result], count: int) -> list[Result]:
    """Map `function` over slices that cover `range(count)` in order."""

    def run(share: slice) -> list[Result]:
        length = share.stop - share.start
        parts = -(-length // _BATCH)
        bounds = [share.start + length * part // parts for part in range(parts + 1)]
        return [function(slice(bounds[part], bounds[part + 1])) for part in range(parts)]

    return [result for share in run_parallel(run, split_range(count)) for result in share]
