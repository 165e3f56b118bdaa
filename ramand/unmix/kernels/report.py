"""From finished fits to concentrations and their errors."""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Flags, Floats, Mask
from ramand.base.compiled import by_reference, kernel, routine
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
    """Fill `amounts`. A component that `is_selected` has passed the fit's own detection test, and
    has still to be told from its confounder."""
    for row in range(len(flags)):
        batch.flags[row] |= flags[row]
        per_s, white = 1 / batch.exposure_s[row], batch.variance[row]
        for k in range(basis.components):
            amount = batch.coefficients[row, basis.free + k] if white[k] == white[k] else np.nan
            more, confounded, bias = _confounded(batch, row, k)
            variance = white[k] * batch.variance_inflation[row, k] + more
            null = white[k] * batch.detection_variance[row, k] + confounded
            needed = detection_sigmas * np.sqrt(confounded if is_selected[k] else null)
            beyond = (limit_sigmas - detection_sigmas) * np.sqrt(variance)
            variance += bias**2 + (relative_error[k] * amount) ** 2
            amounts.concentration[row, k] = per_s * amount
            amounts.stderr[row, k] = per_s * np.sqrt(variance)
            amounts.detected[row, k] = amount > needed + max(bias, 0.0)
            amounts.limit[row, k] = per_s * (detection_sigmas * np.sqrt(null) + beyond)
        for pair in range(len(basis.pairs)):
            amounts.covariance[row, pair] = per_s**2 * _covariance(basis, batch, row, pair)


@routine
def _confounded(batch: Batch, row: int, k: int) -> tuple[float, float, float]:
    """What its confounder adds to a component's variance and detection variance; and its bias."""
    j = batch.confounder[row, k]
    if j < 0:
        return 0.0, 0.0, 0.0
    white = batch.variance[row, j] * batch.confounding[row, k] ** 2
    inflation, detection = batch.variance_inflation[row, j], batch.detection_variance[row, j]
    return white * inflation, white * detection, batch.bias[row, k]


@routine
def _covariance(basis: Basis, batch: Batch, row: int, pair: int) -> float:
    first, second, inflation = basis.pairs[pair, 0], basis.pairs[pair, 1], batch.variance_inflation
    # Whatever inflates one variance more than the other is taken to be its own.
    shared = min(inflation[row, first], inflation[row, second])
    covariance = shared * batch.variance[row, basis.components + pair]
    (j, one), (i, other) = _absent_part(batch, row, first), _absent_part(batch, row, second)
    if i == j:
        covariance += one * other * batch.variance[row, j] * inflation[row, j]
    return float(covariance)


@routine
def _absent_part(batch: Batch, row: int, k: int) -> tuple[int, float]:
    """The absent component whose error a component shares, and by what factor."""
    j = batch.confounder[row, k]
    return (k, 1.0) if j < 0 else (j, -batch.confounding[row, k])
