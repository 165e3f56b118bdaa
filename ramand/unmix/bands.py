"""The area of a band above a straight line between its ends, which needs no reference."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Flags, Floats, Mask
from ramand.base.errors import InputError
from ramand.base.flags import Flag
from ramand.base.outputs import Output, Readings
from ramand.detector.correction import Frames
from ramand.detector.repeats import MAD_TO_SIGMA, lone_rays
from ramand.spectra.axis import span
from ramand.unmix.interface import Measure
from ramand.unmix.regression.rowwise import times
from ramand.unmix.settings import Settings

_FEWEST_PIXELS = 4
# Each end of the line is the mean of this share of the band's pixels.
_END = 0.1
# Noise is estimated from at least this many pixels around a band.
_NOISE_PIXELS = 128
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / 70**0.5


class Band(NamedTuple):
    name: str
    low_cm1: float = -np.inf
    high_cm1: float = np.inf

    @property
    def is_whole(self) -> bool:
        """Then it is the mean of the spectrum, with no line beneath it."""
        return self.high_cm1 == np.inf

    @property
    def unit(self) -> str:
        return "counts/s" if self.is_whole else "counts cm-1/s"

    def pixels(self, axis: Floats, usable: Mask) -> Mask:
        inside: Mask = usable & (axis >= self.low_cm1) & (axis <= self.high_cm1)
        slack = 2 * np.ptp(axis) / len(axis)
        is_cut = self.low_cm1 < axis.min() - slack or self.high_cm1 > axis.max() + slack
        if (is_cut and not self.is_whole) or inside.sum() < _FEWEST_PIXELS:
            raise InputError(
                f"band {self.name!r} is from {self.low_cm1:g} to {self.high_cm1:g} cm-1, and the "
                f"spectra cover {span(axis)}. Give a range inside that, of {_FEWEST_PIXELS} pixels "
                "or more."
            )
        return inside

    def weights(self, axis: Floats, usable: Mask) -> Floats:
        """(pixels,) whose product with a spectrum is the area, in counts times cm-1."""
        pixels = np.flatnonzero(self.pixels(axis, usable))
        if self.is_whole:
            return np.asarray(usable / len(pixels))
        shift, count = axis[pixels], max(round(_END * len(pixels)), 1)
        halves = abs(np.diff(shift)) / 2
        area = np.r_[halves, 0] + np.r_[0, halves]
        first, last = shift[:count].mean(), shift[-count:].mean()
        under_last = area @ (shift - first) / (last - first)
        under_first = area.sum() - under_last
        area[:count] -= under_first / count
        area[-count:] -= under_last / count
        weights = np.zeros(len(axis))
        weights[pixels] = area
        return weights


class Bands(NamedTuple):
    """The `Measurement` of some bands' areas."""

    bands: Sequence[Band]

    @property
    def outputs(self) -> list[Output]:
        return [Output(band.name, "band", band.unit) for band in self.bands]

    @property
    def ranges_cm1(self) -> list[tuple[float, float]]:
        return [(band.low_cm1, band.high_cm1) for band in self.bands]

    def on_axis(self, axis: Floats, usable: Mask, settings: Settings) -> Measure:
        return _Areas(self.bands, axis, usable, settings).measure


class _Areas:
    def __init__(
        self, bands: Sequence[Band], axis: Floats, usable: Mask, settings: Settings
    ) -> None:
        self._weights = np.array([band.weights(axis, usable) for band in bands])
        self._settings, self._is_inside = settings, self._weights.any(axis=0)
        ends = (np.flatnonzero(each)[[0, -1]] for each in self._weights)
        self._around = [
            slice(max(first - more, 0), last + more + 1)
            for first, last in ends
            for more in [max(_NOISE_PIXELS - (last - first), 0) // 2]
        ]

    def measure(self, frames: Frames) -> tuple[Readings, Flags]:
        signal, flags, settings = frames.signal.copy(), frames.flags.copy(), self._settings
        if settings.reject_spikes:
            rays = lone_rays(signal) & self._is_inside
            signal[rays] = np.nan
            flags[rays.any(axis=1)] |= int(Flag.SPIKE)
        pixels = np.arange(signal.shape[1])
        for row in np.flatnonzero(np.isnan(signal).any(axis=1) & (flags & Flag.NO_DATA == 0)):
            known = ~np.isnan(signal[row])
            signal[row] = np.interp(pixels, pixels[known], signal[row, known])
        signal[flags & Flag.NO_DATA > 0] = np.nan
        per_s = 1 / frames.exposure_s[:, None]
        if frames.noise.known:
            each = np.nan_to_num(frames.noise.of(signal, frames.exposure_s[:, None]))
            variance = times(each, self._weights.T**2)
        else:
            levels = np.transpose([_noise(signal[:, around]) for around in self._around])
            variance = levels * np.sum(self._weights**2, axis=1)
        area = times(signal, self._weights.T) * per_s
        stderr = np.sqrt(variance) * per_s + 0 * area
        is_detected = area > settings.detection_sigmas * stderr
        return Readings(area, stderr, is_detected, settings.limit_sigmas * stderr), flags


def _noise(signal: Floats) -> Floats:
    """(n,) the variance of white noise that would move a sum as much as these spectra's does."""

    def variance(lag: int) -> Floats:
        lag = min(lag, (signal.shape[1] - 1) // 4)
        stop = signal.shape[1] - 4 * lag
        parts = (w * signal[:, n * lag : n * lag + stop] for n, w in enumerate(_FOURTH_DIFFERENCE))
        return np.asarray((MAD_TO_SIGMA * np.median(abs(sum(parts)), axis=1)) ** 2)

    # Smoothed noise is larger between distant pixels, and adds up over as many as share it.
    near, far = variance(1), variance(3)
    with np.errstate(invalid="ignore", divide="ignore"):
        return far * np.fmin(np.fmax((far / near) ** 0.25, 1), 4)
