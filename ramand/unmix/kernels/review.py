"""Between solves: take weights from the fit, reject spikes, and judge the residual."""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Flags, Floats, Indices
from ramand.base.compiled import by_reference, kernel, routine
from ramand.base.flags import Flag
from ramand.base.loops import across
from ramand.detector.kernels.noise import Noise, estimate_variance, known_variance
from ramand.detector.kernels.spikes import WIDEST_RAY, reject_outliers
from ramand.unmix.kernels.fitted import Scratch, evaluate
from ramand.unmix.kernels.judge import judge
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.normal import spline_freedom
from ramand.unmix.kernels.products import first_positive
from ramand.unmix.kernels.refine import offer
from ramand.unmix.kernels.spline import likeliest_stiffness

_NO_DATA, _POOR_FIT = int(Flag.NO_DATA), int(Flag.POOR_FIT)

# Weights that are off by this much, rms, add its square to the variance of the answer.
_SETTLED = 0.05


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
            level = batch.uniform[row] = _first_weights(
                batch, row, noise, work.spare, policy.usable
            )
            if policy.weighted:
                offer(batch, row, batch.signal[row], batch.weights[row], level)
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
    `inflate_variance` to look into.
    """
    fitted, residual, rest, curve, count = work.fitted, work.residual, work.rest, work.curve, 0
    for row in rows:
        weights, batch.offered[row] = batch.weights[row], 0.0
        # After a rough fit there is nothing to compare, so the old weights can be overwritten.
        fresh = work.spare if may_stop else weights
        evaluate(basis, batch, row, work)
        _weigh(batch.signal[row], noise, batch.exposure_s[row], fitted, residual, fresh)
        earned = 0
        if policy.reject_spikes:
            earned = reject_outliers(fitted, residual, fresh, WIDEST_RAY, False)
        uniform = 0.0 if policy.weighted else _level(fresh, policy.usable)
        if basis.is_flexible and not may_stop:
            batch.stiffness[row] = likeliest_stiffness(basis.spline, curve, fresh, rest)
        if must_stop or (may_stop and _has_settled(weights, fresh)):
            spent = spline_freedom(basis, batch, row)
            judge(batch, row, work, fresh, spent, noise.known)
            batch.flags[row] |= earned | _POOR_FIT * (batch.chi2[row] > policy.worst_chi2)
            continue
        if may_stop:
            for i in across(weights, 2):
                weights[i] = fresh[i]
        if policy.weighted:
            offer(batch, row, residual, weights, first_positive(weights))
        batch.uniform[row] = uniform
        rows[count] = row
        count += 1
    return count


@routine
def _first_weights(batch: Batch, row: int, noise: Noise, variance: Floats, usable: int) -> float:
    signal, weights, exposure_s = batch.signal[row], batch.weights[row], batch.exposure_s[row]
    if not noise.known:
        estimate_variance(signal, signal, variance)
        for i in across(signal, 2):
            weights[i] = 1 / variance[i] if signal[i] == signal[i] else 0.0
        return _level(weights, usable)
    total, count = np.float32(0), np.int32(0)
    for i in across(signal, 2):
        value = known_variance(noise, i, signal[i], exposure_s)
        total += value if signal[i] == signal[i] else np.float32(0)
        count = np.int32(count + (signal[i] == signal[i]))
    level = count / float(total)
    for i in across(signal, 2):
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
        for i in across(signal, 2):
            value, expected = signal[i], fitted[i]
            weight = np.float32(1) / known_variance(noise, i, expected, exposure_s)
            residual[i], weights[i] = value - expected, weight if value == value else 0.0
        return
    for i in across(signal, 2):
        residual[i] = signal[i] - fitted[i]
    estimate_variance(fitted, residual, weights)
    for i in across(signal, 2):
        weight = 1 / weights[i]
        weights[i] = weight if signal[i] == signal[i] else 0.0


@routine
def _level(weights: Floats, usable: int) -> float:
    """Give the pixels in use one weight. Returns it, or 0 if any usable pixel is left out."""
    total, count = 0.0, 0
    for i in across(weights, 2):
        variance = 1 / weights[i]
        total += variance if weights[i] > 0 else 0.0
        count += weights[i] > 0
    level = count / total
    for i in across(weights, 2):
        weights[i] = level if weights[i] > 0 else 0.0
    return level if count == usable else 0.0


@routine
def _has_settled(weights: Floats, fresh: Floats) -> bool:
    """Whether a fit with the fresh weights would be all but the same."""
    change = total = of_one_only = 0.0
    for i in across(weights, 2):
        old, new = weights[i], fresh[i]
        change += (new - old) ** 2
        total += new * new
        of_one_only += old + new if min(old, new) == 0 else 0.0
    return of_one_only == 0 and change <= _SETTLED**2 * total
