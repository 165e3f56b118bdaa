"""Gain and read noise by photon transfer: variance = counts / gain + (read noise / gain)^2.

Variance is measured on the difference of two spectra of one thing, which has no fixed pattern.
What a change of brightness, baseline or position explains is taken out of it, and a pair whose
difference still has structure is not a repeat.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ramand.base.arrays import Floats, Indices, Mask
from ramand.base.errors import InputError
from ramand.detector.correction import Detector
from ramand.detector.stored import Figure, StoredCalibration
from ramand.spectra.types import Spectra, as_sums
from ramand.workbench.calibrate.frames import shared_axis, signal_of

_MOST_VALUES = 1 << 20
_ROUNDS = 4
_RAY_SIGMAS = 4.5
_UNSTEADY_SIGMAS = 10.0
# Neighbouring pixels may share noise through the electronics, so structure is sought further off.
_LAGS, _STRUCTURE_SIGMAS = (2, 3, 4), 3.0
_BINS = _BLOCKS = 20
_SMALLEST_BIN = 50
_MEDIAN_OF_CHI2 = 0.455
_WORST_GAIN_ERROR = 0.2


@dataclass(frozen=True, eq=False)
class GainFit:
    stored: StoredCalibration
    level_counts: Floats
    variance_counts2: Floats
    """Measured, in bins at `level_counts`."""


def calibrate_gain(files: Sequence[Spectra], known: Detector) -> GainFit:
    """Spectra of one name are taken for repeats; without names, each and the next are tried."""
    files = [as_sums(each) for each in files]
    axis, summed = shared_axis(files), _readouts_in_each(files)
    # Dark and background electrons have shot noise like any others, so they stay in.
    known = replace(known, glows=())
    signal = np.concatenate([signal_of(each, known) for each in files])
    first, second = _pairs(files)
    level, difference = (signal[first] + signal[second]) / 2, signal[first] - signal[second]
    present = np.isfinite(difference)
    # A copy of a spectrum is no repeat of it, and a mostly saturated one says little.
    useful = (present.mean(axis=1) > 0.5) & (np.nan_to_num(difference) != 0).any(axis=1)
    if not useful.any():
        raise InputError("no two spectra can be compared. Give unsaturated repeats of a sample.")
    level, difference = np.nan_to_num(level[useful]), np.nan_to_num(difference[useful]) / np.sqrt(2)
    present = present[useful]

    levels, medians = _binned(level[present], difference[present] ** 2, median=True)
    variance = np.interp(level, levels, np.maximum(medians / _MEDIAN_OF_CHI2, 1 / 12))
    residual = difference
    for _ in range(_ROUNDS):
        sound = present & (residual**2 < _RAY_SIGMAS**2 * variance)
        residual = _unexplained(difference, level, sound / variance)
        sound = present & (residual**2 < _RAY_SIGMAS**2 * variance)
        repeats = _is_white(np.where(sound, residual / np.sqrt(variance), 0))
        if not repeats.any():
            raise InputError(
                "no spectrum repeats the one before it. Give several in a row of a steady sample."
            )
        steady = _is_steady(np.where(present, residual**2 / variance, 0)[repeats])
        used = sound & repeats[:, None] & steady
        lines = _jackknifed_line(level[used], residual[used] ** 2, variance[used] ** -2)
        floor, slope = lines[0]
        variance = np.maximum(floor + slope * level, 0.25 * variance[used].min())

    if not (lines[:, 1] > 0).all() or _stderr(lines[:, 1]) > _WORST_GAIN_ERROR * slope:
        raise InputError(
            "the noise does not grow clearly with the signal. Give more repeats, of a sample "
            "with both bright and dim pixels, neither smoothed nor scaled."
        )
    if floor < -3 * _stderr(lines[:, 0]):
        raise InputError(
            "the noise falls to zero at counts above the bias, so the bias is too low. "
            "Correct it, or measure it with `ramand calibrate dark`."
        )
    figures = {
        "gain_e_per_count": _figure(1 / lines[:, 1]),
        "read_noise_e": _figure(np.sqrt(lines[:, 0].clip(0) / summed) / lines[:, 1]),
    }
    description = (
        f"Gain and read noise from {repeats.sum()} pairs of repeats, of {len(first)} tried."
    )
    stored = StoredCalibration("gain", description, axis, figures)
    return GainFit(stored, *_binned(level[used], residual[used] ** 2, median=False))


def _readouts_in_each(files: Sequence[Spectra]) -> float:
    counts = {n for each in files for n in (each.readouts.count if each.readouts else [1.0])}
    if len(counts) > 1:
        raise InputError("the spectra differ in their accumulations. Give spectra of one number.")
    return float(counts.pop())


def _pairs(files: Sequence[Spectra]) -> tuple[Indices, Indices]:
    names = [name for each in files for name in each.names or [""] * len(each)]
    exposure_s = np.concatenate(
        [np.ones(len(each)) if each.exposure_s is None else each.exposure_s for each in files]
    )
    # Names that never recur only number the spectra.
    labels = np.array(names if len(set(names)) < len(names) else [""] * len(names))
    order = np.argsort(labels, kind="stable")
    first, second = order[:-1], order[1:]
    alike = labels[first] == labels[second]
    alike &= np.isclose(exposure_s[first], exposure_s[second], rtol=0.03, atol=0)
    most = max(_MOST_VALUES // len(files[0].axis), 1)
    # At random, since a stride could fall in step with the repeats.
    chosen = np.sort(np.random.default_rng(0).permutation(np.flatnonzero(alike))[:most])
    return first[chosen], second[chosen]


def _unexplained(difference: Floats, level: Floats, weights: Floats) -> Floats:
    """Less brightness, shift and baseline, and scaled up for the noise that those fit."""
    pixels = level.shape[1]
    baseline = np.polynomial.legendre.legvander(np.linspace(-1, 1, pixels), 3)
    residual = np.empty_like(difference)
    for row, weight in enumerate(weights):
        # A cosmic ray is in the level too, and would spoil its neighbours' slope.
        sound = np.flatnonzero(weight) if weight.any() else np.arange(pixels)
        shape = np.interp(np.arange(pixels), sound, level[row, sound])
        design = np.c_[baseline, shape, np.gradient(shape)]
        design /= np.maximum(abs(design).max(axis=0), 1e-12)
        spread = design @ np.linalg.pinv((design.T * weight) @ design, hermitian=True)
        leverage = weight * np.einsum("pk,pk->p", spread, design)
        fitted = spread @ (design.T @ (weight * difference[row]))
        residual[row] = (difference[row] - fitted) / np.sqrt(np.maximum(1 - leverage, 0.01))
    return residual


def _is_white(scores: Floats) -> Mask:
    lagged = sum((scores[:, lag:] * scores[:, :-lag]).sum(axis=1) for lag in _LAGS)
    power, count = (scores**2).sum(axis=1), np.count_nonzero(scores, axis=1)
    white: Mask = lagged * np.sqrt(count / len(_LAGS)) < _STRUCTURE_SIGMAS * power
    white &= 2 * count > scores.shape[1]
    return white


def _is_steady(squares: Floats) -> Mask:
    """Pixels no noisier than the rest. A hot one does not follow the sample's brightness."""
    mean = squares.clip(max=_RAY_SIGMAS**2).mean(axis=0)
    usual = max(float(mean.mean()), 1.0)
    steady: Mask = mean <= usual * (1 + _UNSTEADY_SIGMAS * np.sqrt(2 / len(squares)))
    return steady


def _jackknifed_line(x: Floats, y: Floats, weights: Floats) -> Floats:
    """(1 + blocks, 2) intercept and slope: of all the points, then without each block of them."""
    starts = np.linspace(0, len(x), _BLOCKS, endpoint=False).astype(int)
    terms = (weights, weights * x, weights * x**2, weights * y, weights * x * y)
    blocks = np.array([np.add.reduceat(term, starts) for term in terms])
    total = blocks.sum(axis=1, keepdims=True)
    w, wx, wxx, wy, wxy = np.c_[total, total - blocks]
    slope = (w * wxy - wx * wy) / np.maximum(w * wxx - wx**2, np.finfo(float).tiny)
    lines: Floats = np.c_[(wy - slope * wx) / w, slope]
    return lines


def _figure(estimates: Floats) -> Figure:
    return Figure(float(estimates[0]), _stderr(estimates))


def _stderr(estimates: Floats) -> float:
    return float(estimates[1:].std() * np.sqrt(_BLOCKS - 1))


def _binned(level: Floats, squares: Floats, *, median: bool) -> tuple[Floats, Floats]:
    # Narrower bins toward the bottom, where the read noise shows.
    edges = level.min() + np.ptp(level) * np.linspace(0, 1, _BINS, endpoint=False) ** 2
    which = np.searchsorted(edges, level, side="right")
    sizes = np.bincount(which)
    bins = [which == k for k in np.flatnonzero(sizes >= min(_SMALLEST_BIN, sizes.max()))]
    middle = np.median if median else np.mean
    levels, variances = np.array([(middle(level[k]), middle(squares[k])) for k in bins]).T
    return levels, variances
