"""Which frames are free of an analyte, and so may teach what mimics it."""

import numpy as np

from ramand.base.arrays import Floats, Mask

# Below the detection threshold, since losing a blank costs less than learning from an analyte.
_PRESENT_SIGMAS = 3.0
_GONE_SIGMAS = 2.0


class Blanks:
    def __init__(self, analytes: int) -> None:
        self._is_spread, self._level = np.zeros(analytes, np.bool_), np.zeros(analytes)
        """Whether each analyte lay over all of the last frames, and how much of it."""

    def find(self, excess: Floats, covariance: Floats) -> Mask:
        """`excess` is the (analytes, n) amounts beyond what the background was expected to mimic.
        `covariance` is (analytes, n, n), since frames of one new tissue are wrong together."""
        count = excess.shape[1]
        blank = excess < _PRESENT_SIGMAS * np.sqrt(np.einsum("kii->ki", covariance))
        for _ in range(2):
            both = blank[:, :, None] & blank[:, None]
            precision = both * np.linalg.inv(np.where(both, covariance, np.eye(count)))
            pull = np.einsum("kij,kj->ki", precision, excess)
            stands_out = pull > _PRESENT_SIGMAS * np.sqrt(np.einsum("kii->ki", precision))
            blank &= ~stands_out
            if not stands_out.any():
                break

        # Too little to see in any one frame still shows in their sum.
        weight = np.sqrt(precision.sum(axis=(1, 2)) + np.finfo(float).tiny)
        sigmas = pull.sum(axis=1) / weight
        is_seen = (sigmas > _PRESENT_SIGMAS) | (2 * blank.sum(axis=1) < count)
        # To have gone, it must be near zero and also clearly less than it was.
        self._is_spread &= sigmas > np.minimum(_GONE_SIGMAS, self._level * weight - _GONE_SIGMAS)
        self._is_spread |= is_seen
        self._level = np.where(is_seen, excess.mean(axis=1), self._level)
        return blank & ~self._is_spread[:, None]
