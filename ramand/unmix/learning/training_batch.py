"""The fitted frames that a background learns from in one step."""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats, Mask
from ramand.unmix.kernels.layout import Basis, Batch


class TrainingBatch(NamedTuple):
    coefficients: Floats
    """(n, terms)"""
    rest: Floats
    """(n, pixels) the signal less the basis's terms, with no gaps or spikes."""
    weights: Floats

    @classmethod
    def of(cls, basis: Basis, batch: Batch, chosen: Mask, usable: Mask) -> "TrainingBatch":
        coefficients, weights = batch.coefficients[chosen], batch.weights[chosen]
        rest = np.where(weights > 0, batch.signal[chosen] - coefficients @ basis.rows, 0)
        gaps = usable & (weights == 0)
        for row in np.flatnonzero(gaps.any(axis=1)):
            missing, present = np.flatnonzero(gaps[row]), np.flatnonzero(weights[row])
            for values in (rest[row], weights[row]):
                values[missing] = np.interp(missing, present, values[present])
        return cls(coefficients, rest, weights)

    @classmethod
    def joined(cls, parts: list["TrainingBatch"]) -> "TrainingBatch":
        return parts[0] if len(parts) == 1 else cls(*map(np.vstack, zip(*parts, strict=True)))
