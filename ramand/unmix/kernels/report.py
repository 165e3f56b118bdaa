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
    relative_error: Floats,
    is_selected: Mask,
    detection_sigmas: float,
    limit_sigmas: float,
) -> tuple[Floats, Floats, Floats, Floats, Floats, Flags, Mask, Floats, Floats]:
    """The fields of a `Fit`, in order. What `is_selected` was tested by the fit itself."""
    shape = len(flags), basis.components
    concentration, stderr, limit = np.empty(shape), np.empty(shape), np.empty(shape)
    detected, covariance = np.empty(shape, np.bool_), np.empty((len(flags), len(basis.pairs)))
    for row in range(len(flags)):
        batch.flags[row] |= flags[row]
        per_s, widening = 1 / batch.exposure_s[row], batch.widening[row]
        for k in range(basis.components):
            variance = batch.variance[row, k] * per_s**2
            amount = (
                batch.coefficients[row, basis.free + k] * per_s if variance == variance else np.nan
            )
            threshold = detection_sigmas * np.sqrt(variance * batch.hurdle[row, k])
            variance *= widening[k]
            concentration[row, k] = amount
            stderr[row, k] = np.sqrt(variance + (relative_error[k] * amount) ** 2)
            detected[row, k] = amount > (0.0 if is_selected[k] else threshold)
            limit[row, k] = threshold + (limit_sigmas - detection_sigmas) * np.sqrt(variance)
        for pair in range(len(basis.pairs)):
            # Whatever widens one of the two more than the other is taken to be its own.
            shared = min(widening[basis.pairs[pair, 0]], widening[basis.pairs[pair, 1]])
            covariance[row, pair] = shared * per_s**2 * batch.variance[row, basis.components + pair]
    statistics = batch.chi2, batch.durbin_watson, batch.misfit, batch.flags
    return (concentration, stderr, *statistics, detected, limit, covariance)
