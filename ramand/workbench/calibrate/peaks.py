"""Finding the peaks of a spectrum, to a fraction of a pixel."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from ramand.base.arrays import Floats
from ramand.detector.repeats import robust_rms
from ramand.workbench.calibrate.frames import bridged

_SIGMAS = 8.0
_FAINTEST_SHARE = 0.005
_MOST_PEAKS = 40
# Narrower than this is a hot pixel or a cosmic ray.
_NARROWEST_PIXELS = 1.3
# The top of a peak is the part least pulled aside by its neighbours.
_TOP_SHARE = 0.4


@dataclass(frozen=True, eq=False)
class Peaks:
    """The most prominent first."""

    pixel: Floats
    prominence: Floats
    fwhm_pixels: Floats


def find_peaks(spectrum: Floats) -> Peaks:
    """A gap, such as a saturated top, is bridged, and a peak with one is placed by its flanks."""
    whole, present = bridged(spectrum), np.isfinite(spectrum)
    noise = robust_rms(np.diff(whole, 2)) / np.sqrt(6)
    least = max(_SIGMAS * noise, _FAINTEST_SHARE * np.ptp(whole))
    # The window keeps a hump of fluorescence from lending its height to a ripple on it.
    tops, found = signal.find_peaks(
        whole, prominence=least, width=_NARROWEST_PIXELS, wlen=max(len(spectrum) // 10, 21)
    )
    order = np.argsort(-found["prominences"])[:_MOST_PEAKS]
    tops, prominence = tops[order], found["prominences"][order]
    centres = [
        _centre(whole, int(top), whole[top] - _TOP_SHARE * height)
        if present[top - 1 : top + 2].all()
        else (found["left_ips"][k] + found["right_ips"][k]) / 2
        for k, top, height in zip(order, tops, prominence, strict=True)
    ]
    return Peaks(np.array(centres), prominence, found["widths"][order])


def _centre(spectrum: Floats, top: int, level: float) -> float:
    first = last = top
    while spectrum[first - 1] > level:
        first -= 1
    while spectrum[last + 1] > level:
        last += 1
    if last - first < 3:
        before, at, after = spectrum[top - 1 : top + 2]
        bend = 2 * at - before - after
        return float(top + (after - before) / (2 * bend)) if bend > 0 else float(top)
    return float(np.average(np.arange(first, last + 1), weights=spectrum[first : last + 1] - level))
