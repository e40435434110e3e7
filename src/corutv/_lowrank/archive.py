"""Saved results: a plain .npz with a format version and no pickle.

Version 1 holds `format_version`, `kind` ("svd", "utv" or "rpca") and one array for each field of
the result. A field that is None is left out. Version 2 adds `scale`. It is written only for
a result that has one, so that every other file opens in every release.
"""

import os
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from corutv._operators.namespaces import to_numpy
from corutv._writing import replacing

FORMAT_VERSION = 2
PathLike: TypeAlias = str | os.PathLike[str]


def write_archive(path: PathLike, kind: str, fields: Mapping[str, Any]) -> None:
    """Write `fields` under exactly this name. A failure leaves an earlier file intact."""
    arrays: dict[str, Any] = {
        name: to_numpy(value) for name, value in fields.items() if value is not None
    }
    version = 2 if any(name.endswith("scale") for name in arrays) else 1
    with replacing(Path(path)) as file:
        np.savez(file, format_version=version, kind=kind, **arrays)


def read_archive(path: PathLike) -> tuple[str, dict[str, Any]]:
    """The kind of result in a file, and its fields, with scalars as Python's own."""
    with Path(path).open("rb") as file:
        if not zipfile.is_zipfile(file):
            raise ValueError(f"{path} is not a result saved by corutv: it is no whole .npz file")
        file.seek(0)
        try:
            with np.load(file, allow_pickle=False) as archive:
                arrays = {name: np.asarray(archive[name]) for name in archive.files}
        except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise ValueError(f"{path} is damaged, or was not saved by corutv: {error}") from error
    fields = {name: array.item() if array.ndim == 0 else array for name, array in arrays.items()}
    version, kind = fields.pop("format_version", None), fields.pop("kind", None)
    if not isinstance(version, int):
        raise ValueError(f"{path} is not a result saved by corutv: it has no format version")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this corutv reads up to version "
            f"{FORMAT_VERSION}: upgrade corutv"
        )
    return str(kind), fields
