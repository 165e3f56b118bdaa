"""The smallest simplex that holds a cloud of points, give or take their noise.

Its corners are the pure substances even if no point is pure, so long as each substance is about
absent somewhere. The cost is the likelihood of points spread over a simplex and then blurred, as in
Huang et al.'s probabilistic SISAL, so noise sets how far a point may lie outside and there is no
penalty to tune. Brightness may vary: the points are a cone over the simplex.

In real samples a substance is often quite absent, and a face that had to hold all such points would
lie a few errors too far out. So each face may have a pile of points on it, whose size is fitted.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from ramand.base.arrays import Floats

# A logistic edge of this width is about a normal one of unit width, and forgives outliers.
_EDGE = 0.55
# An edge is also blurred by this share of the points' spread across it, since spectra vary.
_SOFTNESS = (0.2, 0.06, 0.02)
_STARTS = 3
# The logarithm of the odds that a point is in a face's pile.
_NO_PILE, _PILES = (-20.0, -20.0), (-4.0, 2.0)


def unmixing_matrix(points: Floats, seed: int = 0) -> Floats:
    """(k, k) that turns points (n, k), in units of noise, into shares that add up to about 1."""
    count = points.shape[1]
    scale = np.sqrt(np.mean(points**2, axis=0))
    unit = points / scale
    total = np.linalg.lstsq(unit, np.ones(len(unit)))[0]
    if count == 1:
        return np.asarray(total / scale)[None]

    def improved(free: Floats, softness: float, piles: tuple[float, float]) -> tuple[float, Floats]:
        bounds = [(-np.inf, np.inf)] * (len(free) - count) + [piles] * count
        given = unit, total, scale, softness
        found = minimize(_cost, free, given, "L-BFGS-B", True, bounds=bounds)
        return float(found.fun), found.x

    rng, found = np.random.default_rng(seed), []
    for _ in range(_STARTS):
        free = np.r_[_around(unit, total, rng)[:-1].ravel(), np.zeros(count)]
        for softness in _SOFTNESS:
            cost, free = improved(free, softness, _NO_PILE)
        found.append((cost, free))
    free = min(found, key=lambda each: each[0])[1]
    free[-count:] = -1
    return np.asarray(_whole(improved(free, _SOFTNESS[-1], _PILES)[1], total) / scale)


def _whole(free: Floats, total: Floats) -> Floats:
    rows = free[: -len(total)].reshape(-1, len(total))
    return np.vstack([rows, total - rows.sum(axis=0)])


def _cost(
    free: Floats, unit: Floats, total: Floats, scale: Floats, softness: float
) -> tuple[float, Floats]:
    matrix, count, odds = _whole(free, total), len(total), np.exp(free[-len(total) :])
    shares = matrix @ unit.T
    centred = shares - shares.mean(axis=1, keepdims=True)
    variance = np.sum((matrix / scale) ** 2, axis=1) + softness**2 * np.mean(centred**2, axis=1)
    width = _EDGE * np.sqrt(variance)[:, None]
    depth = shares / width
    beyond = expit(-depth)
    pile = beyond * odds[:, None] / (count * width)
    in_pile = pile / (1 + pile)
    # Without this, a simplex far smaller than the noise would seem likeliest of all.
    blur = 1 + count * variance.sum()
    cost = np.sum(np.logaddexp(0, -depth) - np.log1p(pile)) / len(unit) + np.log1p(odds).sum()
    cost += count / 2 * np.log(blur) - np.linalg.slogdet(matrix)[1]

    push, piled = (beyond - in_pile * (1 - beyond)) / len(unit), in_pile.mean(axis=1)
    by_width = (np.vecdot(push, depth) + piled) / variance + count**2 / blur
    widening = matrix / scale**2 + softness**2 * centred @ unit / len(unit)
    gradient = by_width[:, None] * widening - push @ unit / width - np.linalg.pinv(matrix).T
    return float(cost), np.r_[(gradient[:-1] - gradient[-1]).ravel(), odds / (1 + odds) - piled]


def _around(unit: Floats, total: Floats, rng: np.random.Generator) -> Floats:
    """A start: the simplex of points that are far apart, among the brighter ones."""
    brightness = unit @ total
    rows = np.flatnonzero(brightness >= np.quantile(brightness, 0.3))
    rows = rng.choice(rows, max(len(rows) // 3, min(len(rows), 4 * len(total))), replace=False)
    points = unit[rows] / brightness[rows, None]
    left, corners = points.copy(), []
    for _ in total:
        corners.append(far := int(np.vecdot(left, left).argmax()))
        left -= np.outer(left @ left[far], left[far]) / (left[far] @ left[far] + 1e-300)
    return np.asarray(np.linalg.pinv(points[corners]).T, np.float64)
