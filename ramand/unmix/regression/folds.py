"""Splitting samples into folds, and the statistics of any training set that is left."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from ramand.base.arrays import Floats, Indices

# As a share of all the variance: below this a direction is the rounding error of X'X.
NEGLIGIBLE = 1e-13


def deal(samples: int, folds: int) -> Indices:
    """Each sample's fold: always the same, but shuffled, since a design is often periodic."""
    return np.random.default_rng(0).permutation(samples) % folds


@dataclass(frozen=True, eq=False)
class Moments:
    """A training set's means, and its cross products about them."""

    count: int
    x_mean: Floats
    y_mean: Floats
    xx: Floats
    xy: Floats


def principal_components(xx: Floats, most: int) -> tuple[Floats, Floats]:
    """The largest eigenvalues that are not negligible, falling, and their vectors as rows."""
    size = len(xx)
    values, vectors = (
        eigh(xx, driver="evd")
        if most >= size
        else eigh(xx, subset_by_index=(size - most, size - 1))
    )
    kept = np.flatnonzero(values > NEGLIGIBLE * abs(np.trace(xx)))[::-1]
    return values[kept].astype(np.float64), np.ascontiguousarray(vectors.T[kept], np.float64)


class Folded:
    """Features `x` (n, pixels) and concentrations `y` (n, k), summed by fold.

    With fewer spectra than pixels, the work is done in coordinates of the spectra's own span.
    Every regression here has its solution in that span, so this changes nothing but the time.
    """

    def __init__(self, x: Floats, y: Floats, folds: Indices) -> None:
        # Sums about a far origin would lose their digits in the subtraction.
        self.origin: Floats = x.mean(axis=0)
        self._span = np.linalg.qr((x - self.origin).T).Q if len(x) < x.shape[1] else None
        self._x, self._y, self._folds = self.coordinates(x), y, folds
        parts = (self._x[folds == fold] for fold in range(folds.max() + 1))
        self._grams = [part.T @ part for part in parts]
        self._total = sum(self._grams[1:], self._grams[0])

    def coordinates(self, x: Floats) -> Floats:
        return x - self.origin if self._span is None else (x - self.origin) @ self._span

    def on_pixels(self, vectors: Floats) -> Floats:
        """Rows of coordinates, as directions among the features."""
        return np.ascontiguousarray(vectors if self._span is None else vectors @ self._span.T)

    def without(self, *held: int) -> Moments:
        kept = ~np.isin(self._folds, held)
        count, y_mean = int(kept.sum()), self._y[kept].mean(axis=0)
        sums = np.column_stack([kept, (self._y - y_mean) * kept[:, None]]).T @ self._x
        x_mean = sums[0] / count
        xx = np.outer(-sums[0], x_mean)
        xx += self._total
        for fold in held:
            xx -= self._grams[fold]
        return Moments(count, x_mean, y_mean, xx, sums[1:].T)
