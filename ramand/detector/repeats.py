"""Cleaning and averaging spectra that were taken of one thing."""

import numpy as np

from ramand.base.arrays import Floats
from ramand.detector.kernels.spikes import WIDEST_RAY, mark_outliers


def average(spectra: Floats) -> Floats:
    """The mean of (n, pixels) over the values present; NaN at a pixel that has none."""
    present = np.isfinite(spectra)
    with np.errstate(invalid="ignore"):
        mean: Floats = np.where(present, spectra, 0).sum(axis=0) / present.sum(axis=0)
    return mean


def despike(spectra: Floats) -> Floats:
    """Replace spikes and gaps in (n, pixels) by what the other spectra and the neighbours imply.

    What most of the spectra share is kept, however narrow. A lone spectrum has nothing to be
    compared with, so it loses only spikes one pixel wide, and its gaps stay.
    """
    if len(spectra) == 1:
        fits, widest = np.zeros_like(spectra), 1
        levels = np.nan_to_num(spectra)
    else:
        fits, widest = _scaled_medians(spectra), WIDEST_RAY
        levels = fits
    residuals = np.ascontiguousarray(spectra - fits)
    marks = np.empty(spectra.shape, np.bool_)
    mark_outliers(np.ascontiguousarray(levels), residuals, widest, marks)
    if len(spectra) == 1:
        marks[:, [0, -1]] = False  # with one neighbour, a spike cannot be told from a slope
    else:
        marks |= np.isnan(spectra) & np.isfinite(fits)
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


def _scaled_medians(spectra: Floats) -> Floats:
    # The lower median, so that of two spectra the one without the spike is taken. NaN sorts last.
    middle = np.maximum(np.isfinite(spectra).sum(axis=0) - 1, 0) // 2
    median = np.take_along_axis(np.sort(spectra, axis=0), middle[None], axis=0)
    overlap = np.where(np.isfinite(spectra), median, 0)
    power = (overlap**2).sum(axis=1)
    brightness = (np.nan_to_num(spectra) * overlap).sum(axis=1) / np.where(power > 0, power, 1)
    scaled: Floats = brightness[:, None] * median
    return scaled
