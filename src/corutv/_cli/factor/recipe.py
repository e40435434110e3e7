"""What `corutv factor` was asked to compute."""

from dataclasses import dataclass
from enum import StrEnum


class Method(StrEnum):
    utv = "utv"
    svd = "svd"


class Scale(StrEnum):
    std = "std"
    binomial = "binomial"
    area = "area"
    none = "none"


class Missing(StrEnum):
    mean = "mean"


@dataclass(frozen=True)
class Recipe:
    """The flags of these names."""

    rank: int | None
    tol: float | None
    method: Method
    center: bool
    scale: Scale | None
    missing: Missing | None
    robust: bool
    seed: int
