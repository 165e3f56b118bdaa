"""Filling gaps and removing cosmic rays, since a regression cannot leave a pixel out."""

from dataclasses import dataclass

import numpy as np

from ramand.base.arrays import Flags, Floats, Mask
from ramand.base.flags import Flag
from ramand.detector.kernels.spikes import WIDEST_RAY
from ramand.detector.repeats import outliers, runs_of
from ramand.unmix.regression.rowwise import times

# A combination of shapes with less than this share of its power outside the gaps is left out.
_LEAST_SEEN = 0.01
# So many at once are more likely the narrow lines of something that the training set lacked.
_MOST_OUTLIERS = 8


@dataclass(frozen=True, eq=False)
class Repaired:
    spectra: Floats
    residuals: Floats
    """What the shapes do not explain."""
    filled: Mask
    flags: Flags


class Repair:
    """Compares spectra with the closest combination of the training set's shapes."""

    def __init__(self, shapes: Floats, reject_spikes: bool) -> None:
        self._basis = np.ascontiguousarray(np.linalg.qr(shapes.T).Q.T)
        self._reject_spikes = reject_spikes

    def apply(self, spectra: Floats) -> Repaired:
        """Mend (n, pixels) in place. NaN marks a gap."""
        filled, flags = np.isnan(spectra), np.zeros(len(spectra), np.uint32)
        fits = times(times(spectra, self._basis.T), self._basis)
        for row in np.flatnonzero(filled.any(axis=1)):
            fits[row] = self._fill(spectra[row], filled[row])
        residuals = spectra - fits
        if self._reject_spikes:
            marks = outliers(fits, np.where(filled, np.nan, residuals), WIDEST_RAY) & ~filled
            for row in np.flatnonzero(marks.any(axis=1)):
                if not (filled[row] | marks[row]).all():
                    flags[row] = _earned(marks[row], residuals[row])
                    filled[row] |= marks[row]
                    fit = self._fill(spectra[row], filled[row])
                    residuals[row] = spectra[row] - fit
        return Repaired(spectra, residuals, filled, flags)

    def _fill(self, spectrum: Floats, gaps: Mask) -> Floats:
        """Fit the other pixels, and carry their residual across the gaps. Returns the fit."""
        lost, kept = np.flatnonzero(gaps), np.flatnonzero(~gaps)
        spectrum[lost] = 0
        hidden = self._basis[:, lost]
        seen, mixes = np.linalg.eigh(np.eye(len(hidden)) - hidden @ hidden.T)
        gains = np.where(seen > _LEAST_SEEN, 1 / np.maximum(seen, _LEAST_SEEN), 0)
        fit: Floats = mixes @ (gains * (self._basis @ spectrum @ mixes)) @ self._basis
        spectrum[lost] = fit[lost] + np.interp(lost, kept, (spectrum - fit)[kept])
        return fit


def _earned(marks: Mask, residual: Floats) -> int:
    runs = runs_of(marks)
    flags = Flag.UNLIKE_TRAINING if len(runs) > _MOST_OUTLIERS else Flag(0)
    for run in runs:
        around = residual[max(run[0] - WIDEST_RAY, 0) : run[-1] + WIDEST_RAY + 1]
        flags |= Flag.SPIKE if residual[run].max() > np.median(around) else Flag.MASKED
    return int(flags)
