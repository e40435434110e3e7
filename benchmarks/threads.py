"""Thread limits that may make a peer faster.

NumPy's and SciPy's wheels each bring a BLAS. A peer that alternates between them can run ten times
slower, because the idle threads of one spin against the other. A careful user would limit them,
so the peers may too.
"""

import functools
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

UNLIMITED = ""
NUMPY_ALONE = "NumPy's BLAS on one thread"
SCIPY_ALONE = "SciPy's BLAS on one thread"
ALL_ALONE = "all on one thread"


@functools.cache
def _pools() -> dict[str, ThreadpoolController]:
    everything = ThreadpoolController()
    paths = [pool["filepath"] for pool in everything.info()]

    def shipped_with(package: str) -> ThreadpoolController:
        own = [path for path in paths if package in "".join(Path(path).parts[-3:-1])]
        return everything.select(filepath=own)

    return {
        NUMPY_ALONE: shipped_with("numpy"),
        SCIPY_ALONE: shipped_with("scipy"),
        ALL_ALONE: everything,
    }


def find_pools() -> None:
    """Look again, after an import that may have loaded another library."""
    _pools.cache_clear()


def limited(threads: str) -> AbstractContextManager[Any]:
    """Apply one of the choices above."""
    return _pools()[threads].limit(limits=1) if threads else nullcontext()
