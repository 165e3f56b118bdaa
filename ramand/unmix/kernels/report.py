"""From finished fits to concentrations and their errors."""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Flags, Floats, Mask
from ramand.base.compiled import by_reference, kernel
from ramand.unmix.kernels.layout import Basis, Batch


@by_reference
class Amounts(NamedTuple):
    """Concentrations and their errors, (n, components), and the (n, pairs) covariances."""

    concentration: Floats
    stderr: Floats
    limit: Floats
    detected: Mask
    covariance: Floats


def new_amounts(basis: Basis, count: int) -> Amounts:
    shape = count, basis.components
    covariance = np.empty((count, len(basis.pairs)))
    return Amounts(
        np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape, np.bool_), covariance
    )


@kernel
def report(
    basis: Basis,
    batch: Batch,
    flags: Flags,
    relative_error: Floats,
    is_selected: Mask,
    detection_sigmas: float,
    limit_sigmas: float,
    amounts: Amounts,
) -> None:
    """Fill `amounts`. A component that `is_selected` has passed the fit's own detection test."""
    concentration, stderr, limit = amounts.concentration, amounts.stderr, amounts.limit
    detected, covariance = amounts.detected, amounts.covariance
    for row in range(len(flags)):
        batch.flags[row] |= flags[row]
        per_s, inflation = 1 / batch.exposure_s[row], batch.variance_inflation[row]
        for k in range(basis.components):
            variance = batch.variance[row, k] * per_s**2
            amount = (
                batch.coefficients[row, basis.free + k] * per_s if variance == variance else np.nan
            )
            threshold = detection_sigmas * np.sqrt(variance * batch.detection_variance[row, k])
            variance *= inflation[k]
            concentration[row, k] = amount
            stderr[row, k] = np.sqrt(variance + (relative_error[k] * amount) ** 2)
            detected[row, k] = amount > (0.0 if is_selected[k] else threshold)
            limit[row, k] = threshold + (limit_sigmas - detection_sigmas) * np.sqrt(variance)
        for pair in range(len(basis.pairs)):
            # Whatever inflates one variance more than the other is taken to be its own.
            shared = min(inflation[basis.pairs[pair, 0]], inflation[basis.pairs[pair, 1]])
            covariance[row, pair] = shared * per_s**2 * batch.variance[row, basis.components + pair]
