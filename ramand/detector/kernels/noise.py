"""The size and grain of the noise: from the detector's figures, or from the spectrum itself."""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats, Singles
from ramand.base.compiled import by_reference, routine
from ramand.base.loops import across

# Resampling correlates neighbours, which would hide noise from their difference.
_LAG = 2
# A squared difference this many times its expectation is a spike, not noise.
_CLIP = 16.0
# Noise-free input still has rounding errors, of float32 at worst.
_RELATIVE_FLOOR = 1e-12
# The mean size of a second difference of independent values, in their standard deviations.
_WHITE_BEND = (12 / np.pi) ** 0.5
# Misfit adds to the growth of a coarse noise's scatter, so some more than twofold is allowed.
_SMOOTH_GROWTH = 2.5


@by_reference
class Noise(NamedTuple):
    """variance = shot * signal + floor + exposure_s * floor_per_s, each (pixels,), in counts.

    Single precision is twice as fast, and an error in weights enters the answer only as that share
    of its standard error.
    """

    known: bool
    """If not, the arrays mean nothing and each spectrum's noise is estimated from itself."""
    shot: Singles
    floor: Singles
    floor_per_s: Singles

    def of(self, signal: Floats, exposure_s: float | Floats) -> Floats:
        """The variance, for callers outside kernels."""
        return self.shot * np.maximum(signal, 0) + self.floor + exposure_s * self.floor_per_s


@routine
def known_variance(noise: Noise, pixel: int, signal: float, exposure_s: float) -> np.float32:
    dark = noise.floor[pixel] + np.float32(exposure_s) * noise.floor_per_s[pixel]
    return np.float32(max(dark, dark + noise.shot[pixel] * np.float32(signal)))


@routine
def estimate_variance(fitted: Floats, residual: Floats, variance: Floats) -> None:
    """Fit variance = slope * fitted + floor to the roughness of the residual.

    Roughness ignores a smooth misfit, so that a missing substance still shows in chi-square.
    """
    power = 0.0
    for i in across(fitted, 2):
        value = fitted[i] + residual[i]
        power += value * value if value == value else 0.0
    least = max(_RELATIVE_FLOOR * power / len(fitted), 1e-200)
    slope, floor = 0.0, max(_typical_roughness(residual, least), least)
    if len(fitted) >= 64:
        for _ in range(3):
            slope, floor = _regress_roughness(fitted, residual, slope, floor, least)
    for i in across(fitted, 2):
        variance[i] = slope * (fitted[i] if fitted[i] > 0 else 0.0) + floor


@routine
def _typical_roughness(residual: Floats, least: float) -> float:
    """Half the mean squared difference, leaving out the largest until it settles."""
    level = np.inf
    lag = _LAG if len(residual) > 4 * _LAG else 1
    ahead = residual[lag:]
    for _ in range(12):
        total, count, limit = 0.0, 0, _CLIP * level
        for i in across(ahead, 2):
            rough = 0.5 * (ahead[i] - residual[i]) ** 2
            total += rough if rough < limit else 0.0
            count += rough < limit
        previous, level = level, total / max(count, 1)
        if level > 0.9 * previous or level < least:
            break
    return level


@routine
def _regress_roughness(
    fitted: Floats, residual: Floats, slope: float, floor: float, least: float
) -> tuple[float, float]:
    """One step of a gamma regression, with neither coefficient negative."""
    s0 = s1 = s2 = t0 = t1 = 0.0
    ahead, fitted_ahead = residual[_LAG:], fitted[_LAG:]
    for i in across(ahead, 2):
        rough = 0.5 * (ahead[i] - residual[i]) ** 2
        level = 0.5 * (fitted[i] + fitted_ahead[i])
        level = level if level > 0 else 0.0
        expected = slope * level + floor
        weight = (floor / expected) ** 2 if rough == rough else 0.0
        rough = rough if rough < _CLIP * expected else _CLIP * expected
        s0 += weight
        s1 += weight * level
        s2 += weight * level * level
        t0 += weight * rough
        t1 += weight * rough * level
    if s0 == 0:
        return slope, floor
    mean = t0 / s0
    spread = s0 * s2 - s1 * s1
    slope = max((s0 * t1 - s1 * t0) / spread, 0.0) if spread > 1e-6 * s0 * s2 else 0.0
    # The line may not reach zero: no pixel is to be trusted without limit.
    floor = max(mean - slope * s1 / s0, 0.05 * mean, least)
    return (max(mean - floor, 0.0) * s0 / s1 if slope > 0 else 0.0), floor


@routine
def scatter(values: Floats, lag: int) -> float:
    """The standard deviation that second differences imply, which ignores slopes and outliers."""
    level, middle, ahead = np.inf, values[lag:], values[2 * lag :]
    for _ in range(8):
        total, count, limit = 0.0, 0, _CLIP**0.5 * level
        for i in across(ahead, 2):
            bend = abs(ahead[i] - 2 * middle[i] + values[i])
            total += bend if bend < limit else 0.0
            count += bend < limit
        previous, level = level, total / max(count, 1)
        if level >= 0.9 * previous:
            break
    return float(level / _WHITE_BEND)


@routine
def grain_of(residual: Floats) -> float:
    """About how many points share one pixel's noise, where software has resampled or smoothed.

    When the lag doubles, the scatter of a smooth curve grows fourfold, and that of independent
    values not at all. The grain is the lag at which it grows twofold. A residual that stays smooth
    at every lag shows misfit and no noise, and is given the grain of raw pixels, 1.
    """
    fine, before = scatter(residual, 1), 0.0
    for lag in (1, 2, 4):
        coarse = scatter(residual, 2 * lag)
        growth = coarse / fine if fine else np.inf
        if growth < 2:
            return 1.0 if lag == 1 else float(lag * 0.5 ** ((2 - growth) / (before - growth)))
        fine, before = coarse, growth
    return 4.0 if before < _SMOOTH_GROWTH else 1.0
