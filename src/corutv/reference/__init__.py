"""The paper's algorithms and theory in plain NumPy and SciPy, written to be read.

The paper is Kaloorazi and de Lamare, "Compressed Randomized UTV Decompositions for Low-Rank
Approximations and Big Data Applications". These functions take dense arrays and keep the paper's
numerical weaknesses. For real work use `corutv.utv`, `corutv.svd` and `corutv.rpca`.
"""

from corutv.reference._alm import alm, alm_corutv, estimate_rank, inexact_alm
from corutv.reference._cor_utv import cor_utv, truncate
from corutv.reference._deterministic import qrcp, ulv, urv
from corutv.reference._randomized_svd import r_svd, sor_svd, tsr_svd
from corutv.reference._theory import cor_utv_bounds, cor_utv_cost

__all__ = [
    "alm",
    "alm_corutv",
    "cor_utv",
    "cor_utv_bounds",
    "cor_utv_cost",
    "estimate_rank",
    "inexact_alm",
    "qrcp",
    "r_svd",
    "sor_svd",
    "truncate",
    "tsr_svd",
    "ulv",
    "urv",
]
