"""What HDF5 and Zarr share: a tree of arrays, in which some groups make up a sparse matrix."""

from collections.abc import Callable, Mapping
from typing import Any

from corutv._files.matrices import limits
from corutv._files.matrices.arrays import check_matrix, from_sparse, is_numeric
from corutv._files.matrices.choice import choose_array
from corutv._files.matrices.matrix import Matrix
from corutv._files.matrices.request import Request

_PARTS = ("data", "indices", "indptr")


def read_tree(
    nodes: Mapping[str, Any], request: Request, read_dense: Callable[[Any, Request], Matrix]
) -> Matrix:
    """Read the chosen one of `nodes`, which are all the arrays and groups of a file by path."""
    sparse = {name: form for name in nodes if (form := _sparse_form(name, nodes))}
    shapes = {name: shape for name, (_, shape) in sparse.items()}
    for name, node in nodes.items():
        numeric = is_numeric(getattr(node, "dtype", None)) and node.shape is not None
        if numeric and name.rpartition("/")[0] not in sparse:
            shapes[name] = node.shape
    name, notes = choose_array(shapes, request)
    if name in sparse:
        matrix = read_compressed(*sparse[name], [nodes[f"{name}/{p}"] for p in _PARTS], request)
    else:
        matrix = read_dense(nodes[name], request)
    matrix.notes[:0] = notes
    return matrix


def read_compressed(
    layout: str, shape: tuple[int, ...], parts: list[Any], request: Request
) -> Matrix:
    """Read a "csr" or "csc" matrix from its values, indices and pointers on disk."""
    from scipy.sparse import csc_array, csr_array

    check_matrix(shape)
    limits.check_sparse(shape, max(part.size for part in parts), request)
    data, indices, pointers = (part[:] for part in parts)
    build = csr_array if layout == "csr" else csc_array
    return from_sparse(build((data, indices, pointers), shape=shape), request)


def _sparse_form(name: str, nodes: Mapping[str, Any]) -> tuple[str, tuple[int, ...]] | None:
    """Return the layout and shape of a sparse matrix as AnnData or Cell Ranger store one."""
    if not all(f"{name}/{part}" in nodes for part in _PARTS):
        return None
    attributes = nodes[name].attrs
    if attributes.get("encoding-type") in ("csr_matrix", "csc_matrix"):
        return attributes["encoding-type"][:3], tuple(map(int, attributes["shape"]))
    if f"{name}/barcodes" in nodes and getattr(nodes.get(f"{name}/shape"), "shape", ()) == (2,):
        return "csc", tuple(map(int, nodes[f"{name}/shape"][:]))
    return None
