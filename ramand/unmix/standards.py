"""Correcting one component's results by mixtures in which it is known.

The result is fitted as a function of the truth, sample by sample, and that is inverted. Its error
is what is left when each sample in turn is held out.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import fdtri, stdtrit

from ramand.base.arrays import Floats, Indices
from ramand.base.errors import InputError

FEWEST_SAMPLES, _FEWEST_LEVELS_OF_A_CURVE = 3, 4
# Saturating like Langmuir's isotherm, logarithmic, a square root, and rising ever faster.
_POWERS, _BENDS = (-1.0, 0.0, 0.5, 2.0), (0.3, 1.0, 3.0, 10.0, 30.0)
# The chance that standards on a straight line are given a curve.
_CHANCE, _LEAST_CORRELATION = 0.1, 0.5
# An error grows with concentration if that makes the errors likelier by this logarithm.
_GROWS = 1.35
_SHARES_OF_VARIANCE = np.r_[0, np.geomspace(1e-3, 30, 40)]


@dataclass(frozen=True)
class Response:
    """result = offset + slope * g(concentration), where g is straight beyond 0 and `top`."""

    offset: float = 0.0
    slope: float = 1.0
    top: float = 1.0
    power: float = 1.0
    bend: float = 1.0

    @property
    def is_curved(self) -> bool:
        return self.power != 1

    def of(self, concentration: Floats) -> Floats:
        inside, rate = concentration.clip(0, self.top), self.bend / self.top
        logs = np.log1p(rate * inside)
        curved = (np.expm1(self.power * logs) / self.power if self.power else logs) / rate
        beyond = (concentration - inside) * self.gradient(inside)
        return np.asarray(self.offset + self.slope * curved + beyond)

    def gradient(self, concentration: Floats) -> Floats:
        inside = (concentration / self.top).clip(0, 1)
        return np.asarray(self.slope * (1 + self.bend * inside) ** (self.power - 1))

    def inverse(self, result: Floats) -> Floats:
        inside, rate = result.clip(*self.of(np.array([0, self.top]))), self.bend / self.top
        curved = rate * (inside - self.offset) / self.slope
        within = (
            np.expm1(np.log1p(self.power * curved) / self.power if self.power else curved) / rate
        )
        return np.asarray(within + (result - inside) / self.gradient(within))


@dataclass(frozen=True, eq=False)
class Curve:
    response: Response
    floor: float
    growth: float
    """The variance of a result, beyond its own, is floor + growth * its signal squared."""
    margin: float
    """Few samples leave the variance itself in doubt, so errors are this many times larger."""
    truth: Floats
    """(n,) of the standards, like the next two."""
    results: Floats
    held_out: Floats

    def stderr(self, concentration: Floats, own: Floats) -> Floats:
        """`own` is the error of the result, before it was corrected."""
        signal = self.response.of(concentration.clip(0)) - self.response.offset
        variance = own**2 + self.margin**2 * (self.floor + self.growth * signal**2)
        return np.sqrt(variance) / self.response.gradient(concentration)


def fit_curve(
    truth: Floats, results: Floats, stderr: Floats, groups: Indices, folds: Indices | None = None
) -> Curve:
    """`groups` numbers the samples from 0. A sample's spectra share most of their error.

    `folds` likewise numbers the whole samples that are held out together.
    """
    folds = groups if folds is None else folds
    sizes = np.bincount(groups)
    if len(sizes) < FEWEST_SAMPLES or not np.ptp(truth):
        raise InputError(f"it needs {FEWEST_SAMPLES} samples or more, at different concentrations.")
    levels, means = (np.bincount(groups, each) / sizes for each in (truth, results))
    signal, weight = (means - means.min())[groups], (len(sizes) / len(truth)) ** 0.5
    floor, growth = _variance(results - means[groups], 0 * stderr, signal, weight)
    variances = (floor + growth * (means - means.min()) ** 2 if floor else 1) * np.ones(len(sizes))
    response = _response(levels, means, variances)
    if response.slope <= 0 or _agreement(levels, means) < _LEAST_CORRELATION:
        raise InputError(
            "its results do not rise with the table's concentrations. Check that the table's rows "
            "are in the spectra's order, or remove its column."
        )
    errors, held_out = np.empty((2, len(truth)))
    for fold in range(folds.max() + 1):
        own = folds == fold
        rest = ~np.isin(np.arange(len(sizes)), groups[own])
        other = _line(response, levels[rest], means[rest], variances[rest])[0]
        other = other if other.slope > 0 else response
        errors[own], held_out[own] = (
            results[own] - other.of(truth[own]),
            other.inverse(results[own]),
        )
    floor, growth = _variance(errors, stderr, response.of(truth) - response.offset, weight)
    # A sample that is held out already pays for the fit, so it has a degree of freedom.
    margin = float(stdtrit(folds.max() + 1, 0.975) / 1.96)
    return Curve(response, floor, growth, margin, truth, results, held_out)


def _agreement(levels: Floats, means: Floats) -> float:
    """Their correlation, or that of their ranks, which a curve does not lower."""
    ranks = [np.searchsorted(np.sort(each), each) for each in (levels, means)]
    return float(max(np.corrcoef(levels, means)[0, 1], np.corrcoef(ranks[0], ranks[1])[0, 1]))


def _response(levels: Floats, means: Floats, variances: Floats) -> Response:
    top, spare = float(levels.max()), len(levels) - 3
    straight, left = _line(Response(top=top), levels, means, variances)
    if len(np.unique(levels)) < _FEWEST_LEVELS_OF_A_CURVE:
        return straight
    shapes = (Response(0, 1, top, *each) for each in product(_POWERS, _BENDS))
    curved, least = min(
        (_line(each, levels, means, variances) for each in shapes), key=lambda f: f[1]
    )
    is_needed = left - least > max(fdtri(1, spare, 1 - _CHANCE / 2) * least / spare, 0.5 * left)
    return curved if is_needed and curved.slope > 0 else straight


def _line(
    shape: Response, levels: Floats, means: Floats, variances: Floats
) -> tuple[Response, float]:
    """The offset and slope of a shape, and the weighted squares that are left."""
    along, weights = replace(shape, offset=0, slope=1).of(levels), variances.min() / variances
    centre, mean = (np.average(each, weights=weights) for each in (along, means))
    spread = weights @ (along - centre) ** 2
    slope = weights @ ((along - centre) * (means - mean)) / spread if spread else 0.0
    left = float(weights @ (means - mean - slope * (along - centre)) ** 2)
    if not shape.is_curved and spread and len(levels) > 2:
        # James and Stein: a correction that is mostly chance does more harm than good.
        noise = left / (len(levels) - 2)
        slope = 1 + _shrunk(slope - 1, noise / spread)
        mean = centre + _shrunk(mean - centre, noise / weights.sum())
    return replace(shape, offset=float(mean - slope * centre), slope=float(slope)), left


def _shrunk(estimate: float, variance: float) -> float:
    return estimate * max(1 - variance / estimate**2, 0) if estimate else 0.0


def _variance(errors: Floats, known: Floats, signal: Floats, weight: float) -> tuple[float, float]:
    """The likeliest floor and growth, beyond the errors that are `known`."""
    if not (power := float(np.mean(errors**2))) or not signal.any():
        return power, 0.0
    squares, floors = signal**2 / np.mean(signal**2), power * _SHARES_OF_VARIANCE
    costs = np.empty((len(floors), len(floors)))
    for row, floor in enumerate(floors):
        variances = known**2 + floor + floors[:, None] * squares + 1e-9 * power
        costs[row] = 0.5 * weight * np.sum(np.log(variances) + errors**2 / variances, axis=1)
    costs[:, 1:] += _GROWS
    row, column = divmod(int(costs.argmin()), len(floors))
    return float(floors[row]), float(floors[column] / np.mean(signal**2))
