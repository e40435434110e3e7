"""What HDF5 and Zarr share: a tree of arrays, in which some groups make up a sparse matrix."""

from collections.abc import Callable, Mapping
from typing import Any

from corutv._files.matrices.arrays import as_text, is_numeric, load_or_leave
from corutv._files.matrices.choice import choose_array
from corutv._files.matrices.fields import netcdf, single_cell
from corutv._files.matrices.matrix import Matrix
from corutv._files.matrices.request import Request
from corutv._files.matrices.sparse import PARTS, read_compressed


def read_tree(
    nodes: Mapping[str, Any], request: Request, vet: Callable[[Any], str]
) -> tuple[Matrix, list[str]]:
    """Read the chosen one of `nodes`, which are all the arrays and groups of a file by path.

    `vet` refuses an array that cannot be read, or returns any doubt about it. The doubts about
    the arrays that were read come back beside the matrix.
    """
    sparse = {name: form for name in nodes if (form := _sparse_form(name, nodes))}
    shapes = {name: shape for name, (_, shape) in sparse.items()}
    for name, node in nodes.items():
        numeric = is_numeric(getattr(node, "dtype", None)) and node.shape is not None
        if numeric and name.rpartition("/")[0] not in sparse:
            shapes[name] = node.shape
    favoured = single_cell.main_matrix(nodes, shapes, request)
    variables = (
        {} if favoured else netcdf.variables_in({n: nodes[n] for n in shapes.keys() - sparse})
    )
    if variables:
        shapes = {name: shape for name, shape in shapes.items() if name in variables | sparse}
    name, notes = choose_array(shapes, request, favoured or netcdf.main_variables(variables))
    parts = [nodes[f"{name}/{part}"] for part in PARTS] if name in sparse else [nodes[name]]
    doubts = list(filter(None, map(vet, parts)))
    if name in sparse:
        matrix = read_compressed(*sparse[name], parts, request)
    elif name in variables:
        matrix = netcdf.read_variable(name, variables, request)
    else:
        matrix = load_or_leave(nodes[name], request)
    single_cell.name_cells(matrix, name, nodes)
    matrix.notes[:0] = notes
    return matrix, doubts


def _sparse_form(name: str, nodes: Mapping[str, Any]) -> tuple[str, tuple[int, ...]] | None:
    """Return the layout and shape of a sparse matrix as AnnData or Cell Ranger store one."""
    if not all(f"{name}/{part}" in nodes for part in PARTS):
        return None
    attributes = nodes[name].attrs
    layout = as_text(attributes.get("encoding-type", attributes.get("h5sparse_format")))[:3]
    if layout in ("csr", "csc"):
        return layout, tuple(map(int, attributes.get("shape", attributes.get("h5sparse_shape"))))
    if f"{name}/barcodes" in nodes and getattr(nodes.get(f"{name}/shape"), "shape", ()) == (2,):
        # Cell Ranger compresses a column for each cell, and cells become rows.
        return "csr", tuple(map(int, nodes[f"{name}/shape"][:][::-1]))
    return None
