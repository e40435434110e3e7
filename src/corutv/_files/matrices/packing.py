"""Packed and missing values, as the attributes of NetCDF's and the CF conventions mark them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from corutv._files.matrices.arrays import as_text, is_numeric
from corutv._typing import Array

ATTRIBUTES = {"scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned"}
# What NetCDF leaves in cells that were never written, if the variable names no value of its own.
_DEFAULT_FILLS = {"f4": 15 * 2.0**119, "f8": 15 * 2.0**119, "i2": -32767, "i4": -2147483647}
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")  # in text such as "1.e20f"


def unpack(stored: Array, attributes: Mapping[str, Any]) -> Array:
    """Return stored numbers in their real units, with NaN for those that are missing."""

    def numbers(name: str, *default: float) -> Array:
        found = np.ravel(attributes.get(name, default))
        text = as_text(found) if found.dtype.kind in "SU" else ""
        return found if is_numeric(found.dtype) else np.array(_NUMBER.findall(text), float)

    kind = stored.dtype.str[1:]
    fills = [*numbers("_FillValue", _DEFAULT_FILLS.get(kind, np.nan)), *numbers("missing_value")]
    scale, offset = numbers("scale_factor"), numbers("add_offset")
    limits = [
        *numbers("valid_range"),
        *numbers("valid_min", -np.inf),
        *numbers("valid_max", np.inf),
    ]
    with np.errstate(all="ignore"):
        # A double 1e20 among the attributes stands for the single nearest to it.
        gaps = np.isin(stored, np.array(fills, kind if kind[0] == "f" else None))
        if kind[0] == "i" and as_text(attributes.get("_Unsigned")).lower() == "true":
            stored = stored.astype(unsigned := f"u{kind[1:]}")
            limits = [x.astype(unsigned) if x.dtype.kind == "i" else x for x in limits]
            gaps |= np.isin(stored, fills)
        # Limits are on the stored numbers. Some archives give them unpacked, as floats.
        for limit, beyond in zip(limits, (np.less, np.greater), strict=False):
            if kind[0] == "f" or limit.dtype.kind != "f" or not (scale.size or offset.size):
                gaps |= beyond(stored, limit.astype(kind) if kind[0] == "f" else limit)
        factors = [factor for factor in (scale, offset) if factor.size]
        values = stored.astype(np.result_type(stored, *factors, 1.0))
        values *= scale[0] if scale.size else 1
        values += offset[0] if offset.size else 0
    values[gaps] = np.nan
    return values
