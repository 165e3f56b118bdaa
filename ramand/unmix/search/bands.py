"""Spectra on one even grid, reduced to their bands, where instruments differ least."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from ramand.base.arrays import Counts, Floats, Mask

_FINEST_STEP_CM1, _FEWEST_POINTS = 2.0, 16
# Standard deviations: under any instrument's resolution, and over any band's width.
_SMOOTHING_CM1, BROAD_CM1 = 2.0, 40.0
_NEARBY_CM1, _BAND_CM1, _WIDEST_BAND_CM1 = 6.0, 20.0, 160.0
# By this factor the quieter stretches of white noise understate it.
_UNDERSTATED = 1.25


class Grid:
    def __init__(self, axis: Floats, usable: Mask) -> None:
        pixels = np.flatnonzero(usable)
        pixels = pixels[np.argsort(axis[pixels])]
        shift = axis[pixels]
        step = max(_FINEST_STEP_CM1, float(np.median(np.diff(shift))))
        self.axis, self.step = np.linspace(
            shift[0], shift[-1], max(round(np.ptp(shift) / step) + 1, _FEWEST_POINTS), retstep=True
        )
        width = max(_SMOOTHING_CM1, 0.5 * self.step)
        first, stop = (np.searchsorted(shift, self.axis + n * width) for n in (-3, 3))
        rows = np.repeat(np.arange(len(first)), stop - first)
        near = np.concatenate([np.arange(*ends) for ends in zip(first, stop, strict=True)])
        weights = np.exp(-0.5 * ((shift[near] - self.axis[rows]) / width) ** 2)
        shape = len(self.axis), len(axis)
        self._weights = sparse.csr_array((weights, (rows, pixels[near])), shape)
        self._whole = self._weights.sum(axis=1)

    def __len__(self) -> int:
        return len(self.axis)

    def sampled(self, spectra: Counts) -> tuple[Floats, Mask]:
        """(n, points) with gaps bridged and the ends held level; and where each was measured."""
        present = np.isfinite(spectra)
        total = (self._weights @ np.where(present, spectra, 0).T).T
        weight = self._whole if present.all() else (self._weights @ present.T.astype(float)).T
        known = np.broadcast_to(weight > 0.5 * self._whole, total.shape)
        values = np.ascontiguousarray(total / np.where(known, weight, 1))
        for row in np.flatnonzero(~known.all(axis=1) & known.any(axis=1)):
            values[row] = np.interp(self.axis, self.axis[known[row]], values[row, known[row]])
        return values, known

    def above_floor(self, values: Floats) -> Floats:
        """Less the broad curve that fits under them. Bands stay positive, for gains to scale."""
        width = 2 * round(_WIDEST_BAND_CM1 / self.step / 2) + 1
        for _ in range(2):  # under a slope, one opening leaves steps
            lowest = ndimage.minimum_filter1d(values, width, mode="nearest")
            opened = ndimage.maximum_filter1d(lowest, width, mode="nearest")
            values = values - self.smoothed(opened, _WIDEST_BAND_CM1 / 6)
        return values

    def smoothed(self, values: Floats, sigma_cm1: float) -> Floats:
        """Nearly a Gaussian, at a cost that does not grow with its width."""
        width = 2 * round(sigma_cm1 / self.step) + 1
        for _ in range(3):
            values = ndimage.uniform_filter1d(values, width, mode="nearest")
        return values

    def sharp_part(self, values: Floats) -> Floats:
        """Unlike `above_floor` it is linear, so a mixture's is the sum of its parts'."""
        for _ in range(2):
            values = values - self.smoothed(values, BROAD_CM1)
        return values

    def nearby(self, bands: Floats) -> Floats:
        """The height of the bands within a small shift of each point."""
        return ndimage.maximum_filter1d(abs(bands), 2 * round(_NEARBY_CM1 / self.step) + 1)

    def band_count(self, bands: Floats) -> float:
        """About how many bands of one height would have their power."""
        squares = (bands / (abs(bands).max() + 1e-300)) ** 2
        return float(self.step / _BAND_CM1 * squares.sum() ** 2 / (squares @ squares + 1e-300))

    def hats(self, spacing_cm1: float) -> tuple[Floats, Floats]:
        """(knots, points) that add up to 1 everywhere, and the knots."""
        count = max(round(np.ptp(self.axis) / spacing_cm1), 1) + 1
        knots, spacing = np.linspace(self.axis[0], self.axis[-1], count, retstep=True)
        return (1 - abs(self.axis - knots[:, None]) / spacing).clip(0), knots


@dataclass(frozen=True, eq=False)
class Query:
    """The spectrum that is searched for."""

    bands: Floats
    """With a peak of about 1."""
    known: Mask
    noise: float
    scale: float
    own: Floats
    """(n, points) the bands of the references from this instrument that it may hold."""
    rest: Floats
    """`bands`, without what those could account for."""

    @classmethod
    def of(cls, grid: Grid, signal: Floats, own: Floats) -> "Query":
        (values,), (known,) = grid.sampled(signal[None])
        bands = grid.above_floor(values) * known
        scale = max(float(abs(bands).max()), 1e-300)
        lag = max(round(6 / grid.step), 1)
        bends = (bands[2 * lag :] - 2 * bands[lag:-lag] + bands[: -2 * lag])[known[lag:-lag]]
        # Bands bend too, so it is taken from the quieter stretches.
        stretches = np.array_split(bends, max(len(bends) // (8 * lag), 1))
        noise = (
            np.quantile([np.sqrt(np.mean(each**2) / 6) for each in stretches], 0.2)
            if len(bends)
            else 0
        )
        rest = bands = bands / scale
        own = (
            grid.above_floor(grid.sampled(own)[0]) * known if len(own) else np.empty((0, len(grid)))
        )
        if len(own):
            own /= np.maximum(abs(own).max(axis=1, keepdims=True), 1e-300)
            rest = bands - np.linalg.lstsq(grid.sharp_part(own).T, grid.sharp_part(bands))[0] @ own
        return cls(bands, known, _UNDERSTATED * float(noise) / scale, scale, own, rest)
