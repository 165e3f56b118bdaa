"""Finding each spectrum's noise and rays as a fit does, and filling what is left out."""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Flags, Floats, Mask
from ramand.base.compiled import by_reference, kernel, routine
from ramand.base.flags import Flag
from ramand.base.loops import across
from ramand.detector.kernels.gaps import Expected, doubt_of_fit, fill_gap
from ramand.detector.kernels.noise import Noise, known_variance
from ramand.detector.kernels.spikes import WIDEST_RAY, reject_outliers
from ramand.detector.kernels.unfitted_noise import Spare, measure_noise

_SPIKE, _MASKED, _NO_DATA = int(Flag.SPIKE), int(Flag.MASKED), int(Flag.NO_DATA)


@by_reference
class Findings(NamedTuple):
    """The fields of `Screened`."""

    signal: Floats
    variance: Floats
    correlation: Floats
    is_filled: Mask
    earned: Flags


@by_reference
class Workspace(NamedTuple):
    fitted: Floats
    residual: Floats
    weights: Floats
    light: Floats
    packed: Floats
    """The residual without its gaps."""
    doubt: Floats
    """The variance of pixels that may not be light, and otherwise 0."""
    spare: Spare


def new_findings(signal: Floats) -> Findings:
    shape = signal.shape
    marks = np.zeros(shape, np.bool_), np.zeros(shape, np.uint32)
    return Findings(np.array(signal, order="C"), np.empty(shape), np.zeros(len(signal)), *marks)


def new_workspace(pixels: int) -> Workspace:
    fitted, residual, weights, light, packed, doubt, *spare = np.zeros((11, pixels))
    return Workspace(fitted, residual, weights, light, packed, doubt, Spare(*spare))


@kernel
def screen(
    noise: Noise,
    exposure_s: Floats,
    expected: Expected,
    reject_spikes: bool,
    work: Workspace,
    found: Findings,
) -> None:
    fitted, residual = work.fitted, work.residual
    for row in range(len(exposure_s)):
        signal = found.signal[row]
        if expected.flags[row] & _NO_DATA:
            signal[:] = found.variance[row][:] = np.nan
            continue
        fitted[:] = 0.0
        for k in range(len(expected.shapes)):
            shape, amount = expected.shapes[k], expected.amounts[row, k]
            for i in across(fitted, 2):
                fitted[i] += amount * shape[i]
        for i in across(fitted, 2):
            residual[i] = signal[i] - fitted[i]
        if reject_spikes:
            # Unknown noise is told by brightness, and a ray must not pass for its own shot noise.
            _without_narrow_features(residual, work.packed, work.light)
            for i in across(fitted, 2):
                work.light[i] = signal[i] if noise.known else work.light[i] + fitted[i]
            _find_variance(noise, exposure_s[row], work, found, row)
            _leave_out(work, found, row)
        for i in across(signal, 2):
            work.light[i] = signal[i]
        _find_variance(noise, exposure_s[row], work, found, row)
        variance = found.variance[row]
        for i in across(variance, 2):
            variance[i] += work.doubt[i]
        if reject_spikes and expected.flags[row] & _SPIKE:
            _doubt_the_rest(work, found, row)
        _fill(expected, work, found, row)


@routine
def _without_narrow_features(values: Floats, lows: Floats, out: Floats) -> None:
    """A morphological opening, as wide as the widest ray."""
    for i in across(out, 2):
        lows[i] = values[i] if values[i] == values[i] else np.inf
    for lag in range(1, WIDEST_RAY + 1):
        ahead = values[lag:]
        for i in across(ahead, 2):
            lows[i] = ahead[i] if ahead[i] < lows[i] else lows[i]
    for i in across(out, 2):
        out[i] = lows[i]
    for lag in range(1, WIDEST_RAY + 1):
        ahead = out[lag:]
        for i in across(ahead, 2):
            ahead[i] = lows[i] if lows[i] > ahead[i] else ahead[i]


@routine
def _find_variance(
    noise: Noise, exposure_s: float, work: Workspace, found: Findings, row: int
) -> None:
    """Of the pixels that are present, by `work.light`, which is overwritten."""
    residual, light, variance = work.residual, work.light, found.variance[row]
    if noise.known:
        for i in across(variance, 2):
            variance[i] = known_variance(noise, i, light[i], exposure_s)
        return
    count = 0
    for i in range(len(residual)):
        light[count], work.packed[count], work.spare.pixels[count] = light[i], residual[i], i
        count += residual[i] == residual[i]
    if count:
        packed = work.packed[:count]
        found.correlation[row] = measure_noise(light[:count], packed, work.spare, variance[:count])
    for i in range(len(residual) - 1, -1, -1):
        count -= residual[i] == residual[i]
        variance[i] = variance[count]


@routine
def _reject(work: Workspace, variance: Floats, is_wary: bool) -> bool:
    residual, weights = work.residual, work.weights
    for i in across(weights, 2):
        weight = 1 / variance[i]
        weights[i] = weight if residual[i] == residual[i] else 0.0
    return reject_outliers(work.fitted, residual, weights, WIDEST_RAY, is_wary) != 0


@routine
def _next_rejected(work: Workspace, start: int) -> tuple[int, int, float]:
    """A run's first pixel and its end, and its sum above its neighbours."""
    residual, weights, first = work.residual, work.weights, start
    while first < len(weights) and not (weights[first] == 0 and residual[first] == residual[first]):
        first += 1
    stop, total = first, 0.0
    while stop < len(weights) and weights[stop] == 0 and residual[stop] == residual[stop]:
        stop, total = stop + 1, total + residual[stop]
    left, right = residual[max(first - 1, 0)], residual[min(stop, len(weights) - 1)]
    ground = right if left != left else left if right != right else 0.5 * (left + right)
    return first, stop, total - (stop - first) * (ground if ground == ground else 0.0)


@routine
def _leave_out(work: Workspace, found: Findings, row: int) -> None:
    variance, weights = found.variance[row], work.weights
    stop = 0 if _reject(work, variance, True) else len(weights)
    for i in across(weights, 2):
        doubt = 1 / weights[i]
        work.doubt[i] = doubt if 2 * variance[i] < doubt < np.inf else 0.0
    while stop < len(weights):
        first, stop, excess = _next_rejected(work, stop)
        for i in range(first, stop):
            found.signal[row, i] = work.residual[i] = np.nan
            found.earned[row, i] = _MASKED if excess < 0 else _SPIKE


@routine
def _doubt_the_rest(work: Workspace, found: Findings, row: int) -> None:
    """What a fit takes for a ray, and could be a band, stays in: two errors allow for its loss."""
    variance = found.variance[row]
    stop = 0 if _reject(work, variance, False) else len(variance)
    while stop < len(variance):
        first, stop, excess = _next_rejected(work, stop)
        _add_to_sum(variance[first:stop], (excess / 2) ** 2, found.correlation[row])


@routine
def _fill(expected: Expected, work: Workspace, found: Findings, row: int) -> None:
    signal, variance, is_filled = found.signal[row], found.variance[row], found.is_filled[row]
    count, gaps = len(signal), 0
    for i in across(signal, 1):
        is_filled[i] = signal[i] != signal[i]
        gaps += signal[i] != signal[i]
    stop = 0 if 0 < gaps < count else count
    while stop < count:
        first = stop
        while first < count and not is_filled[first]:
            first += 1
        stop = first
        while stop < count and is_filled[stop]:
            stop += 1
        if first == stop:
            break
        beside = 0.5 * variance[first - 1 if first else stop]
        beside += 0.5 * variance[stop if stop < count else first - 1]
        is_covered = first > 0 and stop < count
        for i in range(first - 1, stop + 1 if is_covered else 0):
            is_covered &= expected.covered[i]
        values = work.residual if is_covered else signal
        doubt = fill_gap(values, is_filled, first, stop, beside, signal)
        if is_covered:
            doubt += doubt_of_fit(expected, row, first, stop)
            for i in range(first, stop):
                signal[i] += work.fitted[i]
        variance[first:stop] = beside
        _add_to_sum(variance[first:stop], doubt - (stop - first) * beside, found.correlation[row])


@routine
def _add_to_sum(variance: Floats, more: float, correlation: float) -> None:
    """Raise some pixels' variance, so that their sum's grows by `more`."""
    shared = 1.0
    for lag in range(1, min(len(variance), 16)):
        shared += 2 * correlation ** (lag * lag) * (1 - lag / len(variance))
    for i in range(len(variance)):
        variance[i] += more / (shared * len(variance))
