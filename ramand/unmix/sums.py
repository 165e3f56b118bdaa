"""Weighted sums of a spectrum's pixels, and their errors."""

import numpy as np

from ramand.base.arrays import Flags, Floats, Mask
from ramand.detector.screening import Screened
from ramand.unmix.regression.rowwise import times

# The smoothest noise that is recognised is shared by no pixels further apart.
_LAGS = np.arange(1, 25)
# With less of its pixels measured, a sum would be mostly a guess.
_LEAST_MEASURED = 0.5


class Sums:
    def __init__(self, weights: Floats, usable: Mask) -> None:
        """`weights` is (sums, pixels). Pixels that are not `usable` are filled in every frame."""
        self._parts = []
        for own in weights:
            first, last = np.flatnonzero(own)[[0, -1]]
            span = slice(first, last + 1)
            padded, count = np.pad(own[span], _LAGS[-1]), last + 1 - first
            beside = (
                padded[_LAGS[-1] - lag :][:count] + padded[_LAGS[-1] + lag :][:count]
                for lag in _LAGS
            )
            shared = np.transpose([own[span] * each for each in beside])
            self._parts.append((span, own[span], shared, usable[span]))

    def of(self, frames: Screened) -> tuple[Floats, Floats, Flags]:
        """(n, sums) values and variances, and the flags earned by the pixels that they use."""
        values, variances = np.empty((2, len(frames.flags), len(self._parts)))
        flags, smooth = frames.flags.copy(), np.flatnonzero(frames.correlation)
        correlations = frames.correlation[smooth, None] ** _LAGS**2
        for k, (span, weights, shared, usable) in enumerate(self._parts):
            values[:, k] = np.vecdot(frames.signal[:, span], weights)
            variances[:, k] = np.vecdot(frames.variance[:, span], weights**2)
            if len(smooth):
                by_lag = times(frames.variance[smooth, span], shared)
                variances[smooth, k] += np.vecdot(by_lag, correlations)
            flags |= np.bitwise_or.reduce(frames.earned[:, span], axis=1)
            measured = np.count_nonzero(~frames.is_filled[:, span], axis=1)
            is_lost = measured < _LEAST_MEASURED * usable.sum()
            values[is_lost, k] = variances[is_lost, k] = np.nan
        return values, variances.clip(0), flags
