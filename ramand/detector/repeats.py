"""Cleaning and averaging spectra that were taken of one thing."""

import numpy as np

from ramand.base.arrays import Floats, Indices, Mask
from ramand.detector.kernels.spikes import WIDEST_RAY, mark_outliers

# A ray is too short to move the median of so many pixels, and a glow is about straight over them.
_BLOCK = 4 * WIDEST_RAY
# A spectrum dimmer than this share of the others has its noise magnified no further.
_DIMMEST = 0.2
MAD_TO_SIGMA = 1.4826


def average(spectra: Floats) -> Floats:
    """The mean of (n, pixels) over the values present; NaN at a pixel that has none."""
    present = np.isfinite(spectra)
    with np.errstate(invalid="ignore"):
        mean: Floats = np.where(present, spectra, 0).sum(axis=0) / present.sum(axis=0)
    return mean


def robust_rms(deviations: Floats) -> float:
    """From their median size, which outliers do not move."""
    return float(MAD_TO_SIGMA * np.median(abs(deviations)))


def despike(spectra: Floats) -> Floats:
    """Replace spikes and gaps in (n, pixels) by what the other spectra and the neighbours imply.

    What most of the spectra share is kept, however narrow. A lone spectrum has nothing to be
    compared with, so it loses only spikes one pixel wide, and its gaps stay.
    """
    if len(spectra) == 1:
        fits, marks = np.zeros_like(spectra), outliers(np.nan_to_num(spectra), spectra, 1)
        marks[:, [0, -1]] = False  # with one neighbour, a spike cannot be told from a slope
    else:
        fits, marks = _compare(spectra)
        marks |= np.isnan(spectra) & np.isfinite(fits)
    residuals = spectra - fits
    cleaned = spectra.copy()
    for row in np.flatnonzero(marks.any(axis=1)):
        bad, sound = np.flatnonzero(marks[row]), ~marks[row] & np.isfinite(residuals[row])
        if sound.any():
            bridge = np.interp(bad, np.flatnonzero(sound), residuals[row, sound])
            cleaned[row, bad] = fits[row, bad] + bridge
    return cleaned


def without_rays(repeats: Floats) -> Floats:
    """A lone frame is left alone: a hot pixel or a lamp's line in it looks like a cosmic ray."""
    return despike(repeats) if len(repeats) > 1 else repeats


def _compare(spectra: Floats) -> tuple[Floats, Mask]:
    """What each spectrum would be by the median of all, and its outliers."""
    # Unless they are first brought to one level, the median is just the spectrum of middling glow.
    rough = _median(spectra)
    overlap = np.where(np.isfinite(spectra), rough, 0)
    power = (overlap**2).sum(axis=1)
    brightness = (np.nan_to_num(spectra) * overlap).sum(axis=1) / np.where(power > 0, power, 1)
    scale = np.maximum(brightness, _DIMMEST)[:, None]
    level = brightness[:, None] * rough
    level += _glow(spectra - level)
    deviations = (spectra - level) / scale
    fits = level + scale * _median(deviations)

    # Of a few spectra, the median is often the spectrum itself, and would hide its noise. The
    # mean of the others does not, but shows their outliers too, which the median then disowns.
    present, known = np.isfinite(deviations), np.nan_to_num(deviations)
    with np.errstate(invalid="ignore"):
        others = (known.sum(axis=0) - known) / (present.sum(axis=0) - present)
    excess, own = scale * (deviations - others), spectra - fits
    marks = outliers(fits, excess, WIDEST_RAY)
    for row in np.flatnonzero(marks.any(axis=1)):
        for run in runs_of(marks[row]):
            marks[row, run] = own[row, run] @ excess[row, run] > 0.5 * np.sum(excess[row, run] ** 2)
    return fits, marks


def runs_of(marks: Mask) -> list[Indices]:
    """The pixels of each unbroken stretch that is marked."""
    pixels = np.flatnonzero(marks)
    return np.split(pixels, np.flatnonzero(np.diff(pixels) > 1) + 1)


def outliers(levels: Floats, residuals: Floats, widest: int) -> Mask:
    weights = np.empty(residuals.shape)
    mark_outliers(np.ascontiguousarray(levels), np.ascontiguousarray(residuals), widest, weights)
    return np.asarray(weights == 0)


def _glow(spectra: Floats) -> Floats:
    """The smooth part of each: straight lines between the medians of blocks of pixels."""
    pixels = np.arange(spectra.shape[1])
    blocks = np.array_split(pixels, max(len(pixels) // _BLOCK, 1))
    centres = np.array([block.mean() for block in blocks])
    medians = np.transpose([_median(spectra[:, block].T) for block in blocks])
    glow = np.zeros_like(spectra)
    for row, known in enumerate(np.isfinite(medians)):
        if known.any():
            glow[row] = np.interp(pixels, centres[known], medians[row, known])
    return glow


def _median(rows: Floats) -> Floats:
    # The lower median, so that of two spectra the one without the spike is taken. NaN sorts last.
    middle = np.maximum(np.isfinite(rows).sum(axis=0) - 1, 0) // 2
    median: Floats = np.take_along_axis(np.sort(rows, axis=0), middle[None], axis=0)[0]
    return median
