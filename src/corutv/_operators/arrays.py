"""Turning data frames, nested lists and masked arrays into plain NumPy arrays."""

from typing import Any

import numpy as np

from corutv._arguments import check_shape
from corutv._operators.block import floating
from corutv._operators.namespaces import is_foreign, library_of, to_numpy
from corutv._typing import Array


def is_sparse(data: object) -> bool:
    """Whether `data` is a SciPy sparse matrix or array."""
    return hasattr(data, "tocsr") and hasattr(data, "format")


def unwrapped(data: Any, name: str) -> Any:
    """The `X` of an AnnData object. Anything else is returned as it is."""
    if not all(hasattr(type(data), part) for part in ("X", "obs", "var")):
        return data
    if (X := data.X) is None:
        raise ValueError(f"{name} is an AnnData object without X: pass one of its layers")
    return X


def as_matrix(data: Any, name: str) -> Array:
    """`data` as a numeric 2-D array, without a copy where possible. Missing cells become NaN."""
    if isinstance(data, list | tuple) and any(map(np.ma.is_masked, data)):
        data = np.ma.array(data)
    if _is_polars_frame(data):
        array = _from_polars(data, name)
    elif _is_pandas_frame(data):
        array = _from_pandas(data, name)
    elif isinstance(data, np.ma.MaskedArray) and np.ma.is_masked(data):
        array = np.ma.filled(data.astype(floating(data.dtype, name)), np.nan)
    elif is_foreign(data):
        array = to_numpy(data)
    else:
        array = _from_anything(data, name)
    floating(array.dtype, name)
    check_shape(name, array.shape)
    return np.asarray(array)


def column_labels(data: Any) -> list[str]:
    """A data frame's column labels, as text so that NaN equals itself. Other data has none."""
    if _is_polars_frame(data):
        return list(data.collect_schema())
    return list(map(str, data.columns)) if _is_pandas_frame(data) else []


def _is_polars_frame(data: object) -> bool:
    return library_of(data) == "polars" and hasattr(data, "collect_schema")


def _is_pandas_frame(data: object) -> bool:
    return hasattr(data, "columns") and hasattr(data, "iloc")


def _from_anything(data: Any, name: str) -> Array:
    protocols = "__array__", "__array_interface__", "tobytes"
    if not any(hasattr(data, way) for way in protocols) and hasattr(data, "shape"):
        # NumPy would index it entry by entry, which takes long and may never reach a number.
        raise TypeError(f"{name} is a {type(data).__name__}, which cannot be read as an array")
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError(f"{name} is not a matrix; are its rows of one length? {error}") from error
    if array.ndim == 0 and array.dtype.kind in "OSU":
        raise TypeError(f"{name} must be a matrix of numbers, got a {type(data).__name__}")
    if array.dtype != object:
        return array
    try:
        return array.astype(float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must hold real numbers if its dtype is object: {error}") from error


def _refuse_column(name: str, column: object, dtype: object) -> TypeError:
    return TypeError(
        f"column {column!r} of {name} has dtype {dtype}, not numbers: drop or convert that column"
    )


def _from_pandas(frame: Any, name: str) -> Array:
    kinds = set(frame.dtypes)
    if any(dtype.kind not in "iubfc" for dtype in kinds):
        column, dtype = next(pair for pair in frame.dtypes.items() if pair[1].kind not in "iubfc")
        raise _refuse_column(name, column, dtype)
    if len(kinds) <= 1 and all(isinstance(dtype, np.dtype) for dtype in kinds):
        return np.asarray(frame.to_numpy())
    plain = [getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype)) for dtype in kinds]
    common = np.result_type(*map(floating, plain))
    return np.asarray(frame.to_numpy(dtype=common, na_value=np.nan))


def _from_polars(frame: Any, name: str) -> Array:
    import polars

    if isinstance(frame, polars.LazyFrame):
        frame = frame.collect()
    for column, dtype in frame.schema.items():
        if not (dtype.is_numeric() or dtype == polars.Boolean):
            raise _refuse_column(name, column, dtype)
    if set(frame.dtypes) != {polars.Float32}:
        frame = frame.cast(polars.Float64)
    return np.asarray(frame.to_numpy())
