"""An analyte's main bands, each looked at alone.

An analyte shows in all of them. A lamp or a new tissue that mimics it seldom does.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ramand.base.arrays import Floats, Mask

# A band and its feet.
_WIDTH_CM1, _FEWEST_PIXELS = 64.0, 7
# A main band has this share of the strongest one's power. A weaker one may be an impurity's.
_LEAST_POWER, _MOST_BANDS = 0.25, 4
# A band is missing if its place holds less than this share of what it should. That counts whatever
# lies there, since a new band of the background can hide one of an analyte.
_MISSING = 0.5
_CHANCE, _FEWEST_FRAMES = 3.0, 8


class MainBands:
    def __init__(self, analytes: Floats, axis: Floats, usable: Mask) -> None:
        width = min(max(round(_WIDTH_CM1 * len(axis) / np.ptp(axis)), _FEWEST_PIXELS), len(axis))
        self._lines = np.linalg.qr(np.vander(np.arange(width), 2)).Q
        runs = self._above_line(sliding_window_view(analytes, width, axis=1))
        powers = np.sum(runs**2, axis=2) * sliding_window_view(usable, width).all(axis=1)
        self._bands: list[tuple[int, slice, Floats]] = []
        """Whose each is, where it lies, and its shape."""
        for k, power in enumerate(powers):
            least = _LEAST_POWER * power.max()
            for _ in range(_MOST_BANDS):
                if power[first := int(power.argmax())] > least:
                    self._bands.append((k, slice(first, first + width), runs[k, first].copy()))
                    power[max(first - width + 1, 0) : first + width] = 0

    def lack_one(self, amounts: Floats, rest: Floats) -> Mask:
        """Whether a run of frames lacks a main band of each analyte that it seems to hold.

        The frames are (analytes, n) `amounts` plus (n, pixels) `rest`, whose noise is 1.
        """
        count, is_lacking = len(rest), np.zeros(len(amounts), np.bool_)
        for k, place, band in self._bands if count >= _FEWEST_FRAMES else ():
            level, power = amounts[k].mean(), band @ band
            others = self._above_line(rest[:, place])
            more, held = others @ band / power, level * band + others.mean(axis=0)
            error = np.sqrt(np.mean(np.diff(more) ** 2) / (2 * count))
            is_empty = held @ held - (len(band) - 2) / count < (_MISSING * level) ** 2 * power
            is_low = -more.mean() > max(_CHANCE * error, (1 - _MISSING) * level)
            is_lacking[k] |= level > 0 and is_low and is_empty
        return is_lacking

    def _above_line(self, runs: Floats) -> Floats:
        return np.asarray(runs - runs @ self._lines @ self._lines.T)
