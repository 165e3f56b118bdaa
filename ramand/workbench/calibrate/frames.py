"""Checks and averages that every calibration makes of its frames."""

from collections.abc import Sequence

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.detector.correction import Correction, Detector
from ramand.spectra import Spectra
from ramand.spectra.axis import descends

_FEWEST_PIXELS = 32


def shared_axis(files: Sequence[Spectra]) -> Floats:
    axis = files[0].axis
    if len({(len(each.axis), descends(each.axis)) for each in files}) > 1:
        raise InputError(
            "the files differ in the number or the order of their pixels. "
            "Take and save them all with the same settings."
        )
    if len(axis) < _FEWEST_PIXELS:
        raise InputError(
            f"the spectra have {len(axis)} pixels, and calibrating needs {_FEWEST_PIXELS}. "
            "Check how the file is read, with `ramand inspect`."
        )
    return axis


def signal_of(frames: Spectra, known: Detector, keeps_level: bool = False) -> Floats:
    """(n, pixels) less what `known` accounts for; NaN where saturated."""
    known = known.after_dark() if frames.corrected else known
    exposure_s = frames.exposure_s
    if exposure_s is None:
        if any(glow.scalable for glow in known.glows):
            raise InputError("the file states no exposure to scale the dark to. Give --exposure-s.")
        exposure_s = np.ones(len(frames))
    correction = Correction(known, known.true_axis(frames.axis), keeps_level=keeps_level)
    signal = correction.signal_of(frames, exposure_s)[0]
    if np.isfinite(signal).any(axis=0).sum() < _FEWEST_PIXELS:
        raise InputError("nearly every pixel is saturated or missing. Take these frames again.")
    return signal


def bridged(spectrum: Floats) -> Floats:
    """With straight lines across its gaps."""
    pixels, present = np.arange(len(spectrum)), np.isfinite(spectrum)
    return np.interp(pixels, pixels[present], spectrum[present])
