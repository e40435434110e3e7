"""HDF5 files, through h5py."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from corutv._files.matrices.arrays import load_or_leave
from corutv._files.matrices.groups import read_tree
from corutv._files.matrices.matrix import Matrix
from corutv._files.matrices.request import FileRefused, Request
from corutv._optional import require


def read_hdf5(path: Path, request: Request, resources: ExitStack) -> Matrix:
    """Read a dataset, or a group that holds a sparse matrix."""
    nodes = open_nodes(path, "Reading HDF5", resources)
    if request.matrix is None and any("pandas_type" in node.attrs for node in nodes.values()):
        raise FileRefused(
            "pandas wrote it, with columns in blocks by type and pickled descriptions: "
            "save the frame with to_parquet or to_csv, or name one block with --matrix"
        )
    return read_tree(nodes, request, _read_dataset)


def _read_dataset(dataset: Any, request: Request) -> Matrix:
    return load_or_leave(dataset, request, lambda: stored_bytes(dataset))


def open_nodes(path: Path, purpose: str, resources: ExitStack) -> dict[str, Any]:
    """Return the groups and datasets of a file by path. Links to other files are not followed."""
    file = resources.enter_context(require("h5py", "h5py", purpose).File(path, "r"))
    nodes: dict[str, Any] = {}
    file.visititems(nodes.__setitem__)
    return {name: node for name, node in nodes.items() if type(node).__name__ != "Datatype"}


def stored_bytes(dataset: Any) -> int | None:
    """Return the bytes that a dataset takes in its file, or None if it lies in other files."""
    return None if dataset.is_virtual or dataset.external else dataset.id.get_storage_size()
