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
# A wall's foot bends by this share of the rise that follows, where a band 3 pixels wide bends by
# 0.23, and this many times more than the ground outside it.
_FOOT, _ABRUPT = 0.3, 3.0
_FOOT_SIGMAS = 4.0
# The pixels beside the top of a band 2 pixels wide multiply to 0.25 of its square.
_BELL = 0.21
# One that is narrow enough to be sheer is below this share of its top, over the distance squared.
_SKIRT = 3.2
# However lopsided a measured band is, a second pixel has this share of its height.
_ROUNDED = 0.7


@routine
def reject_outliers(
    fitted: Floats, residual: Floats, weights: Floats, widest: int, is_wary: bool
) -> int:
    """Zero the `weights` (1 / variance) of spikes and dead pixels; return the flags earned.

    If it `is_wary`, the residual may hold the very bands that are to be measured. Then whatever
    could be one is kept, perhaps with less weight, and no more is left out than must be.
    """
    if len(residual) <= 2 * WIDEST_RAY:
        return 0
    ahead, jumps = residual[1:], False
    for i in across(ahead, 2):
        jumps |= (ahead[i] - residual[i]) ** 2 * weights[i] > _SIGMAS**2
    flags = found = stale = 0
    grain = 1.0
    # Dead runs are first, since what is left of a band beside one looks like a ray. Then walls show
    # exactly where a ray ends, and the ground shows how far its fringe may reach.
    by_ground = 0 if widest < WIDEST_RAY else 1 + is_wary
    for turn in range(jumps * (1 if widest < WIDEST_RAY else 3)):
        for i in range(len(ahead)):
            if not (ahead[i] - residual[i]) ** 2 * min(weights[i], weights[i + 1]) > _SIGMAS**2:
                continue
            earned = 0
            if turn != by_ground:
                earned = _between_walls(fitted, residual, weights, i, 1 if turn else -1, is_wary)
            elif _is_steepest(residual, i):
                if widest > 1 and i >= stale:
                    nearby = residual[_around(residual, i, _GRAIN_POINTS // 2)]
                    grain, stale = min(grain_of(nearby), _COARSEST), i + _GRAIN_POINTS // 4
                earned = _examine(fitted, residual, weights, i, int(widest * grain), grain, is_wary)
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
    fitted: Floats,
    residual: Floats,
    weights: Floats,
    jump: int,
    widest: int,
    grain: float,
    is_wary: bool,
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
    is_sheer = steepest * (grain if is_alone and not is_wary else 1.0) >= _SHEER * height + noise
    # A band that has moved leaves a dip beside its bump.
    if lowest < 0 or is_flat or not is_sheer:
        return 0
    if is_wary and _could_be_band(residual, first, last, ground, sigma):
        return 0
    if is_wary and _is_rounded(residual, first - 2, last + 2, sigma):
        weights[first : last + 1] = 4 / ((last + 1 - first) * height**2)
        return 0
    # A strong ray's fringe is a small share of it, yet far above the noise.
    start, stop = _run(residual, peak, ground, noise)
    if is_wary or stop - start >= widest:
        start, stop = first - 1, last + 1
    weights[max(min(start, first - ripple), 0) : max(stop, last + ripple) + 1] = 0.0
    return _SPIKE


@routine
def _between_walls(
    fitted: Floats, residual: Floats, weights: Floats, jump: int, way: int, is_wary: bool
) -> int:
    """Reject the pixels between a jump and one the other way, if both start too abruptly for light.

    That needs no level ground, so it finds a ray on a band. If `way` is -1 it finds dead pixels.
    """
    inward = way if residual[jump + 1] > residual[jump] else -way
    foot, height = jump + (inward < 0), abs(residual[jump + 1] - residual[jump])
    if not _is_foot(residual, weights, foot, inward, way):
        return 0
    for width in range(1, WIDEST_RAY + 1):
        other = foot + inward * (width + 1)
        if not _is_foot(residual, weights, other, -inward, way):
            continue
        before, after = min(foot, other), max(foot, other)
        sigma = min(weights[before], weights[after]) ** -0.5
        sigma = max(sigma, _BESIDE_SHARE * _scatter_beside(residual, before, after, 0.5))
        if way < 0 and _is_dead(fitted, residual, before, after, sigma):
            weights[before + 1 : after] = 0.0
            return _MASKED
        is_high = way * height > _SIGMAS * sigma
        if not (is_high and _is_ray(residual, before, after, sigma, is_wary)):
            continue
        if is_wary and _is_rounded(residual, before, after, sigma):
            height /= _SHEER
        elif not _is_flat(residual, before, after, sigma):
            # A strong ray's fringe is a small share of it, yet far above the noise.
            fringe = _SHOULDER * height > _SIGMAS * sigma
            weights[before + 1 - fringe : after + fringe] = 0.0
            return _SPIKE
        if is_wary:  # it may be a band after all: two errors of its sum allow for either
            weights[before + 1 : after] = 4 / (width * height**2)
        return 0
    return 0


@routine
def _is_foot(residual: Floats, weights: Floats, pixel: int, inward: int, way: int) -> bool:
    """Whether a wall starts at a pixel, going up if `way` is 1 and down if it is -1."""
    if pixel < 3 or pixel + 3 >= len(residual) or weights[pixel] == 0:
        return False
    sigma = weights[pixel] ** -0.5
    kink = way * _kink(residual, pixel) - _FOOT_SIGMAS * sigma
    if not kink > 0:
        return False
    slope, rise = max(way * (residual[pixel] - residual[pixel - inward]), 0.0), 0.0
    for step in range(1, 4):
        rise = max(rise, way * (residual[pixel + inward * step] - residual[pixel]) - step * slope)
    # A dead run has more to show for itself: it is level.
    abrupt = _ABRUPT if way > 0 else 1.0
    return bool(kink > max(_FOOT * rise, abrupt * _kink_outside(residual, pixel, inward, sigma)))


@routine
def _is_ray(residual: Floats, before: int, after: int, sigma: float, is_wary: bool) -> bool:
    """Of the pixels between two feet."""
    lowest, highest = np.inf, -np.inf
    for i in range(before + 1, after):
        if residual[i] != residual[i]:
            return False
        lowest, highest = min(lowest, residual[i]), max(highest, residual[i])
    beside = (residual[before - 1] + residual[before] + residual[after] + residual[after + 1]) / 4
    least = min(residual[before], residual[after]) + _NOISE_SIGMAS * sigma
    if not (lowest > least and highest > beside + _SIGMAS * sigma):
        return False
    if min(_kink(residual, before), _kink(residual, after)) < _SHOULDER * (highest - beside):
        return False
    ground = min(residual[before] + residual[after], residual[before - 2] + residual[after + 2]) / 2
    return not (is_wary and _could_be_band(residual, before + 1, after - 1, ground, sigma))


@routine
def _is_flat(residual: Floats, before: int, after: int, sigma: float) -> bool:
    """Whether the pixels between two feet have the level top of a wide slit's band."""
    lowest, highest = np.inf, -np.inf
    slope = (residual[after] - residual[before]) / (after - before)
    for i in range(before + 1, after):
        above = residual[i] - residual[before] - slope * (i - before)
        lowest, highest = min(lowest, above), max(highest, above)
    return bool(after - before > 3 and lowest > _FLAT_TOP * highest - _NOISE_SIGMAS * sigma)


@routine
def _is_rounded(residual: Floats, before: int, after: int, sigma: float) -> bool:
    """Whether the pixels between two feet rise to a blunt top and fall, with one side not sheer."""
    if after - before < 4 or before < 0 or after >= len(residual):
        return False
    highest, second, rise, fall = -np.inf, -np.inf, 0.0, 0.0
    for i in range(before, after):
        step = residual[i + 1] - residual[i]
        if step != step or min(step, fall) > _NOISE_SIGMAS * sigma:
            return False
        highest, second = max(highest, residual[i]), max(second, min(highest, residual[i]))
        rise, fall = max(rise, step), max(fall, -step)
    ground = min(residual[before], residual[after])
    is_blunt = second - ground > _ROUNDED * (highest - ground)
    return bool(is_blunt and min(rise, fall) < _SHEER * (highest - ground) + sigma)


@routine
def _is_dead(fitted: Floats, residual: Floats, before: int, after: int, sigma: float) -> bool:
    """Whether the pixels between two feet read alike, and far less than those."""
    lowest, highest = np.inf, -np.inf
    for i in range(before + 1, after):
        light = fitted[i] + residual[i]
        if light != light:
            return False
        lowest, highest = min(lowest, light), max(highest, light)
    depth = min(fitted[before] + residual[before], fitted[after] + residual[after]) - highest
    if highest - lowest > _SIGMAS * sigma:
        return False
    if after - before > 2 and max(highest, -lowest) < _NOISE_SIGMAS * sigma:
        return bool(depth > _SIGMAS * sigma)
    # With some light left, it could be the valley between two narrow bands.
    for foot, inward in ((before, 1), (after, -1)):
        if not -_kink(residual, foot) > (_ABRUPT + 1) * _kink_outside(
            residual, foot, inward, sigma
        ):
            return False
    return bool(depth > _DEAD_SIGMAS * sigma)


@routine
def _kink(values: Floats, pixel: int) -> float:
    return float(values[pixel + 1] - 2 * values[pixel] + values[pixel - 1])


@routine
def _kink_outside(residual: Floats, foot: int, inward: int, sigma: float) -> float:
    """How much the ground that leads up to a wall bends, beyond noise."""
    largest = max(abs(_kink(residual, foot - inward)), abs(_kink(residual, foot - 2 * inward)))
    return max(largest - _NOISE_SIGMAS * sigma, 0.0)


@routine
def _could_be_band(residual: Floats, first: int, last: int, ground: float, sigma: float) -> bool:
    """Whether a short feature is a bell, 2 pixels or more wide at half height, with its skirts."""
    peak = first
    for i in range(first, last + 1):
        peak = i if residual[i] > residual[peak] else peak
    if peak < 2 or peak + 2 >= len(residual):
        return True  # at either end, a steep slope would look just the same
    height = residual[peak] - ground
    noise = 2 * sigma / height
    left, right = (residual[peak - 1] - ground) / height, (residual[peak + 1] - ground) / height
    if left != left or right != right:  # it may be the flank of a band whose top is missing
        return bool(left > _SHOULDER or right > _SHOULDER)
    if min(left, right) < noise or (left + noise) * (right + noise) < _BELL:
        return False
    # Its skirts lie between half a Gaussian's and a Lorentzian's.
    for way, beside in ((-1, left), (1, right)):
        skirt = (residual[peak + 2 * way] - ground) / height
        if not 0.5 * beside**2 * left * right - 2 * noise < skirt < beside + 2 * noise:
            return False
    for i in range(first, last + 1):
        if i != peak and (residual[i] - ground) / height > _SKIRT / (i - peak) ** 2 + 2 * noise:
            return False
    return True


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
        reject_outliers(fit, residual, own, widest, False)
