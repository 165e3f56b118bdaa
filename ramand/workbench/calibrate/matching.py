"""Telling which peak is which band of a standard, with no axis to start from.

Any three peaks, taken for any three bands, fix a parabola from pixel to Raman shift. Each that a
spectrograph could have is scored by the evidence of the other peaks: the log of how much likelier
they are to lie where they do if it is right than by chance. The best are refined and compared.
"""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.polynomial import polynomial

from ramand.base.arrays import Floats, Indices
from ramand.base.errors import InputError
from ramand.workbench.calibrate.peaks import Peaks
from ramand.workbench.calibrate.standards import SHIFTS_SEEN_CM1, Standard

FEWEST_BANDS = 5
_ANCHOR_PEAKS = 9
_REFINED = 50
# The dispersion in cm-1 a pixel changes less than fourfold from one end to the other.
_MOST_BEND = 0.3
_GATE_SIGMAS = 3.5
# Before refining, a parabola through three points misses the rest by more than their noise.
_ROUGH = 2.0
_STRONG_BAND_UNSEEN = np.log(0.05)
# Below this lie the laser line and the filter's edge, which can be the tallest peaks of all.
_LASER_CM1 = 200.0
_FAINT_IS_LISTED, _TALLEST_IS_LISTED = 0.3, 0.95
_LEAST_ODDS, _LEAST_LEAD = 3.0, 3.0
_REMEDY = "Check the standard's name, and give a strong, unsaturated spectrum of it alone."


@dataclass(frozen=True, eq=False)
class Match:
    pixel: Floats
    shift_cm1: Floats
    """Of the band at each `pixel`."""
    evidence: float


def match_bands(peaks: Peaks, standard: Standard, pixels: int) -> Match:
    """Raises InputError unless one assignment is convincing, and clearly the best."""
    if min(len(peaks.pixel), len(standard.shift_cm1)) < FEWEST_BANDS:
        raise InputError(
            f"the spectrum has {len(peaks.pixel)} peaks and {standard.name} has "
            f"{len(standard.shift_cm1)} in reach, but an axis needs {FEWEST_BANDS}. {_REMEDY}"
        )
    search = _Search(peaks, standard, pixels)
    refined = filter(None, map(search.refine, search.rough_curves()))
    ranked = sorted(refined, key=lambda each: -each.evidence)
    # The more bands there are to choose from, the better the best chance match.
    least = np.log(_LEAST_ODDS * math.comb(len(standard.shift_cm1), 3))
    if not ranked or ranked[0].evidence < least:
        raise InputError(f"the peaks do not match the bands of {standard.name}. {_REMEDY}")
    best, *others = ranked
    for other in others:
        if best.evidence - other.evidence < _LEAST_LEAD and _contradict(best, other):
            raise InputError(
                f"the peaks match the bands of {standard.name} in more than one way. "
                "Use a standard with more bands in this range."
            )
    return best


def _contradict(one: Match, other: Match) -> bool:
    """Differing over a stray peak or two is not another axis."""
    pairs = [set(zip(each.pixel, each.shift_cm1, strict=True)) for each in (one, other)]
    return 2 * len(pairs[0] & pairs[1]) <= min(map(len, pairs))


class _Search:
    """Curves are polynomials, lowest power first, in a place that runs from -1 to 1."""

    def __init__(self, peaks: Peaks, standard: Standard, pixels: int) -> None:
        self._peaks, self._standard, self._bands = peaks, standard, standard.shift_cm1
        self._pixel_width = 2 / (pixels - 1)
        self._place = peaks.pixel * self._pixel_width - 1
        self._error = self._pixel_width * np.hypot(0.3, 0.05 * np.median(peaks.fwhm_pixels))
        # A standard has more peaks than certified bands, but its tallest are mostly certified.
        height = np.sqrt(peaks.prominence / peaks.prominence[0])
        self._listed = _FAINT_IS_LISTED + (_TALLEST_IS_LISTED - _FAINT_IS_LISTED) * height
        gaps = np.diff(self._bands)
        # An isolated band is no better a target than the usual one, as peaks crowd anywhere.
        self._spacing = np.minimum(np.gradient(self._bands), 2 * np.median(gaps))
        self._nearest_band = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf])

    def rough_curves(self) -> Floats:
        triples = np.array(list(combinations(self._bands, 3)))
        triples = np.r_[triples, triples[:, ::-1]]
        anchors = np.sort(self._place[:_ANCHOR_PEAKS])
        kept, scores = [], []
        for places in combinations(anchors, 3):
            curves = triples @ np.linalg.inv(polynomial.polyvander(places, 2)).T
            middle, slope, bend = curves.T
            curves = curves[
                (abs(bend) < _MOST_BEND * abs(slope))
                & (middle + bend - abs(slope) > SHIFTS_SEEN_CM1[0])
                & (middle + bend + abs(slope) < SHIFTS_SEEN_CM1[1])
            ]
            evidence = self._weigh(curves, _ROUGH)[0]
            best = np.argsort(-evidence)[:_REFINED]
            kept.append(curves[best])
            scores.append(evidence[best])
        return np.concatenate(kept)[np.argsort(-np.concatenate(scores))[:_REFINED]]

    def refine(self, curve: Floats) -> Match | None:
        for slack in (_ROUGH, _ROUGH, _ROUGH, 1.0, 1.0):
            peak, band = self._assign(curve, slack)
            if len(peak) < FEWEST_BANDS:
                return None
            degree = 2 if len(peak) < 8 else 3
            curve = polynomial.polyfit(self._place[peak], self._bands[band], degree).astype(float)
        # Each coefficient buys one band's agreement, which is then no evidence.
        evidence, _, _, gains = self._weigh(curve[None], 1.0)
        earned = evidence[0] - (degree + 1) * gains[0, peak].mean()
        # Two bands under one peak put it at neither.
        cm1_a_pixel = abs(polynomial.polyval(self._place[peak], polynomial.polyder(curve)))
        cm1_a_pixel *= self._pixel_width
        alone = self._nearest_band[band] > self._peaks.fwhm_pixels[peak] * cm1_a_pixel
        if alone.sum() < FEWEST_BANDS:
            return None
        return Match(self._peaks.pixel[peak[alone]], self._bands[band[alone]], float(earned))

    def _assign(self, curve: Floats, slack: float) -> tuple[Indices, Indices]:
        """Peaks and their bands; of two peaks near one band, the more prominent."""
        _, (band,), (sigmas,), _ = self._weigh(curve[None], slack)
        near = np.flatnonzero(sigmas < _GATE_SIGMAS)
        bands, first = np.unique(band[near], return_index=True)
        return near[first], bands

    def _weigh(self, curves: Floats, slack: float) -> tuple[Floats, Indices, Floats, Floats]:
        """Each curve's evidence; and for each peak its band, its miss in sigmas and its gain."""
        degree, bands = curves.shape[1] - 1, self._bands
        shift = curves @ polynomial.polyvander(self._place, degree).T
        slope = (
            polynomial.polyder(curves, axis=1) @ polynomial.polyvander(self._place, degree - 1).T
        )
        sigma = slack * np.sqrt((slope * self._error) ** 2 + self._standard.error_cm1**2)
        band = np.searchsorted((bands[1:] + bands[:-1]) / 2, shift)
        sigmas = abs(shift - bands[band]) / sigma
        odds = self._spacing[band] / (np.sqrt(2 * np.pi) * sigma)
        listed = np.where(shift < _LASER_CM1, _FAINT_IS_LISTED, self._listed)
        gains = np.log(1 - listed + listed * odds * np.exp(-0.5 * sigmas.clip(0, 9) ** 2))

        seen = np.zeros((len(curves), len(bands) + 1), np.bool_)
        np.put_along_axis(seen, np.where(sigmas < _GATE_SIGMAS, band, len(bands)), True, axis=1)
        ends = np.sort(curves @ polynomial.polyvander([-1, 1], degree).T)
        due = self._standard.strong & (bands > ends[:, :1]) & (bands < ends[:, 1:])
        unseen = (due & ~seen[:, :-1]).sum(axis=1)
        return gains.sum(axis=1) + unseen * _STRONG_BAND_UNSEEN, band, sigmas, gains
