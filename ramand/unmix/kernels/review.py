"""Between solves: take weights from the fitted model, reject spikes, and judge the residual."""

import numpy as np

from ramand.arrays import Flags, Floats, Indices
from ramand.compiled import kernel, routine
from ramand.detector.kernels.noise import Noise, pixel_variance
from ramand.detector.kernels.spikes import WIDEST_RAY, reject_outliers
from ramand.flags import Flag
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.products import combine

_NO_DATA = int(Flag.NO_DATA)

# Weights that are off by this much, rms, add its square to the variance of the answer.
_SETTLED = 0.03


@kernel
def start(batch: Batch, noise: Noise, exposure_s: Floats, flags: Flags, usable: int) -> Indices:
    """Give every pixel the same weight, since observed counts would bias a weak signal low.

    Returns the rows that can be fitted.
    """
    variance = np.empty(batch.signal.shape[1])
    rows = np.flatnonzero(flags & _NO_DATA == 0)
    for row in rows:
        signal, weights = batch.signal[row], batch.weights[row]
        pixel_variance(noise, exposure_s[row], signal, signal, variance)
        for i in range(len(signal)):
            weights[i] = signal[i] == signal[i]
        batch.uniform[row] = _level(weights, variance, usable)
    return rows


@kernel
def review(
    basis: Basis,
    batch: Batch,
    rows: Indices,
    noise: Noise,
    exposure_s: Floats,
    usable: int,
    weighted: bool,
    reject_spikes: bool,
    may_stop: bool,
    must_stop: bool,
    chi2: Floats,
    durbin_watson: Floats,
) -> Indices:
    """Update the weights of `rows`. Returns those to fit again; the rest get their statistics."""
    scratch = np.empty((4, batch.signal.shape[1]))
    model, residual, variance, fresh = scratch[0], scratch[1], scratch[2], scratch[3]
    again, count = np.empty_like(rows), 0
    for row in rows:
        signal, weights = batch.signal[row], batch.weights[row]
        combine(basis.rows, batch.coefficients[row], model)
        for i in range(len(signal)):
            residual[i] = signal[i] - model[i]
        pixel_variance(noise, exposure_s[row], model, residual, variance)
        for i in range(len(signal)):
            inverse = 1 / variance[i]
            fresh[i] = inverse if signal[i] == signal[i] else 0.0
        earned = reject_outliers(residual, fresh, WIDEST_RAY) if reject_spikes else 0
        uniform = 0.0 if weighted else _level(fresh, variance, usable)
        settled = _replace(weights, fresh)
        if (settled and may_stop) or must_stop:
            batch.flags[row] |= earned
            chi2[row], durbin_watson[row] = _judge(batch, row, residual, fresh)
        else:
            batch.uniform[row] = uniform
            again[count] = row
            count += 1
    return again[:count]


@routine
def _level(weights: Floats, variance: Floats, usable: int) -> float:
    """Give the pixels in use one weight. Returns it, or 0 if any usable pixel is left out."""
    total, count = 0.0, 0
    for i in range(len(weights)):
        value = variance[i]
        total += value if weights[i] > 0 else 0.0
        count += weights[i] > 0
    level = count / total
    for i in range(len(weights)):
        weights[i] = level if weights[i] > 0 else 0.0
    return level if count == usable else 0.0


@routine
def _replace(weights: Floats, fresh: Floats) -> bool:
    """Overwrite the weights. Returns whether a new fit would be all but the same."""
    change, total, moved = 0.0, 0.0, 0
    for i in range(len(weights)):
        old, new = weights[i], fresh[i]
        change += (new - old) ** 2
        total += new * new
        moved += (old > 0) != (new > 0)
        weights[i] = new
    return moved == 0 and change <= _SETTLED**2 * total


@routine
def _judge(batch: Batch, row: int, residual: Floats, weights: Floats) -> tuple[float, float]:
    """Reduced chi-square and Durbin-Watson of the residual in units of its noise."""
    power, used = 0.0, 0
    for i in range(len(residual)):
        scaled = residual[i] * np.sqrt(weights[i])
        residual[i] = scaled if weights[i] > 0 else np.nan
        power += scaled * scaled if weights[i] > 0 else 0.0
        used += weights[i] > 0
    roughness, pairs, ahead = 0.0, 0, residual[1:]
    for i in range(len(ahead)):
        step = ahead[i] - residual[i]
        roughness += step * step if step == step else 0.0
        pairs += step == step
    freedom = used - batch.fitted_terms[row]
    chi2 = (power + batch.penalty[row]) / freedom if freedom > 0 else np.nan
    return chi2, roughness / power * (used - 1) / pairs
