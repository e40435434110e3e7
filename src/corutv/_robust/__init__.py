"""Robust PCA: the ALM loop, thresholding, dense noise and new rows."""

from corutv._robust.api import rpca
from corutv._robust.result import RPCA

__all__ = ["RPCA", "rpca"]
