"""What a variable's dimensions mean: which is time, where its cells lie, and their names."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from itertools import compress, product

import numpy as np

from corutv._files.matrices.fields.grid import Grid, Variable
from corutv._files.matrices.matrix import Labels
from corutv._files.matrices.packing import unpack
from corutv._typing import Array

_TIME_NAME = re.compile(r"(?i)t|(.*_)?x?times?(_counter|\d)?|(date|year|month|day)s?")
_TIME_UNITS = re.compile(
    r"(?i)(day|hour|minute|second)s? since (\d+)-(\d+)-(\d+)"
    r"(?:[ T](\d+)(?::(\d+)(?::(\d+)(?:\.0*)?)?)?)? ?(?:Z|UTC|[-+]0+:?0*)?"
)
# The standard calendar is Julian before this year, and Python's is not.
_FIRST_GREGORIAN_YEAR = 1583
# Other attributes describe packing, or point to variables that are not kept.
_COPIED = ("standard_name", "long_name", "units", "calendar", "axis", "positive")
_ANGLES = {
    "latitude": (r"degrees?_?n(orth)?", r"(nav_|x|t)?lat(itude)?s?"),
    "longitude": (r"degrees?_?e(ast)?", r"(nav_|x|t)?lon(g|gitude)?s?"),
}


def time_axis(variable: Variable, variables: Mapping[str, Variable]) -> int | None:
    """Return which axis is time, going by the attributes of its coordinate, or by its name."""
    found = []
    for axis, dimension in enumerate(variable.dimensions):
        own = variables.get(dimension, Variable((), None, {}))
        marked = " since " in own.text("units") or own.text("axis") == "T"
        if marked or own.text("standard_name") == "time" or _TIME_NAME.fullmatch(_last(dimension)):
            found.append(axis)
    # A forecast has one starting time and many steps.
    return next((axis for axis in found if variable.values.shape[axis] > 1), [*found, None][0])


def find_grid(name: str, variables: Mapping[str, Variable], axis: int, kept: Array) -> Grid:
    """Describe a variable whose rows lie along `axis`, and of whose cells some were `kept`."""
    variable = variables[name]
    sides = dict(zip(variable.dimensions, variable.values.shape, strict=True))
    time, others = variable.dimensions[axis], [*variable.dimensions]
    del others[axis]
    space = [dimension for dimension in others if sides[dimension] > 1] or others[:1]
    kept = kept.reshape([sides[dimension] for dimension in space])
    listed = variable.text("coordinates").split()
    coordinates, angles = {}, {}
    # A file may hold several latitudes, and those that the variable names come first.
    for path in sorted(variables, key=lambda path: path not in sides and _last(path) not in listed):
        other = variables[path]
        angle = next((angle for angle in _ANGLES if _is_angle(angle, path, other)), None)
        fits = other.values.shape == tuple(map(sides.get, other.dimensions))
        if path == name or not (fits and (angle or path in sides or _last(path) in listed)):
            continue
        along = [dimension for dimension in other.dimensions if dimension in (time, *space)]
        if along != [time] and time in along:
            continue
        values = _read(other).reshape([sides[dimension] for dimension in along])
        if along:
            described = {key: other.text(key) for key in _COPIED}
            coordinates[_last(path)] = Variable(tuple(map(_last, along)), values, described)
        if angle and angle not in angles and time not in along:
            degrees = np.degrees(values) if other.text("units").startswith("rad") else values
            angles[angle] = _spread(degrees, along, space, kept).astype(float)
    names = _last(name), variable.text("units"), _last(time), tuple(map(_last, space))
    return Grid(*names, kept, coordinates, angles.get("latitude"), angles.get("longitude"))


def label(grid: Grid, rows: int) -> Labels:
    """Name the rows by their times, and the columns by their coordinates."""

    def ticks(dimension: str, length: int) -> list[str]:
        own = grid.coordinates.get(dimension)
        if own is None or own.dimensions != (dimension,):
            return list(map(str, range(length)))
        return _dates(own) or [str(value).removesuffix(".0") for value in own.values]

    axes = [
        [f"{dimension}={tick}" for tick in ticks(dimension, length)]
        for dimension, length in zip(grid.space, grid.kept.shape, strict=True)
    ]
    columns = list(map(" ".join, compress(product(*axes), grid.kept.ravel().tolist())))
    return Labels.of((rows, len(columns)), [(grid.time, ticks(grid.time, rows))], columns)


def _last(path: str) -> str:
    return path.rpartition("/")[2]


def _is_angle(angle: str, path: str, variable: Variable) -> bool:
    units, name = _ANGLES[angle]
    spelled = re.fullmatch(units, variable.text("units"), re.I) or re.fullmatch(
        name, _last(path), re.I
    )
    return bool(spelled) or variable.text("standard_name") == angle


def _read(variable: Variable) -> Array:
    stored = np.array(variable.values[...])
    values = unpack(stored.ravel(), variable.attributes)
    return stored if np.array_equal(values, stored.ravel()) else values


def _spread(values: Array, along: Sequence[str], space: Sequence[str], kept: Array) -> Array:
    """Return the value of each kept cell, from values along some of the dimensions of space."""
    values = values.transpose([along.index(name) for name in space if name in along])
    absent = [axis for axis, name in enumerate(space) if name not in along]
    return np.broadcast_to(np.expand_dims(values, absent), kept.shape)[kept]


def _dates(time: Variable) -> list[str] | None:
    """Spell times as dates, unless they are counted in another calendar than Python's."""
    match, calendar = _TIME_UNITS.fullmatch(time.text("units")), time.text("calendar").lower()
    if match is None or calendar not in ("", "standard", "gregorian", "proleptic_gregorian"):
        return None
    try:
        start = datetime(*(int(number or 0) for number in match.groups()[1:]))  # type: ignore[arg-type]
        step = timedelta(**{f"{match[1].lower()}s": 1})
        dates = [start + step * value for value in time.values.tolist()]
    except (ValueError, OverflowError):
        return None
    if min(start, *dates).year < _FIRST_GREGORIAN_YEAR and calendar != "proleptic_gregorian":
        return None
    return [date.isoformat(" ").removesuffix(" 00:00:00") for date in dates]
