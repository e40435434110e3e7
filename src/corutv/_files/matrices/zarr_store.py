"""Zarr folders and zip files, through zarr."""

import re
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from corutv._files.matrices import limits
from corutv._files.matrices.groups import read_tree
from corutv._files.matrices.matrix import Matrix
from corutv._files.matrices.request import FileRefused, Request
from corutv._files.wording import quote, some
from corutv._optional import require

MARKERS = ("zarr.json", ".zarray", ".zgroup")


def read_zarr(path: Path, request: Request, resources: ExitStack) -> Matrix:
    """Read the array at `path`, or one from the group there."""
    zarr = require("zarr", "zarr", "Reading Zarr")
    open_store = zarr.storage.LocalStore if path.is_dir() else zarr.storage.ZipStore
    store = resources.enter_context(open_store(path, read_only=True))
    top = path if path.is_dir() else zipfile.Path(resources.enter_context(zipfile.ZipFile(path)))
    nodes, unread = {}, []
    # Zarr's own listing of a group stops at the first array that it cannot read.
    folders: list[tuple[str, Any]] = [("", top)]
    for name, folder in folders:
        try:
            node = zarr.open(store, path=name, mode="r")
        except Exception as error:
            if not name:
                raise
            unread.append(f"{quote(name)} ({quote(error, 80)})")
            continue
        if isinstance(node, zarr.Group):
            nodes[name] = node
            inner = [f for f in folder.iterdir() if any((f / m).exists() for m in MARKERS)]
            folders += [(f"{name}/{f.name}".lstrip("/"), f) for f in inner]
        elif _unpickles(node):
            unread.append(f"{quote(name)} (its chunks are pickled, and are never loaded)")
        else:
            nodes[name or path.stem] = node
    remark = f"Zarr cannot read {some(unread)}"
    try:
        matrix, doubts = read_tree(dict(sorted(nodes.items())), request, _vet)
    except FileRefused as error:
        raise FileRefused(f"{error}; {remark}" if unread else error) from None
    matrix.notes += doubts
    matrix.warnings += [remark] * bool(unread)
    return matrix


def _vet(array: Any) -> str:
    if array.nbytes > limits.LOAD_BELOW:
        limits.check_on_disk(array.shape, array.dtype, array.nbytes_stored())
    # Zarr omits chunks that hold only the fill value, so an unfinished copy looks the same.
    if (absent := array.nchunks - array.nchunks_initialized) <= 0:
        return ""
    return (
        f"{absent:,} of the {array.nchunks:,} chunks are not stored, and read as "
        f"{array.fill_value}. If they should hold data, the store is incomplete."
    )


def _unpickles(array: Any) -> bool:
    """Tell whether numcodecs would run pickle on the chunks, which the metadata may ask for."""
    metadata = array.metadata.to_dict()
    codecs = [metadata.get(key) for key in ("filters", "compressor", "codecs")]
    return re.search("pickle", repr(codecs), re.IGNORECASE) is not None
