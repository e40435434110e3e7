"""From `center`, `scale` and `missing` to the one transform that every sweep applies."""

from typing import NamedTuple

import numpy as np

from corutv._operators.moments import Moments
from corutv._operators.operator import Operator, power_of_two_scale
from corutv._typing import Array

_SQUARES_RANGE = 1e140  # Deviations within this factor of 1 can be squared and summed.


class Columns(NamedTuple):
    """What the caller asks of each column. `scale` is "std", "binomial", divisors or None."""

    center: bool = False
    scale: str | Array | None = None
    fill_gaps: bool = False

    def given_divisors(self, width: int) -> Array | None:
        """`scale`, if it is divisors, for a matrix this wide."""
        if isinstance(self.scale, np.ndarray) and len(self.scale) != width:
            raise ValueError(
                f"scale has {len(self.scale)} divisors, but A has {width} columns: "
                "give one for each"
            )
        return None if isinstance(self.scale, str) else self.scale


def standardize(operator: Operator, asked: Columns) -> tuple[Array | None, Array | None]:
    """Set the operator's transform, in one pass at most. Returns the means and the divisors."""
    measured = isinstance(asked.scale, str)
    divisors = asked.given_divisors(operator.original_shape[1])
    terms, mean = operator.transform, None
    factor = None if divisors is None else 1 / divisors
    if asked.center or measured or asked.fill_gaps:
        with np.errstate(all="ignore"):
            moments, unit = _moments(operator, measured, asked.fill_gaps)
            mean = moments.mean / unit
            if measured:
                divisors = measured_divisors(moments, str(asked.scale), unit)
                factor = 1 / divisors
        gapped = bool((moments.present < operator.original_shape[0]).any())
        gaps = {"fill": mean} if gapped else {"gap_code": None}
        terms = terms._replace(shift=mean if asked.center else None, **gaps)
        # A factor of zero keeps rounding out of the columns that have nothing left in them.
        void = (moments.variation == 0) & (asked.center | (mean == 0))
        if (factor is not None or gapped) and void.any():
            factor = np.where(void, 0, 1.0 if factor is None else factor)
    operator.transform = terms._replace(factor=factor)
    return mean if asked.center else None, divisors


def _moments(operator: Operator, spread: bool, gaps: bool) -> tuple[Moments, float]:
    """Those of unit·A, and the unit. They are finite."""
    moments, unit = operator.moments(spread or gaps), 1.0
    incomplete = (moments.present < operator.original_shape[0]).any()
    if not np.isfinite(moments.mean).all() or (incomplete and not gaps):
        if gaps:
            operator.transform = operator.transform._replace(fill=np.zeros(len(moments.mean)))
        operator.largest()
        raise ValueError("the column sums of A overflow: divide A by a large constant first")
    if spread and not _can_be_squared(moments.variation):
        unit = power_of_two_scale(moments.variation.max())
        operator.transform = operator.transform._replace(scale=unit)
        moments = operator.moments(True)
        if not _can_be_squared(moments.variation):
            raise ValueError(
                f"the spreads of the columns of A differ by a factor above {_SQUARES_RANGE:g}: "
                "give their divisors as scale"
            )
    return moments, unit


def _can_be_squared(sizes: Array) -> bool:
    return bool(((sizes == 0) | ((sizes > 1 / _SQUARES_RANGE) & (sizes < _SQUARES_RANGE))).all())


def measured_divisors(moments: Moments, kind: str, unit: float) -> Array:
    """A column that does not vary is left alone."""
    if kind == "std":
        divisors = np.sqrt(moments.squares / np.maximum(moments.present - 1, 1)) / unit
        return np.where(divisors > 0, divisors, 1.0)
    # Numbers from 0 to 2 with this mean have at most this variance.
    mean, variance = moments.mean / unit, moments.squares / np.maximum(moments.present, 1) / unit**2
    most = mean.real * (2 - mean.real)
    for column in np.flatnonzero((mean.imag != 0) | ~(variance <= most + 1e-9))[:1]:
        raise ValueError(
            f"scale='binomial' needs allele counts from 0 to 2, but column {column} of A has other "
            "values: mark missing calls as NaN or mask them, or use scale=True"
        )
    return np.where(most > 0, np.sqrt(most / 2), 1.0)
