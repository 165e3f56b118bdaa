"""How much larger the errors on new frames are than the regression expects.

No amount is below zero. So a reading below zero is all error, whatever the frames hold, and such
readings measure the error without a blank.
"""

import numpy as np

from ramand.base.arrays import Floats

# Readings below zero, after which an earlier one counts 1/e as much.
_HORIZON = 250
_TINY = float(np.finfo(float).tiny)


class Overconfidence:
    """The error is taken to grow with a frame's distance from the usual background."""

    def __init__(self, analytes: int) -> None:
        self._surplus, self._distance = np.zeros((2, analytes))

    def observe(self, excess: Floats, variance: Floats, distance: Floats) -> None:
        """(analytes, n) readings and their expected variances, and (n,) squared distances."""
        is_negative = excess < 0
        kept, weights = np.exp(-is_negative.sum(axis=1) / _HORIZON), is_negative / variance
        self._surplus = kept * self._surplus + np.sum(weights * (excess**2 - variance), axis=1)
        self._distance = kept * self._distance + weights @ distance

    def variance(self, likeness: Floats) -> Floats:
        """For each analyte, at a distance of 1. One whose errors chance to have been positive
        borrows the others', in proportion to how like the background it is."""
        own: Floats = self._surplus.clip(0) / (self._distance + _TINY)
        borrowed: Floats = likeness * np.sum(own / (likeness + _TINY)) / max(len(own), 1)
        return np.maximum(borrowed, own)
