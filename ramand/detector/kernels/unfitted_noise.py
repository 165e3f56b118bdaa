"""The noise of a spectrum whose bands no fit has taken away.

Bands are smooth, so high differences leave little but noise. How that grows with brightness is read
from the finest differences. Its size, and how far software has smoothed it, are read from coarser
ones, which bands do reach, and so only where there are none.
"""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.compiled import by_reference, routine
from ramand.base.loops import across
from ramand.detector.kernels.noise import estimate_variance

_FEWEST_PIXELS, _BLOCK = 48, 32
# What sixth differences make of white noise's variance, and half what their differences two apart
# do, which `estimate_variance` takes. One of over `_MOST_SHARE` times its due is not noise.
_SIXTH, _TWO_APART, _MOST_SHARE = 924, 429, 9.0
# Differences overlap, so this many of them are worth one independent value.
_OVERLAP = 3.0
# Noise may also change along the axis, as a response correction makes it, over so many pixels.
_LOCAL = 80
# A stretch counts for less where its bends have this many times the power of the calmest.
_CALM, _CALM_REACH = 4.0, 16
# Power has levelled off if it grows by less than this when the lag doubles.
_LEVELLED = 2.2
# Until it does, a coarser lag may raise the variance that a finer one gave by only this factor,
# unless the noise was too well correlated at the finer one to be judged there.
_MOST_UNEXPLAINED, _TOO_SMOOTH = 2.0, 0.8
# A filter's echo has a correlation of -0.5. A running mean's window is as long as its noise is
# shared, and a Savitzky-Golay filter's over twice that.
_ECHO, _LONGEST_WINDOW, _WINDOW_A_SHARER = 0.33, 21, 1.5


@by_reference
class Spare(NamedTuple):
    """Each of a spectrum's length."""

    pixels: Floats
    """Where each value came from. The rest is workspace."""
    level: Floats
    fine: Floats
    calm: Floats
    sums: Floats


@routine
def measure_noise(light: Floats, values: Floats, spare: Spare, variance: Floats) -> float:
    """Fill `variance` for `values`, whose gaps are closed. Returns neighbours' correlation."""
    count = len(values)
    if count < _FEWEST_PIXELS:
        estimate_variance(light, values, variance)
        return 0.0
    inner = variance[3 : count - 3]
    level, fine = spare.level[: len(inner)], spare.fine[: len(inner)]
    for i in across(level, 1):
        ends = values[i] + values[i + 6] - 6 * (values[i + 1] + values[i + 5])
        fine[i] = (
            ends + 15 * (values[i + 2] + values[i + 4]) - 20 * values[i + 3]
        ) / _TWO_APART**0.5
        level[i] = 0.25 * (light[i + 2] + light[i + 4]) + 0.5 * light[i + 3]
    _pass_over_seams(spare.pixels, fine)
    # An offset in the counts brings no noise with it.
    lowest = np.inf
    for first in range(0, len(level) - _BLOCK, _BLOCK):
        block, total = level[first : first + _BLOCK], 0.0
        for i in across(block, 1):
            total += block[i]
        lowest = min(lowest, total / _BLOCK)
    for i in across(level, 1):
        level[i] -= lowest
    estimate_variance(level, fine, inner)
    _follow_the_axis(fine, spare, inner)
    variance[:3], variance[count - 3 :] = inner[0], inner[len(inner) - 1]
    scale, correlation = _size_and_correlation(values, variance, spare)
    # What few bright pixels say of their own noise is unsure, as in Student's t.
    floor, bright = np.inf, 0.0
    for value in variance:
        floor = value if value < floor else floor
    for i in across(variance, 1):
        bright += (1 - floor / variance[i]) ** 2
    unsure = 1 + 2.5 * _OVERLAP / max(bright, _OVERLAP)
    for i in across(variance, 1):
        variance[i] = scale * (floor + unsure * (variance[i] - floor))
    return correlation


@routine
def _pass_over_seams(pixels: Floats, fine: Floats) -> None:
    """A difference across a gap holds a band's slope. But some must be left."""
    seams = 0
    for i in across(fine, 1):
        seams += pixels[i + 6] - pixels[i] > 6
    for i in range(len(fine) if 0 < 2 * seams < len(fine) else 0):
        if pixels[i + 6] - pixels[i] > 6:
            fine[i] = np.nan


@routine
def _follow_the_axis(fine: Floats, spare: Spare, variance: Floats) -> None:
    """Scale the variance wherever it is wrong by more than chance."""
    ratio = spare.level[: len(fine)]
    for i in across(ratio, 1):
        share = fine[i] ** 2 * (_TWO_APART / _SIXTH) / variance[i]
        ratio[i] = min(share, _MOST_SHARE) if share == share else 1.0
    _running_mean(ratio, _LOCAL, spare.sums)
    chance = 1 + 2 * (_OVERLAP / _LOCAL) ** 0.5
    for i in across(ratio, 1):
        # Beyond chance, it is soon taken in full.
        high, low = ratio[i] / chance, ratio[i] * chance**1.5
        factor = max(min(ratio[i], high**3), 1.0) * min(max(ratio[i], low**3, 0.1), 1.0)
        variance[i] *= factor


@routine
def _size_and_correlation(values: Floats, variance: Floats, spare: Spare) -> tuple[float, float]:
    """The factor that `variance` lacks, and the correlation of the bell that suits the noise."""
    calm = spare.calm[: len(values)]
    used = _weigh_calm(values, variance, spare.sums, calm)
    chance = 1 + 2 * (4 * _OVERLAP / used) ** 0.5
    first, second = _power(values, variance, calm, 1), _power(values, variance, calm, 2)
    third = _power(values, variance, calm, 4)
    # A running mean leaves so much fine noise that its first growth is slight.
    if not (second > chance * first or third > _LEVELLED**2 * first):
        return (0.5 * (first + second) if first > 0 else 1.0), 0.0
    scale, correlation = _bell(first, second, 1)
    fourth, lag = _power(values, variance, calm, 8), 2
    while lag <= 4:
        fine, coarse = (second if lag == 2 else third), (third if lag == 2 else fourth)
        if not coarse > chance * fine:
            break
        most = _MOST_UNEXPLAINED * scale * _sharers(correlation)
        # Noise levels off at some lag. Power that goes on growing is that of crowded bands.
        is_noise = fourth < _LEVELLED * third or correlation ** (lag * lag / 4) > _TOO_SMOOTH
        scale, correlation = _bell(fine, coarse, lag)
        if not is_noise:
            window = _window(values, variance, spare)
            if window:
                # Its fine noise is that of the two pixels that enter and leave it.
                correlation = np.exp(-np.pi * (_WINDOW_A_SHARER / window) ** 2)
                return 1.75 * window**2 * first / _sharers(correlation), correlation
            return min(scale, most / _sharers(correlation)), correlation
        lag *= 2
    return scale, correlation


@routine
def _bell(fine: float, coarse: float, lag: int) -> tuple[float, float]:
    """The variance and correlation of the noise that has these powers at a lag and at twice it."""
    low, high = 0.0, _TOO_SMOOTH + 0.01
    for _ in range(10):
        middle = 0.5 * (low + high)
        if _seen(middle**4) * fine > _seen(middle) * coarse:
            high = middle
        else:
            low = middle
    return coarse / _seen(low**4), low ** (1 / lag**2)


@routine
def _window(values: Floats, variance: Floats, spare: Spare) -> int:
    """The length of the running mean or Savitzky-Golay filter that made the noise, or 0.

    A pixel leaves its window as abruptly as it entered, so the finest noise echoes, inverted.
    """
    fine, power = spare.fine[: len(values) - 4], 0.0
    for i in across(fine, 1):
        bend = values[i] + values[i + 4] - 4 * (values[i + 1] + values[i + 3]) + 6 * values[i + 2]
        fine[i] = bend * np.sqrt(spare.calm[i + 2] / variance[i + 2])
        power += fine[i] ** 2
    window, deepest = 0, -_ECHO * power
    for lag in range(3, _LONGEST_WINDOW + 1):
        ahead, echo = fine[lag:], 0.0
        for i in across(ahead, 1):
            echo += fine[i] * ahead[i]
        if echo < deepest:
            window, deepest = lag, echo
    return window


@routine
def _sharers(correlation: float) -> float:
    """How many pixels share one's noise."""
    return float(max(np.sqrt(-np.pi / np.log(max(correlation, 1e-9))), 1 + 2 * correlation))


@routine
def _seen(correlation: float) -> float:
    """The share of the variance that fourth differences see, by the correlation at their lag."""
    c = correlation
    return 1 + (-56 * c + 28 * c**4 - 8 * c**9 + c**16) / 35


@routine
def _weigh_calm(values: Floats, variance: Floats, sums: Floats, calm: Floats) -> float:
    """Weights that are small near bands and rays. Returns how many pixels they are worth."""
    count = len(values)
    inner = calm[9 : count - 9]
    for i in across(inner, 1):
        bend = 0.0
        for k in range(7):
            bend += values[i + k] - 2 * values[i + 6 + k] + values[i + 12 + k]
        inner[i] = bend**2 / variance[i + 9] + 1e-30
    calm[:9], calm[count - 9 :] = inner[0], inner[len(inner) - 1]
    _running_mean(calm, _CALM_REACH, sums)
    inverse = 0.0
    for i in across(calm, 1):
        calm[i] = max(calm[i], 1e-30)
        inverse += 1 / calm[i]
    total = squares = 0.0
    for i in across(calm, 1):
        calm[i] = 1 / (1 + (calm[i] * inverse / (_CALM * count)) ** 4)
        total, squares = total + calm[i], squares + calm[i] ** 2
    return total**2 / squares


@routine
def _power(values: Floats, variance: Floats, calm: Floats, lag: int) -> float:
    """The weighted mean square of fourth differences, as a share of `variance`."""
    if len(values) < 8 * lag:
        return 0.0
    a, b, c, d, e = values, values[lag:], values[2 * lag :], values[3 * lag :], values[4 * lag :]
    own, weights, last = variance[2 * lag :], calm[lag:], calm[3 * lag :]
    total = weight = 0.0
    for i in across(e, 1):
        each = min(weights[i], last[i])
        total += each * (a[i] + e[i] - 4 * (b[i] + d[i]) + 6 * c[i]) ** 2 / own[i]
        weight += each
    return total / (70 * weight)


@routine
def _running_mean(values: Floats, reach: int, sums: Floats) -> None:
    """In place. The window moves inwards at either end."""
    count, total = len(values), 0.0
    width = min(2 * reach, count - 1)
    for i in range(count):
        total += values[i]
        sums[i] = total
    for i in range(count):
        first = min(max(i - reach, 0), count - 1 - width)
        values[i] = (sums[first + width] - sums[first]) * (1 / width)
