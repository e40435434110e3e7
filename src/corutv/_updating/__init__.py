"""Factoring rows that arrive in batches, each seen once.

`Running` takes in one batch after another, in memory that does not grow. `Recording` also keeps
what U needs. Batches are arrays or sparse matrices, and results are arrays.
"""

from corutv._updating.api import add_rows, factor_stream
from corutv._updating.blocks import is_stream
from corutv._updating.recording import OnePass
from corutv._updating.running import Running
from corutv._updating.summaries import sketch_width

__all__ = ["OnePass", "Running", "add_rows", "factor_stream", "is_stream", "sketch_width"]
