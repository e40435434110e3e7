"""Zarr folders and zip files, through zarr."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from corutv._files.matrices.arrays import is_numeric, load_or_leave
from corutv._files.matrices.groups import read_tree
from corutv._files.matrices.matrix import Matrix
from corutv._files.matrices.request import FileRefused, Request
from corutv._optional import require

MARKERS = ("zarr.json", ".zarray", ".zgroup")


def read_zarr(path: Path, request: Request, resources: ExitStack) -> Matrix:
    """Read the array at `path`, or one from the group there."""
    zarr = require("zarr", "zarr", "Reading Zarr")
    open_store = zarr.storage.LocalStore if path.is_dir() else zarr.storage.ZipStore
    root = zarr.open(resources.enter_context(open_store(path, read_only=True)), mode="r")
    nodes = {path.stem: root} if isinstance(root, zarr.Array) else dict(root.members(None))
    for name, node in list(nodes.items()):
        if isinstance(node, zarr.Array) and _unpickles(node):
            if is_numeric(node.dtype):
                raise FileRefused("its chunks are pickled, and are never loaded: use another codec")
            del nodes[name]
    return read_tree(dict(sorted(nodes.items())), request, _read_array)


def _read_array(array: Any, request: Request) -> Matrix:
    matrix = load_or_leave(array, request, array.nbytes_stored)
    # Zarr omits chunks that hold only the fill value, so an unfinished copy looks the same.
    if (absent := array.nchunks - array.nchunks_initialized) > 0:
        matrix.notes.append(
            f"{absent:,} of the {array.nchunks:,} chunks are not stored, and read as "
            f"{array.fill_value}. If they should hold data, the store is incomplete."
        )
    return matrix


def _unpickles(array: Any) -> bool:
    """Tell whether numcodecs would run pickle on the chunks, which the metadata may ask for."""
    metadata = array.metadata.to_dict()
    codecs = [metadata.get(key) for key in ("filters", "compressor", "codecs")]
    return re.search("pickle", repr(codecs), re.IGNORECASE) is not None
