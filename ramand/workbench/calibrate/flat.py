"""Each pixel's relative response, from a lamp or from a standard of known brightness."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import savgol_filter

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.detector.agreement import agreeing
from ramand.detector.correction import Detector
from ramand.detector.masters import DEAD_RESPONSE
from ramand.detector.repeats import average, robust_rms
from ramand.detector.stored import Figure, StoredCalibration
from ramand.spectra import Spectra
from ramand.workbench.calibrate.frames import bridged, shared_axis, signal_of

# A lamp's own spectrum is taken to be smooth over this share of the detector.
_SMOOTH_SHARE = 0.15
_WORST_ERROR = 0.1


@dataclass(frozen=True, eq=False)
class FlatFit:
    stored: StoredCalibration
    measured: Floats
    source: Floats
    """The light, as given or as estimated, scaled to `measured`."""


def calibrate_flat(frames: Spectra, known: Detector, curve: Floats | None = None) -> FlatFit:
    """`curve` is the source's brightness at each pixel, NaN where it is not known.

    Without one, the response's broad shape cannot be told from the lamp's, and is left at 1.
    """
    axis = shared_axis([frames])
    signal = agreeing(signal_of(frames, known), "the flat")
    measured = average(signal)
    lit = measured > max(DEAD_RESPONSE * np.nanmedian(measured), 0)
    error = _relative_error(signal[:, lit], measured[lit]) if 2 * lit.sum() > len(lit) else np.inf
    if error > _WORST_ERROR:
        raise InputError("the frames hold too little light above the dark. Expose for longer.")
    source = _smoothed(np.where(lit, measured, np.nan)) if curve is None else curve
    usable = lit & (source > 0)
    if not usable.any():
        raise InputError("the curve covers none of the lit pixels. Check its axis, and theirs.")
    response = np.full(len(axis), np.nan)
    response[usable] = measured[usable] / source[usable]
    scale = np.nanmean(response)
    response /= scale
    figures = {
        "lowest_response": Figure(float(np.nanmin(response))),
        "highest_response": Figure(float(np.nanmax(response))),
        "pixel_error_percent": Figure(100 * error),
        "unusable_pixels": Figure(int((~usable).sum())),
    }
    what = "Flat field, without its broad shape," if curve is None else "Intensity response"
    description = f"{what} from {len(signal)} frame{'s' * (len(signal) > 1)}."
    stored = StoredCalibration("flat", description, axis, figures, {"response": response})
    return FlatFit(stored, measured, scale * source)


def _relative_error(signal: Floats, mean: Floats) -> float:
    """Of the mean at a usual pixel. A lone frame's roughness bounds it from above."""
    if len(signal) == 1:
        return float(robust_rms(np.diff(mean, 2) / mean[1:-1]) / np.sqrt(6))
    shares = signal / mean
    shares -= average(shares.T)[:, None]  # a lamp's flicker is no error in the response
    return float(np.sqrt(np.median(average(shares**2)) / (len(signal) - 1)))


def _smoothed(spectrum: Floats) -> Floats:
    window = max(int(_SMOOTH_SHARE * len(spectrum)), 5) | 1
    smooth: Floats = savgol_filter(bridged(spectrum), window, 2)
    return smooth
