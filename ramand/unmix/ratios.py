"""Ratios of components, which cancel whatever scales both: distance, laser power, pooling."""

import numpy as np

from ramand.base.arrays import Floats, Indices
from ramand.unmix.interface import Fit


def ratios(fit: Fit, pairs: Indices) -> tuple[Floats, Floats]:
    """(n, r) values and standard errors for (r, 2) numerators and denominators.

    Both are NaN where the denominator is not detected.
    """
    if not len(pairs):
        nothing = np.empty((len(fit.flags), 0))
        return nothing, nothing
    top, bottom = pairs.T
    denominator = np.where(fit.detected[:, bottom], fit.concentration[:, bottom], np.nan)
    ratio = fit.concentration[:, top] / denominator
    variance = fit.stderr[:, top] ** 2 + (ratio * fit.stderr[:, bottom]) ** 2
    if fit.covariance is not None:
        variance -= 2 * ratio * fit.covariance
    return ratio, np.sqrt(variance.clip(0)) / denominator
