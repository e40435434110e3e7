"""HDF5 files, through h5py."""

import math
import os
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from corutv._files.matrices import limits
from corutv._files.matrices.groups import read_tree
from corutv._files.matrices.matrix import Matrix
from corutv._files.matrices.request import FileRefused, Request
from corutv._files.wording import quote
from corutv._optional import require

# A file names a filter only if the program that wrote it had the filter too.
_FILTERS = {4: "SZIP", 307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32015: "Zstandard"}


def read_hdf5(path: Path, request: Request, resources: ExitStack) -> Matrix:
    """Read a dataset, or a group that holds a sparse matrix."""
    nodes = open_nodes(path, "Reading HDF5", resources)
    if request.matrix is None and any("pandas_type" in node.attrs for node in nodes.values()):
        raise FileRefused(
            "pandas wrote it, with columns in blocks by type and pickled descriptions: "
            "save the frame with to_parquet or to_csv, or name one block with --matrix"
        )
    matrix, doubts = read_tree(nodes, request, vet)
    matrix.warnings += doubts
    return matrix


def open_nodes(path: Path, purpose: str, resources: ExitStack) -> dict[str, Any]:
    """Return the groups and datasets of a file by path. Links to other files are not followed."""
    file = resources.enter_context(require("h5py", "h5py", purpose).File(path, "r"))
    nodes = {"": file}
    file.visititems(nodes.__setitem__)
    return {name: node for name, node in nodes.items() if type(node).__name__ != "Datatype"}


def vet(dataset: Any) -> str:
    """Return a warning, or "": HDF5 reads whatever it cannot find as the fill value, in silence."""
    if not dataset.size:
        return ""
    _check_filters(dataset)
    stored = math.inf if dataset.is_virtual or dataset.external else dataset.id.get_storage_size()
    limits.check_on_disk(dataset.shape, dataset.dtype, stored)
    if dataset.is_virtual:
        sources = dataset.virtual_sources()
        for doubt in filter(None, (_vet_source(dataset, *s) for s in {s[1:3] for s in sources})):
            return doubt
        # A selection without end has no count of points.
        with suppress(RuntimeError):
            stored = sum(source.vspace.get_select_npoints() for source in sources) / dataset.size
    elif dataset.external:
        held = (min(size, _size_of(name) - offset) for name, offset, size in dataset.external)
        stored = sum(held) / dataset.nbytes
    elif dataset.chunks:
        counts = (-(-side // chunk) for side, chunk in zip(dataset.shape, dataset.chunks))  # noqa: B905
        stored = dataset.id.get_num_chunks() / math.prod(counts)
    if stored >= 1:
        return ""
    return (
        f"{100 * (1 - stored):.3g}% of {quote(dataset.name)} was never written, and holds the fill "
        f"value, {dataset.fillvalue}: if it should hold data, the file is incomplete"
    )


def _size_of(name: str) -> int:
    return Path(os.environ.get("HDF5_EXTFILE_PREFIX", ""), name).stat().st_size


def _vet_source(dataset: Any, file: str, name: str) -> str:
    """Look for the source of a virtual dataset where HDF5 does, and vet it."""
    if "%b" in file + name:  # A pattern, which stands for as many sources as exist.
        return ""
    own = Path(dataset.file.filename)
    folders = [*os.environ.get("HDF5_VDS_PREFIX", "").split(os.pathsep), str(own.parent), ""]
    places = [Path(folder, tail) for tail in (file, Path(file).name) for folder in folders]
    for place in filter(Path.is_file, [own] if file == "." else places):
        with type(dataset.file)(place, "r") as source:
            if name in source:
                return vet(source[name])
    raise FileRefused(
        f"{quote(dataset.name)} is a virtual dataset, and its source {quote(name)} in "
        f"{quote(file, 120)} is gone: put that file beside this one"
    )


def _check_filters(dataset: Any) -> None:
    from h5py import h5z

    pipeline = dataset.id.get_create_plist()
    for code, _, _, name in map(pipeline.get_filter, range(pipeline.get_nfilters())):
        if not h5z.filter_avail(code):
            with suppress(ImportError):
                import_module("hdf5plugin")  # Importing it installs its filters.
        if not h5z.filter_avail(code):
            try:  # A writer that lacked an optional filter has left the chunks as they were.
                dataset[(0,) * dataset.ndim], dataset[(-1,) * dataset.ndim]
            except OSError:
                name = _FILTERS.get(code) or name.decode(errors="replace").partition(";")[0]
                raise FileRefused(
                    f"{quote(dataset.name)} needs HDF5 filter {code} ({name or 'unnamed'}), which "
                    "is not installed: `pip install hdf5plugin` brings the common ones"
                ) from None
