"""Which frames are free of an analyte, and so may teach what mimics it."""

import numpy as np

from ramand.base.arrays import Floats, Mask

# Below the detection threshold, since losing a blank costs less than learning from an analyte.
_PRESENT_SIGMAS = 3.0
_NEAR_ZERO_SIGMAS = 2.0
# What sets a mimic apart from the analyte adds to its error, so it does not read more than this.
_SURE_SIGMAS = 20.0
# An analyte has gone if it falls by this much: more for each training batch that it lasted, up to
# a limit.
_FALL_SIGMAS, _MORE_A_BATCH, _MOST_BATCHES = 1.5, 0.5, 8


class Blanks:
    def __init__(self, analytes: int) -> None:
        self._batches, self._level = np.zeros((2, analytes))
        """For how long each analyte has lain over all the frames, and how much of it."""

    def find(self, excess: Floats, covariance: Floats, lacks_a_band: Mask) -> Mask:
        """`excess` is the (analytes, n) amounts beyond what the background was expected to mimic.
        `covariance` is (analytes, n, n), since frames of one new tissue are wrong together."""
        count, mean = excess.shape[1], excess.mean(axis=1)
        is_unsure = mean**2 < _SURE_SIGMAS**2 * covariance.mean(axis=(1, 2))
        is_mimicked = is_unsure & lacks_a_band
        # What the frames share is then error, and those that stand out from it are still found.
        covariance = covariance + (is_mimicked * mean**2)[:, None, None]
        blank: Mask = excess < _PRESENT_SIGMAS * np.sqrt(np.einsum("kii->ki", covariance))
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
        # Where the background is too new to tell, it is taken to be there still.
        fall = self._level * weight - sigmas
        has_fallen = fall > _FALL_SIGMAS + _MORE_A_BATCH * self._batches
        has_gone = is_mimicked | ((sigmas < _NEAR_ZERO_SIGMAS) & has_fallen)
        is_spread = is_seen | (self._batches > has_gone * _MOST_BATCHES / 2)
        change = np.where(is_seen, 1, np.where(has_gone, -_MOST_BATCHES / 2, -1))
        self._level += is_seen * (mean - self._level) / (self._batches + 1)
        self._batches = is_spread * np.clip(self._batches + change, 1, _MOST_BATCHES)
        blank[is_spread] = False
        return blank
