"""Linear regressions of concentrations on spectra, each for all its settings at once.

They start from the centred cross products X'X (d, d) and X'Y (d, k), which cross-validation gets
for any set of folds by subtraction. scikit-learn's estimators, against which these are tested,
need the spectra themselves and a new fit for each setting.
Each returns coefficients of shape (settings, d, k), the simplest first.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ramand.base.arrays import Floats
from ramand.unmix.regression.folds import NEGLIGIBLE, principal_components

# Shares of the trace of X'X, so that they suit spectra of any brightness.
_PENALTIES = np.logspace(-1, -10, 19)


@dataclass(frozen=True)
class Regression:
    path: Callable[[Floats, Floats, int], Floats]
    """From X'X, X'Y and the most components to try."""
    setting: Callable[[int, int], str]
    """Names a place on the path, given the number of substances."""


def pls2(xx: Floats, xy: Floats, most: int) -> Floats:
    """NIPALS's result by the kernel algorithm of Dayal and MacGregor, which deflates X'Y alone."""
    rotations, loadings = np.zeros((2, most, len(xx)))
    steps, floor = np.zeros((most, *xy.shape)), NEGLIGIBLE * np.trace(xx)
    for i in range(most):
        weight = _leading_direction(xy)
        rotation = weight - (loadings[:i] @ weight) @ rotations[:i]
        spread = xx @ rotation
        variance = rotation @ spread
        if variance <= floor * (rotation @ rotation):
            break
        slopes = rotation @ xy / variance
        rotations[i], loadings[i], steps[i] = (
            rotation,
            spread / variance,
            np.outer(rotation, slopes),
        )
        xy = xy - np.outer(spread, slopes)
    return steps.cumsum(axis=0)


def simpls(xx: Floats, xy: Floats, most: int) -> Floats:
    """De Jong's SIMPLS: X'Y is kept orthogonal to the loadings found so far."""
    loadings, remaining = np.zeros((most, len(xx))), xy
    steps, floor = np.zeros((most, *xy.shape)), NEGLIGIBLE * np.trace(xx)
    for i in range(most):
        weight = _leading_direction(remaining)
        loading = xx @ weight
        variance = weight @ loading
        if variance <= floor * (weight @ weight):
            break
        steps[i] = np.outer(weight, weight @ remaining / variance)
        for _ in range(2):  # once leaves rounding error that builds up over the components
            loading = loading - (loadings[:i] @ loading) @ loadings[:i]
        loadings[i] = loading / (np.linalg.norm(loading) or 1.0)
        remaining = remaining - loadings.T @ (loadings @ remaining)
    return steps.cumsum(axis=0)


def pcr(xx: Floats, xy: Floats, most: int) -> Floats:
    variances, directions = principal_components(xx, most)
    steps = np.zeros((most, *xy.shape))
    slopes = directions @ xy / variances[:, None]
    steps[: len(variances)] = directions[:, :, None] * slopes[:, None, :]
    return steps.cumsum(axis=0)


def ridge(xx: Floats, xy: Floats, most: int) -> Floats:
    variances, directions = principal_components(xx, len(xx))
    damped = variances + np.trace(xx) * _PENALTIES[:, None]
    path: Floats = directions.T @ (directions @ xy / damped[:, :, None])
    return path


def opls(xx: Floats, xy: Floats, most: int) -> Floats:
    """Orthonormalized PLS: least squares on the best 1 to k combinations of ridge's outputs."""
    path = []
    for damped in ridge(xx, xy, most):
        weights = damped @ np.linalg.eigh(xy.T @ damped).eigenvectors[:, ::-1]
        gram, cross = weights.T @ xx @ weights, weights.T @ xy
        for rank in range(1, xy.shape[1] + 1):
            slopes = np.linalg.lstsq(gram[:rank, :rank], cross[:rank], rcond=1e-12)[0]
            path.append(weights[:, :rank] @ slopes)
    return np.array(path)


def _leading_direction(xy: Floats) -> Floats:
    direction: Floats = xy @ np.linalg.eigh(xy.T @ xy).eigenvectors[:, -1]
    return direction / float(np.linalg.norm(direction) or 1.0)


def _components(place: int, substances: int) -> str:
    return f"{place + 1} latent variable{'s' * (place > 0)}"


def _penalty(place: int, substances: int) -> str:
    return f"penalty {_PENALTIES[place]:.0e}"


def _both(place: int, substances: int) -> str:
    penalty, rank = divmod(place, substances)
    return f"{_components(rank, substances)}, {_penalty(penalty, substances)}"


REGRESSIONS = {
    "pls": Regression(pls2, _components),
    "simpls": Regression(simpls, _components),
    "pcr": Regression(pcr, _components),
    "ridge": Regression(ridge, _penalty),
    "opls": Regression(opls, _both),
}
