"""A scan's spectra as points: without rays and baselines, in units of noise, in few dimensions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_dilation, median_filter, uniform_filter1d

from ramand.base.arrays import Floats, Mask
from ramand.detector.repeats import MAD_TO_SIGMA
from ramand.unmix.baseline import make_spline, spline_rows

_DIRECTIONS = 32
_RAY_SIGMAS = 5.0
# A direction is a cosmic ray's if a few spectra and a few pixels hold most of it.
_FEW_SPECTRA, _FEW_PIXELS = 3, 8
# A wide ray is a direction that one spectrum holds this share of, and lies mostly in one stretch.
_ALONE, _IN_A_STRETCH, _STRETCH_PIXELS, _RAY_ROUNDS = 0.25, 0.8, 25, 8
# The optics spread any light over neighbouring pixels. Those of a detector's pattern are unrelated.
_UNRELATED = 0.15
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
    pattern: Floats | None = None
    """(any, pixels) what the detector adds pixel by pixel, if that would pass for a substance."""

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
        cloud = cls(spectra, axis, noise, smooth, bands, directions, sizes)
        if 0 < len(pattern := _unrelated(directions[: cloud.substances])) < cloud.substances:
            smooth, bands = np.vstack([smooth, pattern]), bands - bands @ pattern.T @ pattern
            return cls(spectra, axis, noise, smooth, bands, *principal(bands), pattern)
        return cloud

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
    spectra, noise = _without_wide_rays(spectra), np.ones(spectra.shape[1])
    for _ in range(3):
        whitened = spectra / noise
        directions = principal(whitened)[0]
        scores = whitened @ directions.T
        kept = ~(_is_in_few(scores.T, _FEW_SPECTRA) & _is_in_few(directions, _FEW_PIXELS))
        kept[0] = True
        residual = spectra - scores[:, kept] @ directions[kept] * noise
        noise = _noise_of(spectra, residual)
        sizes = abs(residual) / noise
        own = np.maximum(MAD_TO_SIGMA * np.median(sizes[:, ::4], axis=1, keepdims=True), 1)
        spectra -= residual * (is_gap | (sizes > _RAY_SIGMAS * own))
    return spectra, noise


def _noise_of(spectra: Floats, residual: Floats) -> Floats:
    noise = uniform_filter1d(MAD_TO_SIGMA * np.median(abs(residual[:1024]), axis=0), _NOISE_PIXELS)
    return np.asarray(np.maximum(noise, max(0.1 * np.median(noise), 1e-6 * abs(spectra).max())))


def _without_wide_rays(spectra: Floats) -> Floats:
    """Rays of like size share directions, so each is sought in what the other spectra leave.

    A speck in one spectrum has several bands, and stays.
    """
    directions = principal(spectra)[0]
    noise = _noise_of(spectra, spectra - spectra @ directions.T @ directions)
    noise = np.maximum(noise, np.median(noise))  # a ray's direction hides the noise under it
    whitened, floor = spectra / noise, 1 + (spectra.shape[1] / len(spectra)) ** 0.5
    for _ in range(_RAY_ROUNDS):
        directions, sizes = principal(whitened)
        strong = sizes > _ABOVE_NOISE * floor
        shares = np.sum((whitened @ directions[strong].T / sizes[strong]) ** 2, axis=1)
        is_alone = shares > _ALONE * len(spectra)
        if not 0 < is_alone.sum() < len(spectra) / 2:
            break
        others, sizes = principal(whitened[~is_alone])
        others, before = others[sizes > _ABOVE_NOISE * floor], whitened[is_alone]
        whitened[is_alone] = [_without_ray(each, others) for each in before]
        if np.array_equal(whitened[is_alone], before):
            break
    return np.asarray(whitened * noise)


def _without_ray(spectrum: Floats, others: Floats) -> Floats:
    peak = np.argmax(spectrum - spectrum @ others.T @ others)
    near = abs(np.arange(len(spectrum)) - peak) <= _STRETCH_PIXELS // 2
    for _ in range(2):
        fit = np.linalg.lstsq(others[:, ~near].T, spectrum[~near])[0] @ others
        near = binary_dilation(near, iterations=_STRETCH_PIXELS // 4, mask=spectrum > fit + 1)
    power = (spectrum - fit) ** 2 - 1
    is_ray = power[peak] > _RAY_SIGMAS**2 and power[near].sum() > _IN_A_STRETCH * power.sum()
    return np.where(near & is_ray, fit, spectrum)


def _unrelated(directions: Floats) -> Floats:
    """The blends of some directions in which a pixel says nothing of the next two."""
    products = directions[:, 1:] @ directions[:, :-1].T
    with_next, turn = np.linalg.eigh((products + products.T) / 2)
    blends = turn.T @ directions
    with_second = np.vecdot(blends[:, 2:], blends[:, :-2])
    return np.asarray(blends[np.maximum(abs(with_next), abs(with_second)) < _UNRELATED])


def _is_in_few(rows: Floats, few: int) -> Mask:
    squares = np.sort(rows**2, axis=1)
    return np.asarray(squares[:, -few:].sum(axis=1) > 0.6 * squares.sum(axis=1))
