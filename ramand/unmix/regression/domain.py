"""Learning what the training spectra look like, so that others can be told from them."""

import numpy as np
from scipy.special import stdtrit

from ramand.base.arrays import Floats, Indices, Mask
from ramand.unmix.regression.folds import Folded, Moments, principal_components
from ramand.unmix.regression.trained import Domain, brightness_change, residual_and_distance

_MOST_DIRECTIONS = 20
# The share of spectra like the training set that each of the two limits is to let through.
_PASSED = 0.995
# A residual below this share of the features' variance is rounding error.
_ROUNDING = 1e-10
BRIGHTNESS_SIGMAS = 3.0


def learn_domain(features: Floats, folds: Indices, samples: int, odd: Mask | None = None) -> Domain:
    """The limits come from held-out folds: a spectrum is always close to a subspace it made.

    Spectra that are `odd` are a part of the subspace, and have no say in the limits.
    """
    rank = _rank(len(features) - np.bincount(folds).max(), features.shape[1])
    folded = Folded(features, np.empty((len(features), 0)), folds)
    coordinates = folded.coordinates(features)
    residual, distance, change = np.empty((3, len(features)))
    for fold in range(folds.max() + 1):
        moments, held = folded.without(fold), folds == fold
        centred, (directions, spread) = coordinates[held] - moments.x_mean, _subspace(moments, rank)
        residual[held], distance[held] = residual_and_distance(centred, directions, spread)
        centre = folded.origin + folded.on_pixels(moments.x_mean)
        change[held] = brightness_change(
            features[held] - centre, centre, folded.on_pixels(directions), spread
        )
    if odd is not None:
        residual, distance, change = residual[~odd], distance[~odd], change[~odd]
    directions, spread = _subspace(folded.without(), rank)
    residual = residual.clip(max(_ROUNDING * float(np.sum(spread**2)), np.finfo(float).tiny))
    return Domain(
        directions=folded.on_pixels(directions),
        spread=spread,
        usual_residual=float(residual.mean()),
        residual_limit=_limit(residual, samples),
        # Held out, a spectrum hardly scores on a direction that is only the others' noise.
        distance_limit=_limit(distance.clip(1), samples),
        brightness_limit=float(BRIGHTNESS_SIGMAS * np.sqrt(np.mean(change**2))) + _ROUNDING,
    )


def learn_shapes(rates: Floats) -> Floats:
    """(rank, pixels) uncentred principal components, which fit a spectrum of any brightness."""
    rank = _rank(*rates.shape)
    if len(rates) < rates.shape[1]:
        return np.ascontiguousarray(np.linalg.svd(rates, full_matrices=False).Vh[:rank])
    return principal_components(rates.T @ rates, rank)[1]


def _rank(spectra: int, pixels: int) -> int:
    """Enough for most mixtures, while leaving most of the dimensions to the residual."""
    return int(max(min(_MOST_DIRECTIONS, 2 * spectra // 3, pixels // 8), 1))


def _subspace(moments: Moments, rank: int) -> tuple[Floats, Floats]:
    variances, directions = principal_components(moments.xx, rank)
    return directions, np.sqrt(variances / (moments.count - 1))


def _limit(held_out: Floats, samples: int) -> float:
    """A log-normal prediction limit, or the observed quantile where the tail is heavier."""
    logs = np.log(held_out)
    reach = stdtrit(samples - 1, _PASSED) * np.sqrt(1 + 1 / samples)
    fitted = np.exp(logs.mean() + reach * logs.std(ddof=1))
    return float(max(fitted, np.quantile(held_out, _PASSED)))
