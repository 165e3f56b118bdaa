"""Fitting frames a few at a time."""

from dataclasses import fields

import numpy as np

from ramand.base.arrays import Indices
from ramand.detector.correction import Frames
from ramand.unmix.interface import Fit

_FIELDS = [field.name for field in fields(Fit)]


def take(frames: Frames, rows: Indices | slice) -> Frames:
    return Frames(frames.signal[rows], frames.exposure_s[rows], frames.flags[rows], frames.noise)


def joined_frames(parts: list[Frames]) -> Frames:
    columns = zip(*((each.signal, each.exposure_s, each.flags) for each in parts), strict=True)
    signal, exposure_s, flags = map(np.concatenate, columns)
    return Frames(signal, exposure_s, flags, parts[0].noise)


def joined(fits: list[Fit], order: Indices | slice = slice(None)) -> Fit:
    if len(fits) == 1:
        return fits[0]
    return Fit(*(np.concatenate([getattr(fit, name) for fit in fits])[order] for name in _FIELDS))
