"""Telling a cosmic ray or a dead pixel from a band that the references lack.

A band is blurred by the spectrograph, so it rises gradually, or has the flat top of a wide slit.
A cosmic ray lands on the CCD after the optics: it is short, ragged, and has a sheer side.
Software that resamples or smooths blurs a ray too, but only as much as it blurs the noise. So
widths and steps are measured in the grain of the noise nearby.
"""

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.compiled import kernel, routine
from ramand.base.flags import Flag
from ramand.base.loops import across
from ramand.detector.kernels.noise import estimate_variance, grain_of, scatter

_SPIKE, _MASKED, _POOR_FIT = int(Flag.SPIKE), int(Flag.MASKED), int(Flag.POOR_FIT)

WIDEST_RAY = 10
_SIGMAS = 6.0
# A pixel that dies loses all its light, so it need not be looked for near the noise.
_DEAD_SIGMAS = 12.0
_NOISE_SIGMAS = 3.0
# Shares of a feature's height. A band 3 pixels wide at half height steps by 0.49 at most.
_SHEER, _SHOULDER, _FLAT_TOP = 0.52, 0.15, 0.9
# So many rays at once are more likely the lines of something, on a coarse detector.
_MOST_RAYS = 8
# However smooth the noise, a band 6 points wide at half height is not taken for a ray.
_COARSEST = 2.0
# Interpolation rings: ripples reach this many points beyond a ray for each unit of grain over 1.
_RINGING = 8
# A ray that is blurred must bend this many times more than the fit beneath it.
_SHARPER = 2.0
# The grain changes slowly along a spectrum, and takes some hundreds of points to measure.
_GRAIN_POINTS = 256
# The scatter beside a feature is from few pixels, so only this share of it is held against one.
_BESIDE, _BESIDE_SHARE = 32, 0.8


@routine
def reject_outliers(fitted: Floats, residual: Floats, weights: Floats, widest: int) -> int:
    """Zero the `weights` (1 / variance) of spikes and dead pixels; return the flags earned."""
    if len(residual) <= 2 * WIDEST_RAY:
        return 0
    ahead, jumps = residual[1:], False
    for i in across(ahead, 2):
        jumps |= (ahead[i] - residual[i]) ** 2 * weights[i] > _SIGMAS**2
    flags = found = stale = 0
    grain = 1.0
    for i in range(len(ahead) if jumps else 0):
        step = ahead[i] - residual[i]
        if step**2 * min(weights[i], weights[i + 1]) > _SIGMAS**2 and _is_steepest(residual, i):
            if widest > 1 and i >= stale:
                grain = min(grain_of(residual[_around(residual, i, _GRAIN_POINTS // 2)]), _COARSEST)
                stale = i + _GRAIN_POINTS // 4
            earned = _examine(fitted, residual, weights, i, int(widest * grain), grain)
            flags |= earned
            found += earned != 0
    return flags | _POOR_FIT * (found > _MOST_RAYS)


@routine
def _is_steepest(residual: Floats, jump: int) -> bool:
    """Whether a jump is the largest of its flank, which need be examined only once."""
    step = residual[jump + 1] - residual[jump]
    before = residual[jump] - residual[max(jump - 1, 0)]
    after = residual[min(jump + 2, len(residual) - 1)] - residual[jump + 1]
    return not (before / step > 1 or after / step > 1)


@routine
def _examine(
    fitted: Floats, residual: Floats, weights: Floats, jump: int, widest: int, grain: float
) -> int:
    """Reject the feature at a jump between two pixels, if it is not light."""
    ground = _median(residual[_around(residual, jump, int(WIDEST_RAY * grain))])
    peak = jump + (abs(residual[jump + 1] - ground) > abs(residual[jump] - ground))
    sigma = weights[peak] ** -0.5
    noise = _NOISE_SIGMAS * sigma
    first, last = _run(residual, peak, ground, _SHOULDER * abs(residual[peak] - ground) + noise)
    for i in range(first, last + 1):
        if abs(residual[i] - ground) > abs(residual[peak] - ground):
            peak = i
    height = residual[peak] - ground
    shoulder = _SHOULDER * abs(height) + noise
    first, last = _run(residual, peak, ground, shoulder)
    if weights[peak] == 0 or last - first >= widest or (height < 0 and first < last):
        return 0
    sigma = max(sigma, _BESIDE_SHARE * _scatter_beside(residual, first, last, grain))
    ripple = int(_RINGING * (grain - 1))
    if min(first, len(residual) - 1 - last) < ripple:
        sigma *= grain**2  # a filter smooths less where its window runs off the spectrum
    if not (height > _SIGMAS * sigma or height < -_DEAD_SIGMAS * sigma):
        return 0
    if height < 0:
        # A dip beside a far larger bump is that bump's ripple.
        for value in residual[max(peak - ripple, 0) : peak + ripple + 1]:
            if value - ground > -2 * height:
                return 0
    if first == last and (height < 0 or widest == 1):
        # At either end, a steep slope through the ground would look just the same.
        inward = 2 if peak == 0 else peak - 2 if peak == len(residual) - 1 else -1
        if inward >= 0 and abs(residual[inward] - ground) > shoulder:
            return 0
        weights[peak] = 0.0
        return _MASKED if height < 0 else _SPIKE

    noise, lowest, steepest = _NOISE_SIGMAS * sigma, height, 0.0
    for i in range(first, last + 1):
        lowest = min(lowest, residual[i] - ground)
    for i in range(max(first - 1, 0), min(last + 1, len(residual) - 1)):
        step = abs(residual[i + 1] - residual[i])
        steepest = step if step > steepest else steepest
    is_flat = last - first >= 2 and lowest > _FLAT_TOP * height - noise
    # A blurred feature where the fit is about as sharp is a band of the wrong height or place.
    is_alone = _bend(residual, first, last) > _SHARPER * _bend(fitted, first, last)
    is_sheer = steepest * (grain if is_alone else 1.0) >= _SHEER * height + noise
    # A band that has moved leaves a dip beside its bump.
    if lowest < 0 or is_flat or not is_sheer:
        return 0
    # A strong ray's fringe is a small share of it, yet far above the noise.
    start, stop = _run(residual, peak, ground, noise)
    if stop - start >= widest:
        start, stop = first - 1, last + 1
    weights[max(min(start, first - ripple), 0) : max(stop, last + ripple) + 1] = 0.0
    return _SPIKE


@routine
def _bend(values: Floats, first: int, last: int) -> float:
    """The largest second difference over some pixels."""
    largest = 0.0
    for i in range(max(first, 1), min(last + 1, len(values) - 1)):
        bend = abs(values[i + 1] - 2 * values[i] + values[i - 1])
        largest = bend if bend > largest else largest
    return largest


@routine
def _scatter_beside(residual: Floats, first: int, last: int, grain: float) -> float:
    """The noise on a feature's rougher side.

    Weights know only brightness. They miss noise that a response correction has magnified, or that
    smoothing has hidden from neighbours' differences, and the ripple of a poor fit.
    """
    reach, lag = int(_BESIDE * grain), round(2 * grain)
    before, after = residual[max(first - reach, 0) : first], residual[last + 1 : last + 1 + reach]
    # A side that the spectrum's end cuts short may hold little but the feature's own fringe.
    left = scatter(before, lag) if 2 * len(before) >= reach else 0.0
    right = scatter(after, lag) if 2 * len(after) >= reach else 0.0
    return max(left, right)


@routine
def _around(residual: Floats, centre: int, reach: int) -> slice:
    """The window around a pixel, moved inwards at either end."""
    first = max(min(centre - reach, len(residual) - 2 * reach - 1), 0)
    return slice(first, first + 2 * reach + 1)


@routine
def _median(window: Floats) -> float:
    """Found by rank, since the window is small."""
    for value in window:
        below = above = present = 0
        for i in across(window, 1):
            below += window[i] < value
            above += window[i] > value
            present += window[i] == window[i]
        if value == value and 2 * below <= present and 2 * above <= present:
            return float(value)
    return np.nan


@routine
def _run(residual: Floats, pixel: int, ground: float, margin: float) -> tuple[int, int]:
    """The first and last of the pixels around one that stand off the ground, either way."""
    first = last = pixel
    while first > 0 and abs(residual[first - 1] - ground) > margin:
        first -= 1
    while last + 1 < len(residual) and abs(residual[last + 1] - ground) > margin:
        last += 1
    return first, last


@kernel
def mark_outliers(fits: Floats, residuals: Floats, widest: int, weights: Floats) -> None:
    """Give no weight to the spikes in (n, pixels) residuals, estimating the noise from each."""
    for row in range(len(residuals)):
        fit, residual, own = fits[row], residuals[row], weights[row]
        estimate_variance(fit, residual, own)
        for i in across(own, 1):
            own[i] = 1 / own[i]
        reject_outliers(fit, residual, own, widest)
