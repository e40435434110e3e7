"""Findings that take long and do not depend on the machine's load, kept between runs."""

import hashlib
import json
import os
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from benchmarks.data import cache_folder

_SAMPLED_ROWS = 64  # Enough to tell matrices apart, without a pass over a large one.


def remembered(kind: str, A: Any, question: object, find: Callable[[], Any]) -> Any:
    """What `find` returns for this matrix and question, by way of JSON. It is called only once."""
    sample = A.data if scipy.sparse.issparse(A) else A[:: max(len(A) // _SAMPLED_ROWS, 1)]
    layout = A.format if scipy.sparse.issparse(A) else A.strides
    key = hashlib.sha256(repr((A.shape, A.dtype, layout, question)).encode())
    key.update(np.ascontiguousarray(sample))
    path = cache_folder() / kind / f"{A.shape[0]}x{A.shape[1]}-{key.hexdigest()[:16]}.json"
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        unfinished = path.with_suffix(f".{os.getpid()}")
        unfinished.write_text(json.dumps(find()), encoding="utf-8")
        unfinished.replace(path)
    return json.loads(path.read_text(encoding="utf-8"))
