"""Minka's choice of the number of principal components (NIPS 2000)."""

import numpy as np
from scipy.special import gammaln

from corutv._typing import Array

_LEAST_VARIANCE = 1e-15  # scikit-learn's floor, so that both choose alike.


def most_likely_dimension(variances: Array, n_samples: int) -> int:
    """The k from 1 to d − 1 with the most evidence, given all d variances in descending order."""
    spectrum, d = variances.astype(float), len(variances)
    candidates = min(d - 1, int((spectrum >= _LEAST_VARIANCE).sum()))
    evidence = np.full(max(candidates, 1), -np.inf)
    # Sums over the kept components, which grow by one term for each k.
    log_prior = log_kept = log_curvature = 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        for k in range(1, candidates + 1):
            kept, dropped, last = spectrum[:k], spectrum[k:], spectrum[k - 1]
            noise = max(dropped.mean(), _LEAST_VARIANCE)
            log_prior += gammaln((d - k + 1) / 2) - (d - k + 1) / 2 * np.log(np.pi) - np.log(2)
            log_kept += np.log(last)
            log_curvature += np.log(last - dropped).sum() + np.log(1 / last - 1 / kept[:-1]).sum()
            angles = d * k - k * (k + 1) / 2
            evidence[k - 1] = (
                log_prior
                - n_samples / 2 * (log_kept + (d - k) * np.log(noise))
                - (log_curvature + (d - k) * np.log(1 / noise - 1 / kept).sum()) / 2
                + (angles + k) / 2 * np.log(2 * np.pi / n_samples)
            )
    return int(np.where(np.isnan(evidence), -np.inf, evidence).argmax()) + 1
