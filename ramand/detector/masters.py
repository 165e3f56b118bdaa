"""Turning calibration frames into the maps of a `Detector`."""

import numpy as np

from ramand.base.arrays import Counts, Floats
from ramand.base.errors import InputError
from ramand.detector.agreement import agreeing
from ramand.detector.correction import Correction, Detector, PixelMap
from ramand.detector.repeats import average
from ramand.spectra.types import Spectra, linearity_of

# A flat whose values are this small is a relative response already, not a frame of counts.
_LARGEST_RESPONSE = 10.0
DEAD_RESPONSE = 0.01


def require_raw(frames: Spectra) -> None:
    if frames.corrected:
        raise InputError(
            "the file says that a dark was subtracted from these frames, so they no longer show "
            "the bias or the dark. Save them again without the correction."
        )


def master_frame(
    frames: Spectra, known: Detector, exposure_s: float, source: str, keeps_level: bool = True
) -> PixelMap:
    """The mean of the raw frames that agree, without what `known` accounts for."""
    known, seconds = (
        known.after_dark() if frames.corrected else known,
        np.full(len(frames), exposure_s),
    )
    correction = Correction(known, frames.axis, keeps_level=keeps_level)
    signal = correction.apply(frames.counts, seconds, 1, linearity_of(frames)).signal
    master = average(agreeing(signal, source))
    if np.isnan(master).all():
        raise InputError("every pixel is saturated or missing. Take these frames again.")
    return PixelMap(master, frames.axis, source)


def master_glow(frames: Spectra, known: Detector, exposure_s: float, source: str) -> PixelMap:
    """A dark or background in counts above what `known` accounts for."""
    glow = master_frame(frames, known, exposure_s, source)
    bias = np.nanmedian(known.bias.along(frames.axis))
    if bias > 0 and np.nanmedian(glow.values) < -max(0.25 * bias, 10.0):
        raise InputError(
            f"these frames lie below the bias of {bias:.6g} counts, as if it had been subtracted "
            "already. Give raw frames, or correct `bias`."
        )
    return glow


def are_counts(flat: Counts) -> bool:
    return bool(np.isfinite(flat).any() and np.nanmedian(flat) > _LARGEST_RESPONSE)


def master_flat(frames: Spectra, known: Detector, exposure_s: float, source: str) -> PixelMap:
    """Each pixel's relative response; NaN for a dead one."""
    response: Floats = average(frames.counts.astype(np.float64))
    if is_raw := are_counts(response):
        response = np.asarray(
            master_frame(frames, known, exposure_s, source, keeps_level=False).values
        )
    elif len(frames) > 1:
        response = average(agreeing(frames.counts.astype(np.float64), source))
    typical = np.nanmedian(response) if np.isfinite(response).any() else 0.0
    if not typical > 0:
        raise InputError("the flat holds no light above the bias and dark. Take it again.")
    response = np.where(response > DEAD_RESPONSE * typical, response, np.nan)
    return PixelMap(response / np.nanmean(response) if is_raw else response, frames.axis, source)
