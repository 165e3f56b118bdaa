"""The area of a band above a straight line between its ends, which needs no reference."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Flags, Floats, Mask
from ramand.base.errors import InputError
from ramand.base.outputs import Output, Readings
from ramand.detector.screening import Screened
from ramand.spectra.axis import span
from ramand.unmix.interface import Measure
from ramand.unmix.settings import Settings
from ramand.unmix.sums import Sums

_FEWEST_PIXELS = 4
# Each end of the line is the mean of this share of the band's pixels.
_END = 0.1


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
        """Bad ones too, which are filled in."""
        inside: Mask = (axis >= self.low_cm1) & (axis <= self.high_cm1)
        slack = 2 * np.ptp(axis) / len(axis)
        is_cut = self.low_cm1 < axis.min() - slack or self.high_cm1 > axis.max() + slack
        if (is_cut and not self.is_whole) or np.sum(inside & usable) < _FEWEST_PIXELS:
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
            return np.asarray(usable / usable.sum())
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
        return _Areas(self.bands, axis, usable, settings)


class _Areas:
    def __init__(
        self, bands: Sequence[Band], axis: Floats, usable: Mask, settings: Settings
    ) -> None:
        self._sums = Sums(np.array([band.weights(axis, usable) for band in bands]), usable)
        self._settings = settings

    def __call__(self, frames: Screened) -> tuple[Readings, Flags]:
        sums, variance, flags = self._sums.of(frames)
        per_s, settings = 1 / frames.exposure_s[:, None], self._settings
        area, stderr = sums * per_s, np.sqrt(variance) * per_s
        is_detected = area > settings.detection_sigmas * stderr
        return Readings(area, stderr, is_detected, settings.limit_sigmas * stderr), flags

    def covariance(self, frames: Screened, one: int, other: int) -> Floats:
        return self._sums.covariance(frames, one, other) / frames.exposure_s**2
