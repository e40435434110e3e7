"""Cells and genes, as AnnData of any age and Cell Ranger name them. Cells are rows."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from corutv._files.matrices.arrays import as_text, is_numeric
from corutv._files.matrices.choice import choose
from corutv._files.matrices.compression import open_bytes
from corutv._files.matrices.market import read_market
from corutv._files.matrices.matrix import Labels, Matrix
from corutv._files.matrices.request import FileRefused, Request
from corutv._files.wording import dimensions, quote, some

# Archives such as GEO put a sample's name before each of the three files.
_COUNTS = re.compile(r"(.*)matrix\.mtx(\.gz)?")
# For each of AnnData's matrices with a row for each cell, the frame that describes its columns.
_COLUMN_FRAMES = {"X|layers/.+": "var", "raw/X": "raw/var", r"raw\.X": "raw.var", "obs[mp]/.+": ""}


def main_matrix(nodes: Mapping[str, Any], shapes: Mapping[str, Any], request: Request) -> list[str]:
    """Return ["X"] for AnnData, in which no other array may stand in for it, and else []."""
    if not ("obs" in nodes and "var" in nodes and _has_member(nodes[""], "X")):
        return []
    if "X" not in shapes and request.matrix is None:
        raise FileRefused(
            "its X is a link, or neither an array of numbers nor a CSR or CSC matrix: write the "
            "file again with AnnData, or name another matrix with --matrix"
        )
    return ["X"]


def name_cells(matrix: Matrix, name: str, nodes: Mapping[str, Any]) -> None:
    """Label the matrix read from `nodes[name]`, if it is one of AnnData's or Cell Ranger's."""

    def texts(*paths: str) -> list[str]:
        return next((_texts(nodes[f"{name}/{p}"][:]) for p in paths if f"{name}/{p}" in nodes), [])

    frame = next((v for pattern, v in _COLUMN_FRAMES.items() if re.fullmatch(pattern, name)), None)
    if f"{name}/barcodes" in nodes:
        genes = texts("features/name", "gene_names", "features/id", "genes")
        _label(matrix, texts("barcodes"), genes, texts("features/feature_type"))
    elif frame is not None and "obs" in nodes and "var" in nodes and matrix.grid is None:
        cells, matrix.annotations = _read_frame("obs", nodes)
        _label(matrix, cells, _read_frame(frame, nodes)[0] if frame else [], [])


def count_files(folder: Path) -> list[Path]:
    """Return the files of counts in a folder that Cell Ranger wrote."""
    return sorted(path for path in folder.iterdir() if _COUNTS.fullmatch(path.name))


def read_10x_folder(folder: Path, request: Request) -> Matrix:
    """Read matrix.mtx with barcodes.tsv and features.tsv or genes.tsv, compressed or not."""
    files = {path.name: quote(path.name, 120) for path in count_files(folder)}
    name, notes = choose(files, list({n.removesuffix(".gz"): n for n in files}.values()), request)

    def table(*stems: str) -> list[list[str]]:
        names = [f"{name.rpartition('matrix')[0]}{stem}.tsv" for stem in stems]
        for path in (folder / (n + ending) for n in names for ending in (".gz", "")):
            if path.is_file():
                with open_bytes(path) as (stream, _):
                    lines = as_text(stream.read()).removeprefix("\ufeff").splitlines()
                return [line.strip().split("\t") for line in lines if line.strip()]
        raise FileRefused(f"{' or '.join(names)} is missing: add it, or name {name} itself")

    cells, genes = table("barcodes"), table("features", "genes")
    matrix = read_market(folder / name, replace(request, matrix=None))
    if matrix.values.shape != (len(genes), len(cells)):
        raise FileRefused(
            f"{name} is {dimensions(matrix.values.shape)}, but the files beside it list "
            f"{len(genes):,} features and {len(cells):,} barcodes"
        )
    matrix.values, matrix.notes[:0] = matrix.values.T, notes
    kinds = [gene[2] for gene in genes if gene[2:]]
    _label(matrix, [cell[0] for cell in cells], [gene[:2][-1] for gene in genes], kinds)
    return matrix


def _label(matrix: Matrix, cells: list[str], genes: list[str], kinds: list[str]) -> None:
    rows, columns = shape = matrix.values.shape
    names = [("cell", cells)] * (len(cells) == rows)
    matrix.labels = Labels.of(shape, names, genes if len(genes) == columns else None)
    matrix.kind = "cells"
    matrix.notes.append(f"The rows are {rows:,} cells.")
    if len(found := sorted(set(kinds))) > 1:
        matrix.notes.append(f"The columns mix kinds of feature: {some(list(map(quote, found)))}.")


def _has_member(group: Any, name: str) -> bool:
    try:
        return name in group
    except Exception:  # Zarr opens a member to find it, and may not be able to.
        return True


def _read_frame(path: str, nodes: Mapping[str, Any]) -> tuple[list[str], dict[str, Callable]]:
    """Return the index of a data frame, and a function that reads each of its other columns."""
    if (frame := nodes.get(path)) is None:
        return [], {}
    if hasattr(frame, "dtype"):  # Before version 0.7, one array of records with the index first.
        index, *names = frame.dtype.names or [""]
    else:
        index = as_text(frame.attrs.get("_index", "_index"))
        names = [as_text(name) for name in np.ravel(frame.attrs.get("column-order", []))]
    columns: dict[str, Callable] = {n: partial(_read_column, path, n, nodes) for n in names}
    try:
        return _texts(_read_column(path, index, nodes)), columns
    except ValueError:
        return [], columns


def _read_column(path: str, name: str, nodes: Mapping[str, Any]) -> Any:
    def part(*paths: str) -> Any:
        return next((nodes[p][:] for p in paths if hasattr(nodes.get(p), "dtype")), None)

    own = f"{path}/{name}"
    values = part(own, f"{own}/codes", f"{own}/values")
    if values is None and getattr(getattr(nodes[path], "dtype", None), "names", None):
        values = nodes[path][:][name]
    if values is None or values.ndim != 1:
        raise ValueError(f"{quote(own)} is not stored as a column that can be read")
    categories = part(f"{own}/categories", f"{path}/__categories/{name}", f"uns/{name}_categories")
    if categories is not None and values.dtype.kind == "i":
        # The code −1 marks a missing value, and picks the last of these.
        return np.array([*_texts(categories), ""], object).take(values, mode="wrap").tolist()
    absent = part(f"{own}/mask")
    if is_numeric(values.dtype) and values.dtype.kind != "b":
        return values if absent is None else np.where(absent, np.nan, values)
    return _texts(values if absent is None else np.where(absent, "", values.astype(object)))


def _texts(values: Any) -> list[str]:
    return list(map(as_text, np.ravel(values).tolist()))
