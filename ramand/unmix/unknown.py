"""Extracting the spectrum of a substance that the library lacks: Wu et al., model 8.

Minimise |f| + lambda |f + Dc - y| over f >= 0 and c >= 0. At the optimum f is a fixed share of the
positive part of r = y - Dc, so c is an NNLS fit that minds a residual above the model 1 + mu times
less than one below it. Each mu is the paper's lambda = mu |e| / |f|, where e = r - f.
"""

import numpy as np
from scipy.optimize import nnls

from ramand.base.arrays import Floats

_MU = np.logspace(-1, 3, 17)
_MOST_REFITS = 10
_CURVE_POINTS = 60


def extract(baseline: Floats, references: Floats, signal: Floats, weights: Floats) -> Floats:
    """The unknown part of a corrected spectrum. Norms are in units of its noise."""
    used = weights > 0
    scale = np.sqrt(weights[used])
    y, rows = scale * signal[used], scale * np.vstack([baseline, references])[:, used]
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    rows = rows / np.where(norms > 0, norms, 1)
    design = np.vstack([-rows[: len(baseline)], rows]).T
    amounts = nnls(design, y)[0]
    residual = y - design @ amounts
    # Favouring a fit from below mostly removes references, so the others need not be tried again.
    design = design[:, (amounts > 0) | (np.arange(len(amounts)) < 2 * len(baseline))]

    excesses, lambdas, errors = [], [], []
    for mu in _MU:
        residual = _fit_from_below(design, y, residual, mu)
        excess = residual.clip(0)
        f = mu / (1 + mu) * excess
        excesses.append(excess)
        errors.append(np.linalg.norm(residual - f))
        lambdas.append(mu * errors[-1] / max(np.linalg.norm(f), np.finfo(float).tiny))
    # The penalty shrinks f by a constant factor, which a reference is better without.
    best = excesses[_knee(np.maximum.accumulate(lambdas), np.array(errors))]
    pixels = np.arange(len(signal))
    return np.asarray(np.interp(pixels, pixels[used], best / scale))


def _fit_from_below(design: Floats, y: Floats, residual: Floats, mu: float) -> Floats:
    for _ in range(_MOST_REFITS if design.size else 0):
        above = residual > 0
        scale = np.where(above, (1 + mu) ** -0.5, 1)
        residual = y - design @ nnls(design * scale[:, None], y * scale)[0]
        if np.array_equal(residual > 0, above):
            break
    return residual


def _knee(lambdas: Floats, errors: Floats) -> int:
    """Where two straight lines that meet would fit the curve of error against lambda best."""
    grid = np.linspace(lambdas[0], lambdas[-1], _CURVE_POINTS)
    # On a linear scale the first fall dwarfs the rest, and the knee comes while references still
    # hold much of the unknown.
    curve = np.interp(grid, lambdas, np.log(np.maximum(errors, np.finfo(float).tiny)))
    misfits = []
    for corner in lambdas:
        lines = np.c_[np.ones(len(grid)), grid, (grid - corner).clip(0)]
        misfits.append(np.linalg.norm(lines @ np.linalg.lstsq(lines, curve)[0] - curve))
    return int(np.argmin(misfits))
