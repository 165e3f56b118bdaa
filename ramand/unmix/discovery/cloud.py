"""A scan's spectra as points: without rays and baselines, in units of noise, in few dimensions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from ramand.base.arrays import Floats, Mask
from ramand.detector.repeats import MAD_TO_SIGMA
from ramand.unmix.baseline import make_spline, spline_rows

_DIRECTIONS = 32
_RAY_SIGMAS = 5.0
# A direction is a cosmic ray's if a few spectra and a few pixels hold most of it.
_FEW_SPECTRA, _FEW_PIXELS = 3, 8
_NOISE_PIXELS, _RARE = 15, 0.02
# Bands are peaked, and noise has a kurtosis of 3. A wave across the whole detector has 1.5.
_HUM_KURTOSIS = 2.2
# Noise that neighbouring pixels share makes the directions of mere noise unequal.
_ABOVE_NOISE = 1.5
# Of the scan's bands, a direction must hold this share of the largest variation, by amplitude.
_MATTERS = 0.04


@dataclass(frozen=True, eq=False)
class Cloud:
    spectra: Floats
    """(n, pixels) without rays or gaps."""
    axis: Floats
    noise: Floats
    """(pixels,)"""
    smooth: Floats
    """(any, pixels) orthonormal, in units of noise: baselines, and other nuisances."""
    bands: Floats
    """(n, pixels) in units of noise, less their baselines."""
    directions: Floats
    """(r, pixels) orthonormal, the strongest first."""
    sizes: Floats
    """(r,) the spectra's rms along each."""

    @classmethod
    def of(cls, spectra: Floats, axis: Floats, varying: Sequence[Floats] = ()) -> "Cloud":
        """`varying` are repeats of references, whose changes of shape are no new substances."""
        spectra, noise = _cleaned(spectra)
        rows = spline_rows(make_spline(axis, np.ones(len(axis), np.bool_)))
        smooth = np.linalg.qr((rows / noise).T).Q.T
        for repeats in varying:
            known = np.linalg.qr(np.vstack([smooth, repeats.mean(axis=0) / noise]).T).Q
            modes, sizes = principal(repeats / noise - repeats / noise @ known @ known.T)
            smooth = np.vstack([smooth, modes[sizes > _ABOVE_NOISE * sizes[-1]]])
        bands = spectra / noise
        bands -= bands @ smooth.T @ smooth
        directions, sizes = principal(bands)
        kurtosis = np.sum(directions**4, axis=1) * len(axis)
        if len(hum := directions[(kurtosis < _HUM_KURTOSIS) & (sizes < sizes[0] / 4)]):
            smooth = np.vstack([smooth, hum])
            bands -= bands @ hum.T @ hum
            directions, sizes = principal(bands)
        return cls(spectra, axis, noise, smooth, bands, directions, sizes)

    def bands_of(self, spectra: Floats) -> Floats:
        whitened = spectra / self.noise
        return np.asarray(whitened - whitened @ self.smooth.T @ self.smooth)

    @property
    def floor(self) -> float:
        """The size that noise alone would give a direction."""
        count, pixels = self.bands.shape
        return max(1 + (pixels / count) ** 0.5, float(self.sizes[-1]) * (len(self.sizes) > 8))

    @property
    def least_size(self) -> float:
        """Of a direction that counts. Bands that move or widen a little make smaller ones."""
        largest = np.hypot(self.sizes[0] / 4, self.sizes[:2][-1])
        return max(_ABOVE_NOISE * self.floor, float(np.hypot(_MATTERS * largest, self.floor)))

    @property
    def above_noise(self) -> int:
        return int(np.sum(self.sizes > _ABOVE_NOISE * self.floor))

    @property
    def substances(self) -> int:
        return int(np.sum(self.sizes > self.least_size))


def principal(rows: Floats) -> tuple[Floats, Floats]:
    """By subspace iteration, since only the first few are wanted."""
    count = max(min(_DIRECTIONS, min(rows.shape) // 2), 1)
    basis = np.random.default_rng(0).normal(size=(rows.shape[1], count))
    for _ in range(3):
        basis = np.linalg.qr(rows.T @ np.linalg.qr(rows @ basis).Q).Q
    _, sizes, turn = np.linalg.svd(rows @ basis, full_matrices=False)
    return turn @ basis.T, sizes / len(rows) ** 0.5


def _cleaned(spectra: Floats) -> tuple[Floats, Floats]:
    """What the other spectra cannot account for is noise, or if it is large, a ray."""
    is_gap = np.isnan(spectra)
    spectra = np.where(is_gap, np.nanmean(spectra, axis=0), spectra)
    # Many narrow rays would crowd the bands out of the first directions, so they go first.
    excess = spectra - median_filter(spectra.ravel(), 5).reshape(spectra.shape)
    usual = np.quantile(abs(excess), 1 - _RARE, axis=0, method="lower")
    spectra -= excess * (excess > 3 * np.maximum(usual, np.median(usual)))
    noise = np.ones(spectra.shape[1])
    for _ in range(3):
        whitened = spectra / noise
        directions = principal(whitened)[0]
        scores = whitened @ directions.T
        kept = ~(_is_in_few(scores.T, _FEW_SPECTRA) & _is_in_few(directions, _FEW_PIXELS))
        kept[0] = True
        residual = spectra - scores[:, kept] @ directions[kept] * noise
        sizes = abs(residual)
        noise = uniform_filter1d(MAD_TO_SIGMA * np.median(sizes[:1024], axis=0), _NOISE_PIXELS)
        noise = np.maximum(noise, max(0.1 * np.median(noise), 1e-6 * abs(spectra).max()))
        sizes /= noise
        own = np.maximum(MAD_TO_SIGMA * np.median(sizes[:, ::4], axis=1, keepdims=True), 1)
        spectra -= residual * (is_gap | (sizes > _RAY_SIGMAS * own))
    return spectra, noise


def _is_in_few(rows: Floats, few: int) -> Mask:
    squares = np.sort(rows**2, axis=1)
    return np.asarray(squares[:, -few:].sum(axis=1) > 0.6 * squares.sum(axis=1))
