"""A spectrum split into what could be analytes, and a shape that cannot."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ramand.base.arrays import Floats, Mask
from ramand.unmix.learning.main_bands import MainBands
from ramand.unmix.references import Library

# Polynomials that pass for fluorescence, and the pixels that each needs to leave the bands alone.
_SMOOTH_TERMS, _PIXELS_A_TERM = 12, 16
# A power spectrum is averaged over this many neighbouring frequencies.
_NEIGHBOURS = 17
# Backgrounds resemble analytes more often than shifted copies of themselves do.
_RESEMBLANCE = 2.0
# To know the colour of their noise.
_ENOUGH_FRAMES = 8
# A share of the axis.
_TAPER = 0.03
_ROUNDING = 1e-12


class Belief(NamedTuple):
    """How much of each analyte a background seems to hold, for a unit of each of p shapes."""

    slopes: Floats
    """(analytes, p)"""
    covariance: Floats
    """(analytes, p, p)"""


class Space:
    """Of one background. Spectra are multiplied by `scale`, which levels their noise."""

    def __init__(self, library: Library, background: int, scale: Floats) -> None:
        self.scale, self.pixels = scale, int(library.usable.sum())
        self._means = scale * np.vstack(
            [library.means[library.is_analyte], library.means[background]]
        )
        self.analytes = len(self._means) - 1
        self._duals = np.linalg.pinv(self._means.T)
        order = min(_SMOOTH_TERMS - 1, self.pixels // _PIXELS_A_TERM)
        across = 2 * (library.axis - library.axis.min()) / np.ptp(library.axis) - 1
        polynomials = np.polynomial.legendre.legvander(across, order) * scale[:, None]
        self._smooth: Floats = np.linalg.qr(polynomials).Q.T
        readers = np.linalg.pinv(self._sharp(self._means).T).astype(np.float64)
        self._readers, self._brightness = readers[:-1], readers[-1]
        self.main_bands = MainBands(self._means[:-1], library.axis, library.usable)
        self._length = 1 << (len(scale) - 1).bit_length()
        self._taper = _taper(library.usable)
        self._mean_waves = self._waves(self._means)
        self._reader_power = 2 * _power(self._waves(self._readers)) / (self._length * self.pixels)
        self._white = np.sum(self._readers**2, axis=1)

    def split(self, spectra: Floats) -> tuple[Floats, Floats]:
        """The (n, pixels) shapes, which hold nothing of the analytes or the background's mean; and
        the (analytes, n) amounts that the spectra seem to hold, going by their bands."""
        return spectra - spectra @ self._duals.T @ self._means, self._readers @ spectra.T

    def join(self, shapes: Floats, amounts: Floats) -> Floats:
        """The spectra that split into these."""
        return shapes + (amounts - self._readers @ shapes.T).T @ self._means[:-1]

    def changes(self, shapes: Floats, amounts: Floats) -> Floats:
        """As `join`, less the background's mean at the brightness that its bands show."""
        spectra = self.join(shapes, amounts)
        return np.asarray(spectra - np.outer(spectra @ self._brightness, self._means[-1]))

    def expect(self, shapes: Floats, strength: Floats) -> Belief:
        """What can be said of shapes without a blank. The first are the principal ones.

        An analyte is read best at the scales where the background varies least, so whatever else
        it seems to hold is mimicry. The covariance is that of the same shapes moved along the
        axis, which would resemble the analytes as much by chance.
        """
        means, waves = self._mean_waves, self._waves(self.join(shapes, np.zeros(1)))
        colour = np.convolve(strength**2 @ _power(waves[: len(strength)]), np.ones(_NEIGHBOURS))
        colour = colour[_NEIGHBOURS // 2 :][: waves.shape[1]]
        weighted = (means / (colour / colour.max() + _ROUNDING)).view(np.float64)
        readers = (np.linalg.pinv(weighted @ means.view(np.float64).T) @ weighted)[:-1]
        read = readers @ waves.view(np.float64).T
        rest = waves.view(np.float64) - read.T @ means[:-1].view(np.float64)
        power = np.repeat(_power(readers.view(np.complex128)), 2, axis=1)
        power *= _RESEMBLANCE * self._length / (2 * self.pixels)
        return Belief(-read, (power[:, None] * rest) @ rest.T)

    def scatter(self, shapes: Floats, principal: Floats) -> Floats:
        """The variance in each analyte's amount from what the principal shapes leave of these."""
        some = shapes[:: -(-len(shapes) // _ENOUGH_FRAMES)]
        power = _power(self._waves(some - some @ principal.T @ principal)).mean(axis=0)
        variance: Floats = np.maximum(self._reader_power @ power, 0.5 * self._white)
        return variance

    def _sharp(self, spectra: Floats) -> Floats:
        return spectra - spectra @ self._smooth.T @ self._smooth

    def _waves(self, spectra: Floats) -> NDArray[np.complex128]:
        return np.fft.rfft(self._sharp(spectra) * self._taper, self._length)


def _taper(usable: Mask) -> Floats:
    """Falls to nothing at the ends and at wide gaps, whose steps would pass for sharp bands."""
    reach = int(_TAPER * usable.sum())
    nearby = np.convolve(np.pad(usable, reach), np.ones(2 * reach + 1), "valid") / (2 * reach + 1)
    taper: Floats = np.sin(np.pi * (nearby - 0.5).clip(0)) ** 2
    return taper


def _power(waves: NDArray[np.complex128]) -> Floats:
    return waves.real**2 + waves.imag**2
