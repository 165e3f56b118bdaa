"""A trained regression in memory. docs/training.md describes its file."""

from dataclasses import dataclass

import numpy as np

from ramand.base.arrays import Floats, Mask
from ramand.spectra.linearity import Linearity
from ramand.unmix.regression.features import Features
from ramand.unmix.regression.rowwise import power, times


@dataclass(frozen=True, eq=False)
class Domain:
    """Where the centred features of the training spectra lie."""

    directions: Floats
    """(rank, pixels) orthonormal principal components."""
    spread: Floats
    """(rank,) the standard deviation along each."""
    usual_residual: float
    """The mean, over held-out spectra, of the sum of squares that the directions leave."""
    residual_limit: float
    distance_limit: float
    brightness_limit: float | None = None
    """Of `brightness_change`, if that is known."""

    def excludes(self, centred: Floats) -> Mask:
        residual, distance = residual_and_distance(centred, self.directions, self.spread)
        return (residual > self.residual_limit) | (distance > self.distance_limit)


@dataclass(frozen=True, eq=False)
class Elsewhere:
    """Where the features of another instrument's standards lie."""

    centre: Floats
    domain: Domain
    reach: tuple[float, float]
    """The least and the most that the training set's directions leave of its spectra."""


def brightness_change(
    centred: Floats, centre: Floats, directions: Floats, spread: Floats
) -> Floats:
    """By what share each spectrum is brighter than the training set's would be.

    It rests on what composition does not change, such as a solvent's bands, by weighting each
    direction by how little the training set varied along it.
    """
    scores = directions @ centre
    weights = (scores / spread**2) @ directions + (centre - scores @ directions) / spread[-1] ** 2
    return times(centred, weights[:, None])[:, 0] / float(weights @ centre or 1)


def residual_and_distance(
    centred: Floats, directions: Floats, spread: Floats
) -> tuple[Floats, Floats]:
    """Q and Hotelling's T squared: how far each spectrum is off the subspace, and along it."""
    scores = times(centred, directions.T)
    return (power(centred) - power(scores)).clip(0), power(scores / spread)


@dataclass(frozen=True, eq=False)
class Regression:
    """concentration = (features - centre) @ coefficients.T + intercept, for k components."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    exposure_s: float
    """Of the training spectra; assumed of spectra that state none."""
    detector_axis: Floats
    """The whole axis of the training file, in its order."""
    features: Features
    centre: Floats
    """(pixels,)"""
    coefficients: Floats
    """(k, pixels)"""
    intercept: Floats
    """(k,)"""
    rmse: Floats
    """(k,) of single held-out spectra, in nested cross-validation."""
    shapes: Floats
    """(rank, pixels) span the training spectra as measured, to find spikes and fill gaps."""
    domain: Domain
    description: str = ""
    """How it was trained, for people."""
    others: tuple["Regression", ...] = ()
    """Each for one further instrument, which is known by its axis."""
    elsewhere: Elsewhere | None = None
    """Takes the place of `domain`. It comes from a config, and is not in the file."""
    linearity: Linearity | None = None
    """What the training spectra were corrected for."""

    def for_axis(self, axis: Floats) -> "Regression":
        """The one whose instrument has as many pixels, at the nearest shifts; else this."""
        alike = [each for each in (self, *self.others) if len(each.detector_axis) == len(axis)]
        return min(alike, key=lambda each: apart(each.detector_axis, axis), default=self)


def apart(one: Floats, other: Floats) -> float:
    """Two axes' greatest difference, in either order."""
    return float(abs(np.sort(one) - np.sort(other)).max()) if len(one) == len(other) else np.inf
