"""Which frames are fit to learn from, and when learning is worth its time."""

import numpy as np

from ramand.base.arrays import Flags, Floats, Mask
from ramand.base.flags import Flag

EPOCH = 16
"""Frames between chances to learn."""

_UNSOUND = int(Flag.NO_DATA | Flag.SATURATED | Flag.NOT_CONVERGED | Flag.DARK_MISMATCH)
_POOR_FIT = int(Flag.POOR_FIT)
# A frame is strange if it is a poor fit, or its chi-square is this many times its neighbours'.
_OUTLYING = 3.0
# Strange frames are taken for a flash until there have been so many of late; the count fades.
_PERSISTENT, _FADING = 64, 15 / 16
# Chi-square this far above its usual level means a new tissue. Its level creeps up by the second.
_NOVEL, _CREEP = 1.05, 1.01
# With nothing new, each pause is this share of an epoch longer than the last, up to the longest.
_SLOWING, _LONGEST_PAUSE = 0.25, 16
# Training out of turn is paid for from savings, which bounds its cost on a long scan.
_MOST_SAVED, _EPOCHS_TO_SAVE_ONE = 32, 8


class Timetable:
    def __init__(self) -> None:
        self._strange, self._last_chi2, self._usual_chi2 = 0.0, np.inf, np.inf
        self._waited, self._pause, self._saved = 0, 0.0, float(_MOST_SAVED)

    def review(self, flags: Flags, chi2: Floats) -> tuple[Mask, bool]:
        """An epoch's frames that may be learned from, and whether to learn now."""
        chosen = (flags & _UNSOUND == 0) & np.isfinite(chi2)
        if not chosen.any():
            return chosen, False
        median = max(float(np.sort(chi2[chosen])[(chosen.sum() - 1) // 2]), 1.0)
        is_strange = (flags & _POOR_FIT != 0) | (chi2 > _OUTLYING * min(median, self._last_chi2))
        self._strange = min(_FADING * self._strange, _PERSISTENT) + np.sum(chosen & is_strange)
        if self._strange <= _PERSISTENT:
            chosen &= ~is_strange
        if not chosen.any():
            return chosen, False
        mean = float(chi2[chosen].mean())
        self._last_chi2 = max(mean, 1.0)
        return chosen, self._is_due(mean)

    def _is_due(self, chi2: float) -> bool:
        is_novel = chi2 > _NOVEL * self._usual_chi2
        self._usual_chi2 = min(chi2, _CREEP * self._usual_chi2)
        self._saved = min(self._saved + 1 / _EPOCHS_TO_SAVE_ONE, _MOST_SAVED)
        self._waited += 1
        if self._waited > self._pause:
            self._pause = min(self._pause + _SLOWING, _LONGEST_PAUSE - 1)
        elif is_novel and self._saved >= 1:
            self._saved -= 1
        else:
            return False
        self._waited = 0
        return True
