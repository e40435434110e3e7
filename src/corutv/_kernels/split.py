"""The elementwise work of robust PCA, on flat blocks that are still in cache.

NaN in `observed` marks a missing entry. The other arrays share one working precision.
"""

import numpy as np

from corutv._kernels.jit import compiled
from corutv._typing import Array

_FAINT, _NEGLIGIBLE = 200, 0.005
_RUN = 2048  # Sums run this far in the working precision, then continue in float64.


@compiled
def alm_update(
    observed: Array, low: Array, target: Array, clipped: Array, settings: Array, totals: Array
) -> None:
    """One ALM step for S and the multiplier Y, both of which follow from one clip.

    `clipped` holds μ⁻¹Y for the last μ, and `target` the matrix M − S + μ⁻¹Y that `low` was
    thresholded from; both are advanced. `settings` is λ/μ, μ_last/μ and μ/μ_next. `totals` gains
    ‖M − L − S‖², ‖S − S_last‖², ‖μ⁻¹Y‖² and the number of non-zeros in S.
    """
    bound, behind, ahead = settings[0], settings[1], settings[2]
    zero, one = low.dtype.type(0), low.dtype.type(1)
    for start in range(0, len(low), _RUN):
        stop = start + _RUN
        m, l, b, c = observed[start:stop], low[start:stop], target[start:stop], clipped[start:stop]  # noqa: E741
        primal = dual = size = count = zero
        for i in range(len(l)):
            multiplier = c[i] * behind
            excess = low.dtype.type(m[i] - l[i]) + multiplier
            excess = excess if excess == excess else zero
            clip = bound if excess > bound else excess
            clip = -bound if clip < -bound else clip
            residual, step = clip - multiplier, b[i] - l[i] - clip
            b[i], c[i] = l[i] + (residual + clip * ahead), clip
            primal += residual * residual
            dual += step * step
            size += clip * clip
            count += one if clip != excess else zero
        totals[0] += primal
        totals[1] += dual
        totals[2] += size
        totals[3] += count


@compiled
def refit_update(
    observed: Array, low: Array, target: Array, clipped: Array, settings: Array, totals: Array
) -> None:
    """One gradient step on a loss that is quadratic up to a bound, and linear or flat beyond it.

    `settings` is that bound, the slope beyond it relative to the slope at it, and the step length.
    `totals` gains the squared residual within the bound, the squared change of `target`, and in
    its last entry the number of entries beyond the bound.
    """
    bound, slope, length = settings[0], settings[1], settings[2]
    zero, one = low.dtype.type(0), low.dtype.type(1)
    for start in range(0, len(low), _RUN):
        stop = start + _RUN
        m, l, b, c = observed[start:stop], low[start:stop], target[start:stop], clipped[start:stop]  # noqa: E741
        inside = change = count = zero
        for i in range(len(l)):
            excess = low.dtype.type(m[i] - l[i])
            excess = excess if excess == excess else zero
            clip = bound if excess > bound else excess
            clip = -bound if clip < -bound else clip
            outlier = clip != excess
            updated = l[i] + length * (clip * slope if outlier else clip)
            change += (updated - b[i]) * (updated - b[i])
            inside += zero if outlier else clip * clip
            count += one if outlier else zero
            b[i], c[i] = updated, clip
        totals[0] += inside
        totals[1] += change
        totals[3] += count


@compiled
def keep_outliers(observed: Array, low: Array, support: Array, least: float) -> float:
    """Overwrite M with S: M − L on the support, where above `least`. Returns ‖M − L − S‖².

    Entries a little above `least` are errors of L too, if they are so few that leaving them out
    hardly adds to the residual.
    """
    residual = faint = 0.0
    for i in range(len(low)):
        excess = observed[i] - low[i]
        excess = excess if excess == excess else low.dtype.type(0)
        outlier = support[i] & (abs(excess) > least)
        observed[i] = excess if outlier else 0
        residual += 0.0 if outlier else np.float64(excess) ** 2
        faint += np.float64(excess) ** 2 if outlier & (abs(excess) <= _FAINT * least) else 0.0
    if faint == 0 or faint > _NEGLIGIBLE * residual:
        return residual
    for i in range(len(low)):
        observed[i] = observed[i] if abs(observed[i]) > _FAINT * least else 0
    return residual + faint
