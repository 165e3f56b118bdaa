"""Fitting references from other instruments, with a price on each way in which they may differ."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from ramand.base.arrays import Floats, Mask, turned
from ramand.unmix.search.bands import BROAD_CM1, Grid

# A shift of the whole axis: the farthest tried, and the one that costs a tenth of the likeness.
FARTHEST_CM1, _DEAR_CM1 = 20.0, 20.0
# How far the shifts of one mixture's references may differ.
_APART_CM1 = 5.0
# Standard deviations of a further blur: of the reference, or if negative of the spectrum.
_BLURS_CM1 = np.array([-6, -4, -2.5, 0, 2.5, 4, 6, 9])
# What is expected of the rest, as standard deviations.
_RESPONSE, _RESPONSE_CM1 = 0.4, 600.0
_HEIGHT, _HEIGHT_CM1 = 0.2, 25.0
_PLACE_CM1, _PLACE_SPAN_CM1 = 1.5, 200.0
_WIDTH_CM2 = 6.0
_WINGS, _WINGS_CM1 = 0.2, 16.0
_BASELINE_SPAN_CM1 = 40.0


@dataclass(frozen=True, eq=False)
class Shape:
    """A reference's bands, moved and blurred onto a spectrum's."""

    bands: Floats
    known: Mask
    shift_cm1: float = 0.0
    blur_cm1: float = 0.0


class Target(NamedTuple):
    bands: Floats
    own: Floats
    """(n, points) references from this instrument, which get no tolerances."""


@dataclass(frozen=True, eq=False)
class Outcome:
    amounts: Floats
    parts: Floats
    """(shapes, points) as fitted."""
    residual: Floats
    cost: float
    """Chi-square with the price of the changes."""
    rows: Floats
    factor: tuple[Floats, bool]

    def beyond(self, spectra: Floats, weights: Floats) -> Floats:
        """(n,) the weighted power of each of some spectra that this fit could not take up."""
        products = self.rows @ (spectra * weights).T
        taken = products * linalg.cho_solve(self.factor, products, check_finite=False)
        return np.asarray(spectra**2 @ weights - taken.sum(axis=0))


def handicap(shifts_cm1: Floats) -> Floats:
    """One band fits anywhere, so a far shift must fit better than a near one."""
    return 1 - 0.1 * (shifts_cm1 / _DEAR_CM1) ** 2


class Tolerances:
    """The shifts, blurs and changes of height by which a reference may differ from a spectrum."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._length = fft.next_fast_len(len(grid) + int(4 * BROAD_CM1 / grid.step), real=True)
        self._omega = 2 * np.pi * fft.rfftfreq(self._length, grid.step)
        self._shifts = np.linspace(-FARTHEST_CM1, FARTHEST_CM1, 41)
        self._turns = turned(np.outer(self._omega, self._shifts))
        self._blurs = self._transfer(_BLURS_CM1[:, None])
        self._sharp = (1 - self._transfer(np.array(BROAD_CM1))) ** 2
        self._baseline = grid.hats(_BASELINE_SPAN_CM1)[0]
        self._places = _PLACE_CM1 * grid.hats(_PLACE_SPAN_CM1)[0]
        hats, knots = grid.hats(_HEIGHT_CM1)
        response = np.exp(-0.5 * ((knots - knots[:, None]) / _RESPONSE_CM1) ** 2)
        covariance = _RESPONSE**2 * response + _HEIGHT**2 * np.eye(len(knots))
        self._gains = np.linalg.cholesky(covariance).T @ hats

    def _transfer(self, sigma_cm1: Floats) -> Floats:
        return np.exp(-0.5 * (self._omega * sigma_cm1) ** 2)

    def blurred(self, values: Floats, sigma_cm1: float) -> Floats:
        if not sigma_cm1 or not values.size:
            return values
        spectrum = fft.rfft(values, self._length) * self._transfer(np.array(sigma_cm1))
        return np.asarray(fft.irfft(spectrum, self._length))[..., : len(self._grid)]

    def aligned(
        self, bands: Floats, known: Mask, target: Floats, near_cm1: float | None = None
    ) -> tuple[list[Shape], Floats]:
        """Each of (n, points) at its best shift and blur, and its cosine there with `target`.

        With `near_cm1` the spectrum's own blur is settled, and that shift is as cheap as none.
        """
        references = fft.rfft(bands, self._length)
        targets = fft.rfft(target * known, self._length)
        products = (references.conj() * targets * self._sharp)[:, None] * self._blurs
        is_target = (_BLURS_CM1 < 0)[:, None]
        norms = (abs(references) ** 2 * self._sharp) @ np.where(is_target, 1, self._blurs**2).T
        norms *= (abs(targets) ** 2 * self._sharp) @ np.where(is_target, self._blurs**2, 1).T
        cosines = (products @ self._turns).real / np.sqrt(norms + 1e-300)[..., None]
        if near_cm1 is None:
            cosines *= handicap(self._shifts)
        else:
            away = np.minimum(abs(self._shifts), abs(self._shifts - near_cm1))
            cosines *= handicap(3 * away) * (away <= _APART_CM1) * ~is_target
        best = cosines.reshape(len(bands), -1).argmax(axis=1)
        blurs, shifts = np.unravel_index(best, cosines.shape[1:])
        factors = self._transfer(_BLURS_CM1.clip(0)[blurs, None]) * self._turns.T[shifts].conj()
        moved = fft.irfft(references * factors, self._length)[:, : len(self._grid)] * known
        shapes = list(map(Shape, moved, known, self._shifts[shifts], _BLURS_CM1[blurs]))
        return shapes, cosines.max(axis=(1, 2))

    def fit(
        self, target: Target, weights: Floats, shapes: list[Shape], expected: Floats
    ) -> Outcome:
        """`expected` is about how much there is of each, which sets the scale of its changes."""
        changes = [self._changes(s) * amount for s, amount in zip(shapes, expected, strict=True)]
        rows = np.vstack([[shape.bands for shape in shapes], self._baseline, target.own, *changes])
        free = len(shapes) + len(self._baseline) + len(target.own)
        scaled = rows * np.sqrt(weights)
        gram, rhs = scaled @ scaled.T, rows @ (weights * target.bands)
        prices = np.where(np.arange(len(rows)) < free, 1e-9 * gram.diagonal() + 1e-12, 1)
        factor = linalg.cho_factor(gram + np.diag(prices), check_finite=False)
        terms = linalg.cho_solve(factor, rhs, check_finite=False)
        own = np.split(terms[free:], np.cumsum([len(each) for each in changes])[:-1])
        parts = np.array([each @ change for each, change in zip(own, changes, strict=True)])
        parts += terms[: len(shapes), None] * rows[: len(shapes)]
        residual = target.bands - terms @ rows
        plain = rows[: len(shapes)] * (weights > 0)
        amounts = (parts * plain).sum(axis=1) / np.maximum((plain**2).sum(axis=1), 1e-300)
        cost = residual**2 @ weights + terms[free:] @ terms[free:]
        return Outcome(amounts, parts, residual, float(cost), rows, factor)

    def rigid_fit(
        self, target: Target, weights: Floats, shapes: list[Shape]
    ) -> tuple[float, Floats]:
        """The cost without the shapes, and the amounts if nothing is allowed for."""
        rows = np.vstack([self._baseline, target.own, [shape.bands for shape in shapes]])
        gram, rhs, own = rows * weights @ rows.T, rows @ (weights * target.bands), -len(shapes)
        gram += np.diag(1e-9 * gram.diagonal() + 1e-30)
        alone = target.bands**2 @ weights - rhs[:own] @ np.linalg.solve(gram[:own, :own], rhs[:own])
        return float(alone), np.linalg.solve(gram, rhs)[own:]

    def _changes(self, shape: Shape) -> Floats:
        slope = np.gradient(shape.bands, self._grid.step) * shape.known
        bend = np.gradient(slope, self._grid.step) * shape.known
        wings = (self._grid.smoothed(shape.bands, _WINGS_CM1) - shape.bands) * shape.known
        return np.vstack(
            [self._gains * shape.bands, self._places * slope, _WIDTH_CM2 * bend, _WINGS * wings]
        )
