"""Between solves: take weights from the fit, reject spikes, and judge the residual."""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Flags, Floats, Indices
from ramand.base.by_reference import by_reference
from ramand.base.compiled import kernel, routine
from ramand.base.flags import Flag
from ramand.detector.kernels.noise import Noise, estimate_variance, known_variance
from ramand.detector.kernels.spikes import WIDEST_RAY, reject_outliers
from ramand.unmix.kernels.fitted import Scratch, evaluate
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.normal import spline_freedom
from ramand.unmix.kernels.products import dot
from ramand.unmix.kernels.spline import likeliest_stiffness

_NO_DATA, _POOR_FIT = int(Flag.NO_DATA), int(Flag.POOR_FIT)

# Weights that are off by this much, rms, add its square to the variance of the answer.
_SETTLED = 0.05
# A residual is taken for white noise unless its chi-square is above this...
_LOUD = 2.0
# ...or its sums over some of these many pixels are larger than chance, by this many deviations.
_RUNS, _CHANCE = (8, 4, 4), 3.5


@by_reference
class Policy(NamedTuple):
    usable: int
    """How many pixels a flawless spectrum has."""
    weighted: bool
    reject_spikes: bool
    worst_chi2: float
    """Infinite if the misfit decides what is a poor fit."""


@kernel
def start(
    policy: Policy, noise: Noise, batch: Batch, work: Scratch, flags: Flags, rows: Indices
) -> int:
    """Give every pixel the same weight, since observed counts would bias a weak signal low.

    Returns how many spectra can be fitted, and lists them in `rows`.
    """
    kept = 0
    for row in range(len(flags)):
        if not flags[row] & _NO_DATA:
            batch.uniform[row] = _first_weights(batch, row, noise, work.spare, policy.usable)
            rows[kept] = row
            kept += 1
    return kept


@kernel
def review(
    basis: Basis,
    policy: Policy,
    noise: Noise,
    batch: Batch,
    work: Scratch,
    rows: Indices,
    may_stop: bool,
    must_stop: bool,
) -> int:
    """Update the weights of `rows`. Returns how many must be fitted again, and puts those first.

    The rest get their statistics. The misfit stays NaN where the residual is not white, for
    `widen` to look into.
    """
    fitted, residual, rest, curve, count = work.fitted, work.residual, work.rest, work.curve, 0
    for row in rows:
        weights = batch.weights[row]
        # After a rough fit there is nothing to compare, so the old weights can be overwritten.
        fresh = work.spare if may_stop else weights
        evaluate(basis, batch, row, work)
        _weigh(batch.signal[row], noise, batch.exposure_s[row], fitted, residual, fresh)
        earned = reject_outliers(fitted, residual, fresh, WIDEST_RAY) if policy.reject_spikes else 0
        uniform = 0.0 if policy.weighted else _level(fresh, policy.usable)
        if basis.is_flexible and not may_stop:
            batch.stiffness[row] = likeliest_stiffness(basis.spline, curve, fresh, rest)
        if must_stop or (may_stop and _has_settled(weights, fresh)):
            _judge(batch, row, residual, fresh, spline_freedom(basis, batch, row), noise.known)
            batch.flags[row] |= earned | _POOR_FIT * (batch.chi2[row] > policy.worst_chi2)
            continue
        for i in range(len(weights) if may_stop else 0):
            weights[i] = fresh[i]
        batch.uniform[row] = uniform
        rows[count] = row
        count += 1
    return count


@routine
def _first_weights(batch: Batch, row: int, noise: Noise, variance: Floats, usable: int) -> float:
    signal, weights, exposure_s = batch.signal[row], batch.weights[row], batch.exposure_s[row]
    if not noise.known:
        estimate_variance(signal, signal, variance)
        for i in range(len(signal)):
            weights[i] = 1 / variance[i] if signal[i] == signal[i] else 0.0
        return _level(weights, usable)
    total, count = np.float32(0), np.int32(0)
    for i in range(len(signal)):
        value = known_variance(noise, i, signal[i], exposure_s)
        total += value if signal[i] == signal[i] else np.float32(0)
        count = np.int32(count + (signal[i] == signal[i]))
    level = count / float(total)
    for i in range(len(signal)):
        weights[i] = level if signal[i] == signal[i] else 0.0
    return level if count == usable else 0.0


@routine
def _weigh(
    signal: Floats,
    noise: Noise,
    exposure_s: float,
    fitted: Floats,
    residual: Floats,
    weights: Floats,
) -> None:
    if noise.known:
        for i in range(len(signal)):
            value, expected = signal[i], fitted[i]
            weight = np.float32(1) / known_variance(noise, i, expected, exposure_s)
            residual[i], weights[i] = value - expected, weight if value == value else 0.0
        return
    for i in range(len(signal)):
        residual[i] = signal[i] - fitted[i]
    estimate_variance(fitted, residual, weights)
    for i in range(len(signal)):
        weight = 1 / weights[i]
        weights[i] = weight if signal[i] == signal[i] else 0.0


@routine
def _level(weights: Floats, usable: int) -> float:
    """Give the pixels in use one weight. Returns it, or 0 if any usable pixel is left out."""
    total, count = 0.0, 0
    for i in range(len(weights)):
        variance = 1 / weights[i]
        total += variance if weights[i] > 0 else 0.0
        count += weights[i] > 0
    level = count / total
    for i in range(len(weights)):
        weights[i] = level if weights[i] > 0 else 0.0
    return level if count == usable else 0.0


@routine
def _has_settled(weights: Floats, fresh: Floats) -> bool:
    """Whether a fit with the fresh weights would be all but the same."""
    change, total, moved = 0.0, 0.0, 0
    for i in range(len(weights)):
        old, new = weights[i], fresh[i]
        change += (new - old) ** 2
        total += new * new
        moved += (old > 0) != (new > 0)
    return moved == 0 and change <= _SETTLED**2 * total


@routine
def _judge(
    batch: Batch, row: int, residual: Floats, weights: Floats, spent: float, is_known: bool
) -> None:
    """Reduced chi-square and Durbin-Watson of the residual in units of its noise."""
    # Roots are slow, and those in single precision serve a statistic read to three figures.
    unit, power, used = 1 / first_positive(weights), 0.0, 0
    for i in range(len(residual)):
        value, weight = residual[i], weights[i]
        scaled, term = value * np.sqrt(np.float32(weight * unit)), value * value * weight
        residual[i] = scaled if weight > 0 else np.nan
        power += term if weight > 0 else 0.0
        used += weight > 0
    roughness, pairs, ahead = 0.0, 0, residual[1:]
    for i in range(len(ahead)):
        step = ahead[i] - residual[i]
        roughness += step * step if step == step else 0.0
        pairs += step == step
    freedom = used - batch.fitted_terms[row] - spent
    chi2 = batch.chi2[row] = (power + batch.penalty[row]) / freedom if freedom > 0 else np.nan
    batch.durbin_watson[row] = roughness / (unit * power) * (used - 1) / pairs
    # White misfit, such as a noisy reference, widens every error bar alike. With no freedom left
    # there is no chi-square, and so no estimate of unknown noise.
    level = chi2 if chi2 > 1 or not (is_known or chi2 == chi2) else 1.0
    batch.widening[row][:] = batch.hurdle[row][:] = level
    correlation = 1 - batch.durbin_watson[row] / 2
    is_coloured = chi2 * (1 + correlation) > level * (1 + _CHANCE / np.sqrt(used))
    is_white = not (chi2 > _LOUD or is_coloured or _has_long_runs(residual, level * unit))
    batch.misfit[row] = batch.foreign[row] = 0.0 if is_white else np.nan


@routine
def _has_long_runs(residual: Floats, variance: float) -> bool:
    """Whether sums of neighbours are too large for white noise. Overwrites the residual."""
    count = len(residual) // _RUNS[0]
    for i in range(count):
        total = 0.0
        for j in range(_RUNS[0]):
            value = residual[np.uint64(_RUNS[0] * i + j)]
            total += value if value == value else 0.0
        residual[i] = total
    variance *= _RUNS[0]
    for run in _RUNS[1:]:
        if _is_beyond_chance(residual[:count], variance):
            return True
        count, variance = count // run, variance * run
        for i in range(count):
            total = 0.0
            for j in range(run):
                total += residual[np.uint64(run * i + j)]
            residual[i] = total
    return _is_beyond_chance(residual[:count], variance)


@routine
def _is_beyond_chance(values: Floats, variance: float) -> bool:
    """By Wilson and Hilferty's approximation to chi-square."""
    spread = 2 / (9 * max(len(values), 1))
    limit = len(values) * variance * (1 - spread + _CHANCE * np.sqrt(spread)) ** 3
    return bool(dot(values, values) > limit)


@routine
def first_positive(values: Floats) -> float:
    for value in values:
        if value > 0:
            return float(value)
    return 1.0
