"""What is done to a spectrum before the regression, in training and live alike.

Li et al., CWT-PLSR for Quantitative Analysis of Raman Spectrum, section III.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.extras import require_extra
from ramand.unmix.regression.rowwise import power

# In scales. Beyond this a Mexican hat is below 1e-4 of its peak.
HAT_REACH = 5


def mean_wavelet(scales: int) -> Floats:
    """The one kernel that gives the mean of the Mexican-hat transforms at 1 to `scales` pixels."""
    scale = np.arange(1, scales + 1)[:, None]
    squared = (np.arange(-HAT_REACH * scales, HAT_REACH * scales + 1) / scale) ** 2
    kernel: Floats = np.mean((1 - squared) * np.exp(-squared / 2) / np.sqrt(scale), axis=0)
    # Sampling and truncation leave a small sum, through which a bright background would leak.
    return kernel - float(kernel.mean())


@dataclass(frozen=True, eq=False)
class Features:
    """The steps, in their order. Each is optional."""

    axis: Floats
    """(pixels,) rising."""
    baseline_order: int | None = None
    """Of a polynomial, fitted iteratively beneath the peaks and subtracted."""
    kernel: Floats | None = None
    """Of odd length; the spectrum is convolved with it."""
    unit_norm: bool = False

    def of(self, rates: Floats) -> Floats:
        """The features of (n, pixels) spectra without gaps, in counts a second."""
        if self.baseline_order is not None:
            rates = self._without_baseline(rates, self.baseline_order)
        if self.kernel is not None:
            rates = self._convolved(rates, len(self.kernel) // 2)
        if self.unit_norm:
            norm = np.sqrt(power(rates))[:, None]
            rates = rates / np.where(norm > 0, norm, 1)
        return rates

    def _without_baseline(self, rates: Floats, order: int) -> Floats:
        require_extra("train", "pybaselines")
        from pybaselines import Baseline

        fitter = Baseline(self.axis, check_finite=False, assume_sorted=True)
        peaks = np.empty_like(rates)
        for row, spectrum in enumerate(rates):
            # The library's test of convergence has an absolute floor.
            size = abs(spectrum).max() or 1.0
            peaks[row] = spectrum - size * fitter.modpoly(spectrum / size, order)[0]
        return peaks

    @cached_property
    def _response(self) -> np.ndarray[tuple[int, ...], np.dtype[np.complex128]]:
        assert self.kernel is not None
        needed = len(self.axis) + len(self.kernel) - 1
        # An even length with small factors, for which the transform is fast.
        length = min(odd << max((needed // odd).bit_length(), 1) for odd in (1, 3, 5, 9, 15))
        return np.fft.rfft(self.kernel, length)

    def _convolved(self, rates: Floats, reach: int) -> Floats:
        # Reflection through the end point continues a slope, which a wavelet then does not see.
        before = 2 * rates[:, :1] - rates[:, reach:0:-1]
        after = 2 * rates[:, -1:] - rates[:, -2 : -reach - 2 : -1]
        padded = np.hstack([before, rates, after])
        length, kept = 2 * (len(self._response) - 1), slice(2 * reach, padded.shape[1])
        convolved = np.empty_like(rates)
        # One at a time, since a batch is transformed by other instructions than a lone row.
        for row, spectrum in enumerate(padded):
            convolved[row] = np.fft.irfft(np.fft.rfft(spectrum, length) * self._response)[kept]
        return convolved
