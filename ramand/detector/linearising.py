"""Correcting a detector's nonlinearity, and the drift of its level that its dark pixels show."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from ramand.base.arrays import Counts, Flags, Floats, Indices
from ramand.base.errors import InputError
from ramand.base.flags import Flag
from ramand.spectra.linearity import LEAST_RESPONSE, MOST_RESPONSE, Linearity

# Noise passes this in fewer than one frame in 100,000.
_CLEAR_SIGMAS = 4.5
_NOISE_PAIRS = 256
# For Gaussian noise: the middle half's mean of the steps between neighbours, and how much noisier
# the middle half's mean is than the mean of all.
_STEP_PER_SIGMA, _MIDDLE_HALF_SIGMAS = 0.98, 1.09
_ROUNDING_SIGMA = 12**-0.5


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
    on_drift: Callable[[], None] | None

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
            if len(sound := dark[~np.isnan(level[dark])]):
                known = self._known(sound, exposure_s, summed)
                drift = self._drift(raw, sound, known, exposure_s, summed)
                level = _level_of(known) + drift
                if self.keeps_level and np.isfinite(drift).any():
                    drift -= np.nanmean(drift)
                if self.on_drift and np.any(abs(drift) > 0):
                    self.on_drift()
                signal -= drift * self.usual_inverse_flat
            else:
                # Bad pixels are in no dark, so they cannot show a drift from it.
                level = _level_of(raw[:, dark].astype(np.float64))
        if linearity.nonlinearity:
            missing = _shortfall((raw - level)[:, self.window], linearity.nonlinearity, summed)
            flags[(np.isnan(missing) & ~np.isnan(signal)).any(axis=1)] |= int(Flag.SATURATED)
            signal += missing * self.usual_inverse_flat
        flags[np.isnan(signal).all(axis=1)] |= int(Flag.NO_DATA)

    def _known(self, pixels: Indices, exposure_s: Floats, summed: int) -> Floats:
        """What the bias and the dark account for, which must not be subtracted twice."""
        steady = summed * (self.bias[pixels] + self.steady[pixels])
        return steady + np.outer(exposure_s, self.per_s[pixels])

    def _drift(
        self, raw: Counts, dark: Indices, known: Floats, exposure_s: Floats, summed: int
    ) -> Floats:
        """(n, 1). 0 unless it is clear: a few pixels' noise, taken from all, looks like signal."""
        drift = _level_of(beyond := raw[:, dark] - known)
        if self.keeps_level:
            return drift
        # The scatter of few pixels is a poor guide, and a ray spoils it. The frame's bounds it.
        left = np.arange(0, raw.shape[1] - 1, max(raw.shape[1] // _NOISE_PAIRS, 1))
        one, other = (raw[:, k] - self._known(k, exposure_s, summed) for k in (left, left + 1))
        limit = _CLEAR_SIGMAS * _level_of(abs(one - other)) / _STEP_PER_SIGMA
        if (freedom := len(dark) - 1) > 0:
            # Student's t for the same chance: Wallace, Ann. Math. Stat. 30 (1959).
            t = np.sqrt(freedom * np.expm1(_CLEAR_SIGMAS**2 / (freedom - 0.5)))
            with np.errstate(invalid="ignore"):
                scatter = np.ascontiguousarray(beyond).std(axis=1, ddof=1, keepdims=True)
            limit = np.fmin(limit, t * np.maximum(scatter, _ROUNDING_SIGMA))
        return np.where(abs(drift) <= limit * _MIDDLE_HALF_SIGMAS / np.sqrt(len(dark)), 0, drift)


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
    # In rows, so that the order of the sums is the same however many frames there are.
    ordered = np.sort(np.ascontiguousarray(np.where(is_known, dark, np.inf)), axis=1)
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
