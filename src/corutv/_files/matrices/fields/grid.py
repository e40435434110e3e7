"""Where a matrix's columns lie in space, and NetCDF files of patterns on that grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from corutv._files.matrices.arrays import as_text
from corutv._typing import Array


class Variable(NamedTuple):
    """An array, perhaps still on disk, with a name for each axis."""

    dimensions: tuple[str, ...]
    values: Any
    attributes: Mapping[str, Any]

    def text(self, attribute: str) -> str:
        """Return an attribute, or ""."""
        return as_text(self.attributes.get(attribute, "")).strip()


@dataclass(frozen=True)
class Grid:
    """The axes of a variable that was read as time by space.

    Attributes
    ----------
    name, units : str
        Those of the variable.
    time : str
        The dimension along the rows.
    space : tuple of str
        The dimensions that were flattened into columns, without those of length one.
    kept : ndarray of bool
        Over those dimensions: the cells that are columns. The others are always missing.
    coordinates : dict
        The variables that lie along `time` or within `space`, unpacked.
    latitude, longitude : ndarray or None
        Of each column, in degrees.
    """

    name: str
    units: str
    time: str
    space: tuple[str, ...]
    kept: Array
    coordinates: dict[str, Variable]
    latitude: Array | None
    longitude: Array | None

    def maps(self, vectors: Array) -> Array:
        """Spread each row of `vectors` over the grid, with NaN in the cells that were left out."""
        maps = np.full((len(vectors), *self.kept.shape), np.nan, np.result_type(vectors, "f4"))
        maps[:, self.kept] = vectors
        return maps

    def write(
        self, file: Path | IO[bytes], loadings: Array, scores: Array, **by_component: Array
    ) -> None:
        """Write `patterns`, `time_series`, and more variables with a number for each component.

        `loadings` and `scores` have a column for each component. An open `file` is closed.
        """
        from scipy.io import netcdf_file

        along = "component"
        while along in (self.time, *self.space, *self.coordinates):
            along += "_"

        def described(what: str, *dimensions: str) -> dict[str, Any]:
            others = [
                name
                for name, variable in self.coordinates.items()
                if name not in dimensions and set(variable.dimensions) <= set(dimensions)
            ]
            return {"long_name": f"{what} of {self.name}", "coordinates": " ".join(others)}

        variables = dict(self.coordinates)
        variables[along] = Variable((along,), np.arange(1, scores.shape[1] + 1, dtype="i4"), {})
        variables |= {name: Variable((along,), x, {}) for name, x in by_component.items()}
        variables["patterns"] = Variable(
            (along, *self.space), self.maps(loadings.T), described("patterns", *self.space)
        )
        variables["time_series"] = Variable(
            (self.time, along), scores, described("time series", self.time)
        )
        with netcdf_file(file, "w", version=2) as output:
            for name, variable in variables.items():
                _write_variable(output, name, variable)


def _write_variable(output: Any, name: str, variable: Variable) -> None:
    # SciPy writes names as Latin-1, where NetCDF wants UTF-8.
    name, *dimensions = (text.encode().decode("latin-1") for text in (name, *variable.dimensions))
    values = np.asarray(variable.values)
    for dimension, length in zip(dimensions, values.shape, strict=True):
        if dimension not in output.dimensions:
            output.createDimension(dimension, length)
    kind = values.dtype.str[1:] if values.dtype.str[1:] in ("i4", "f4") else "f8"
    written = output.createVariable(name, kind, dimensions)
    written[:] = values
    if np.isnan(values).any():
        written._FillValue = np.array([np.nan], kind)
    for key, text in variable.attributes.items():
        if text:
            setattr(written, key, text.encode())
