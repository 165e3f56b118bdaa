"""What a final fit's residual says of it, and whether that residual is white noise."""

import numpy as np

from ramand.base.arrays import Floats, Singles
from ramand.base.compiled import routine
from ramand.base.loops import across
from ramand.unmix.kernels.fitted import Scratch
from ramand.unmix.kernels.layout import Batch
from ramand.unmix.kernels.products import first_positive, weighted, weighted_power

# A residual is taken for white noise unless its chi-square is above this...
_LOUD = 2.0
# ...or its sums over runs of 8, 32 or 128 pixels are larger than chance, by this many deviations.
_LONGEST_RUN, _CHANCE = 128, 3.5
_ZERO, _ONE, _HUGE_SINGLE, _HUGE = np.float32(0), np.float32(1), np.float32(1e30), 1e300


@routine
def judge(
    batch: Batch, row: int, work: Scratch, weights: Floats, spent: float, is_known: bool
) -> None:
    """Reduced chi-square and Durbin-Watson of the residual in units of its noise."""
    power, used = weighted_power(work.residual, weights)
    freedom = used - batch.fitted_terms[row] - spent
    chi2 = batch.chi2[row] = (power + batch.penalty[row]) / freedom if freedom > 0 else np.nan
    batch.durbin_watson[row] = _roughness(work, weights, power) * (used - 1)
    # White misfit, such as a noisy reference, widens every error bar alike. With no freedom left
    # there is no chi-square, and so no estimate of unknown noise.
    level = chi2 if chi2 > 1 or not (is_known or chi2 == chi2) else 1.0
    batch.variance_inflation[row][:] = batch.detection_variance[row][:] = level
    correlation = 1 - batch.durbin_watson[row] / 2
    is_coloured = chi2 * (1 + correlation) > level * (1 + _CHANCE / np.sqrt(used))
    is_white = not (
        chi2 > _LOUD or is_coloured or _has_long_runs(work.scaled, work.present, level / power)
    )
    batch.misfit[row] = batch.foreign[row] = 0.0 if is_white else np.nan


@routine
def _roughness(work: Scratch, weights: Floats, power: float) -> float:
    """The mean squared step of the residual, once that is in `scaled` with a power of 1.

    Roots are slow, and single precision serves a statistic that is read to three figures.
    """
    unit = min(1 / first_positive(weights), _HUGE)  # `min` keeps the division out of the loop
    scale = min(1 / np.sqrt(unit * power), _HUGE)
    residual, values, present = work.residual, work.scaled, work.present
    for i in across(weights, 2):
        weight = np.float32(weights[i] * unit)
        values[i] = weighted(np.sqrt(weight), np.float32(scale * residual[i]), _ZERO)
        present[i] = min(weight * _HUGE_SINGLE, _ONE)
    total, pairs, ahead = _ZERO, _ZERO, values[1:]
    for i in across(ahead, 2):
        both, step = present[i] * present[i + 1], ahead[i] - values[i]
        total, pairs = total + both * step * step, pairs + both
    return float(total / pairs)


@routine
def _has_long_runs(values: Singles, sums: Singles, variance: float) -> bool:
    """Whether sums of neighbours are too large for white noise. It overwrites both arrays."""
    sums, run = sums[: len(values) // 2], 2
    for i in across(sums, 1):
        sums[i] = values[2 * i] + values[2 * i + 1]
    while run < _LONGEST_RUN:
        values, sums, run, power = sums, values[: len(sums) // 4], 4 * run, _ZERO
        for i in across(sums, 1):
            total = values[4 * i] + values[4 * i + 1] + values[4 * i + 2] + values[4 * i + 3]
            sums[i], power = total, power + total * total
        if power > _by_chance(len(sums)) * run * variance:
            return True
    return False


@routine
def _by_chance(count: int) -> float:
    """How large chi-square may be, by Wilson and Hilferty's approximation."""
    spread = 2 / (9 * max(count, 1))
    return float(count * (1 - spread + _CHANCE * np.sqrt(spread)) ** 3)
