"""Weighted sums of a spectrum's pixels, and their errors."""

import numpy as np

from ramand.base.arrays import Flags, Floats, Mask
from ramand.detector.screening import Screened
from ramand.unmix.regression.rowwise import times

# The smoothest noise that is recognised is shared by no pixels further apart.
_REACH = 24
_LAGS = np.arange(1, _REACH + 1)
# With less of its pixels measured, a sum would be mostly a guess.
_LEAST_MEASURED = 0.5


class Sums:
    def __init__(self, weights: Floats, usable: Mask) -> None:
        """`weights` is (sums, pixels). Pixels that are not `usable` are filled in every frame."""
        self._weights, self._usable = weights, usable
        ends = (np.flatnonzero(each)[[0, -1]] for each in weights)
        self._spans = [slice(first, last + 1) for first, last in ends]
        padded = np.pad(weights, ((0, 0), (_REACH, _REACH)))
        pixels = _REACH + np.arange(len(usable))[:, None]
        self._beside = padded[:, pixels - _LAGS] + padded[:, pixels + _LAGS]

    def of(self, frames: Screened) -> tuple[Floats, Floats, Flags]:
        """(n, sums) values and variances, and the flags earned by the pixels that they use."""
        values, variances = np.empty((2, len(frames.flags), len(self._spans)))
        flags = frames.flags.copy()
        for k, span in enumerate(self._spans):
            values[:, k] = np.vecdot(frames.signal[:, span], self._weights[k, span])
            variances[:, k] = self.covariance(frames, k, k)
            flags |= np.bitwise_or.reduce(frames.earned[:, span], axis=1)
            measured = np.count_nonzero(~frames.is_filled[:, span], axis=1)
            is_lost = measured < _LEAST_MEASURED * self._usable[span].sum()
            values[is_lost, k] = variances[is_lost, k] = np.nan
        return values, variances.clip(0), flags

    def covariance(self, frames: Screened, one: int, other: int) -> Floats:
        """(n,) of two sums."""
        span = self._spans[one]
        weights, variance = self._weights[one, span], frames.variance[:, span]
        covariance: Floats = np.vecdot(variance, weights * self._weights[other, span])
        if len(smooth := np.flatnonzero(frames.correlation)):
            by_lag = times(variance[smooth] * weights, self._beside[other, span])
            covariance[smooth] += np.vecdot(by_lag, frames.correlation[smooth, None] ** _LAGS**2)
        return covariance
