"""Low-rank approximation: bases, the small core, `svd`, `utv` and their results."""

from corutv._lowrank.api import svd, utv
from corutv._lowrank.results import SVD, UTV

__all__ = ["SVD", "UTV", "svd", "utv"]
