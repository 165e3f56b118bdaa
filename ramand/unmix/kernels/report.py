"""From finished fits to concentrations and their errors."""

import numpy as np

from ramand.base.arrays import Flags, Floats, Mask
from ramand.base.compiled import kernel
from ramand.unmix.kernels.layout import Basis, Batch


@kernel
def report(
    basis: Basis,
    batch: Batch,
    flags: Flags,
    noise_is_known: bool,
    relative_error: Floats,
    leakage: Floats,
    detection_sigmas: Floats,
    limit_sigmas: float,
) -> tuple[Floats, Floats, Floats, Floats, Flags, Mask, Floats, Floats]:
    """The fields of a `Fit`, in order."""
    shape = len(flags), basis.components
    concentration, stderr, limit = np.empty(shape), np.empty(shape), np.empty(shape)
    detected, covariance = np.empty(shape, np.bool_), np.empty((len(flags), len(basis.pairs)))
    for row in range(len(flags)):
        batch.flags[row] |= flags[row]
        # Misfit that the noise does not explain, such as a noisy reference, widens the error bars.
        # With no freedom left there is no chi-square, and so no estimate of unknown noise.
        chi2, per_s = batch.chi2[row], 1 / batch.exposure_s[row]
        scale = per_s**2 * (chi2 if chi2 > 1 or not (noise_is_known or chi2 == chi2) else 1.0)
        for k in range(basis.components):
            variance = batch.variance[row, k]
            amount = (
                batch.coefficients[row, basis.free + k] * per_s if variance == variance else np.nan
            )
            variance *= scale
            for j in range(len(leakage)):
                variance += leakage[k, j] * (batch.coefficients[row, basis.free + j] * per_s) ** 2
            sigma = np.sqrt(variance)
            concentration[row, k], limit[row, k] = amount, limit_sigmas * sigma
            stderr[row, k] = np.sqrt(variance + (relative_error[k] * amount) ** 2)
            detected[row, k] = amount > detection_sigmas[k] * sigma
        for pair in range(len(basis.pairs)):
            covariance[row, pair] = scale * batch.variance[row, basis.components + pair]
    statistics = batch.chi2, batch.durbin_watson, batch.flags
    return (concentration, stderr, *statistics, detected, limit, covariance)
