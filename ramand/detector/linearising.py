"""Correcting a detector's nonlinearity, and the drift of its level that its dark pixels show."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from ramand.base.arrays import Counts, Flags, Floats, Indices
from ramand.base.errors import InputError
from ramand.base.flags import Flag
from ramand.spectra.linearity import LEAST_RESPONSE, MOST_RESPONSE, Linearity


@dataclass(frozen=True, eq=False)
class Linearising:
    """The part of a `Correction` that only some detectors need."""

    bias: Floats
    """(pixels,), like the next two. NaN at a bad pixel."""
    steady: Floats
    per_s: Floats
    window: slice
    usual_inverse_flat: Floats
    keeps_level: bool

    def inverse_flat(self, linearity: Linearity) -> Floats:
        """NaN at the dark pixels, which are left out like bad ones: they show no spectrum."""
        if not linearity.dark_pixels or self.keeps_level:
            return self.usual_inverse_flat
        is_lit = np.ones(len(self.bias), np.bool_)
        is_lit[dark_pixels_of(linearity, len(is_lit))] = False
        return np.where(is_lit[self.window], self.usual_inverse_flat, np.nan)

    def apply(
        self,
        linearity: Linearity,
        raw: Counts,
        exposure_s: Floats,
        summed: int,
        signal: Floats,
        flags: Flags,
    ) -> None:
        """Amends `signal` and `flags`, so that saturation has been judged on raw counts."""
        level = summed * self.bias
        if len(dark := dark_pixels_of(linearity, len(level))):
            readings = np.where(np.isnan(level[dark]), np.nan, raw[:, dark])
            # Only what the bias and the dark have left, so that nothing is subtracted twice.
            known = summed * (self.bias + self.steady)[dark] + np.outer(
                exposure_s, self.per_s[dark]
            )
            level, drift = _level_of(readings), _level_of(readings - known)
            if self.keeps_level and np.isfinite(drift).any():
                drift -= np.nanmean(drift)
            signal -= drift * self.usual_inverse_flat
        if linearity.nonlinearity:
            missing = _shortfall((raw - level)[:, self.window], linearity.nonlinearity, summed)
            flags[(np.isnan(missing) & ~np.isnan(signal)).any(axis=1)] |= int(Flag.SATURATED)
            signal += missing * self.usual_inverse_flat
        flags[np.isnan(signal).all(axis=1)] |= int(Flag.NO_DATA)


def dark_pixels_of(linearity: Linearity, pixels: int) -> Indices:
    dark = np.array(linearity.dark_pixels or (), np.int64)
    if (dark >= pixels).any():
        raise InputError(
            f"dark_pixels lists pixel {dark.max()}, but the spectra have {pixels} pixels. "
            "Give [detector] dark_pixels, counted from 0."
        )
    return dark


def _level_of(dark: Floats) -> Floats:
    """(n, 1), from (n, dark pixels): the mean of the middle half, which a ray does not move."""
    is_known = np.isfinite(dark)
    ordered = np.sort(np.where(is_known, dark, np.inf), axis=1)
    count, place = is_known.sum(axis=1, keepdims=True), np.arange(dark.shape[1])
    is_middle = (place >= count // 4) & (place < count - count // 4)
    total = np.where(is_middle, ordered, 0).sum(axis=1, keepdims=True)
    return np.asarray(total / np.where(count, count - count // 4 * 2, np.nan))


def _shortfall(above_dark: Floats, coefficients: tuple[float, ...], summed: int) -> Floats:
    """What to add to sums of readouts to make them linear. NaN beyond the polynomial's reach."""
    with np.errstate(all="ignore"):
        response = polyval((above_dark / summed).clip(0), coefficients)
        is_sound = (response > LEAST_RESPONSE) & (response < MOST_RESPONSE)
        return np.where(is_sound, above_dark / response - above_dark, np.nan)
