"""Substances from a scan alone."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ramand.base.arrays import Floats, Mask
from ramand.unmix.discovery.cloud import Cloud, principal
from ramand.unmix.discovery.simplex import unmixing_matrix

# Broad spectra such as water's are used whole if that keeps each direction of the bands this well.
_LOST = 0.3
# A spectrum is left out if its residual is this many times the usual one, and above its noise.
_STRANGE, _MOST_STRANGE = 3.0, 0.01
# Two halves of a scan must agree on the amounts this well, as a share of their spread.
_DISAGREEMENT = 0.25
# A substance is about absent below this share of its highest amounts, and must be so this often.
_ABSENT, _OFTEN = 0.15, 0.03
_MOST_IN_A_HALF = 1024
# A spectrum may dip under zero by this share of the mean one's height.
_NEGATIVE, _THRIFT = 0.05, 0.05


class Corners(NamedTuple):
    spectra: Floats
    """(k, pixels), the most abundant first."""
    is_doubtful: Mask
    """(k,) whether the scan allows it a quite different spectrum or amount."""
    needs_baseline: bool


def find_substances(cloud: Cloud, count: int) -> Corners:
    bands = cloud.bands @ cloud.directions[:count].T
    whole = cloud.spectra / cloud.noise
    offset = 1 / cloud.noise / np.linalg.norm(1 / cloud.noise)  # a detector's bias drifts
    whole -= np.outer(whole @ offset, offset)
    rows, directions = _ordinary(whole, count)
    points = whole[rows] @ directions.T
    lost = np.sqrt(np.mean(_beyond(bands[rows], points) ** 2, axis=0))
    if needs_baseline := bool((lost > np.hypot(_LOST * cloud.sizes[:count], cloud.floor)).any()):
        rows, directions = _ordinary(cloud.bands, count)
        points = cloud.bands[rows] @ directions.T
    shares = points @ unmixing_matrix(points).T
    shares = shares[:, np.argsort(-shares.mean(axis=0))]
    spectra = np.asarray(np.linalg.lstsq(shares, cloud.spectra[rows])[0], np.float64)
    is_doubtful = _is_never_absent(shares) | _is_unsteady(points, shares)
    mean = cloud.spectra.mean(axis=0)
    floor = min(mean.min(), 0) - _NEGATIVE * np.ptp(mean) - 3 * cloud.noise
    for k in np.flatnonzero((spectra < floor).any(axis=1)):
        spectra[k] = _lifted(spectra[k], np.delete(spectra, k, axis=0), min(mean.min(), 0))
    return Corners(spectra, is_doubtful, needs_baseline)


def _lifted(spectrum: Floats, others: Floats, floor: float) -> Floats:
    """Bands that point down are the others', taken away too far, so they are put back."""

    def faults(amounts: Floats) -> Floats:
        added = amounts @ others
        return np.concatenate([np.minimum(spectrum + added - floor, 0), _THRIFT * added])

    amounts = least_squares(faults, np.full(len(others), 0.01), bounds=(0, np.inf)).x
    return np.asarray(spectrum + amounts @ others)


def _ordinary(rows: Floats, count: int) -> tuple[Mask, Floats]:
    """The rows that a few directions describe, and those directions."""
    directions = principal(rows)[0][: count + 1]
    scores = rows @ directions.T
    # By the weakest directions, since one may be the very outliers'.
    left = abs(scores[:, count:]).sum(axis=1)
    kept: Mask = left <= max(
        _STRANGE * np.quantile(left, 0.8), np.quantile(left, 1 - _MOST_STRANGE)
    )
    return kept, principal(rows[kept])[0][:count]


def _beyond(values: Floats, points: Floats) -> Floats:
    return np.asarray(values - points @ np.linalg.lstsq(points, values)[0])


def _is_never_absent(shares: Floats) -> Mask:
    """Then no face is pinned: there could be more of it everywhere, and less in the others."""
    is_absent = shares < _ABSENT * np.quantile(shares, 0.99, axis=0)
    return np.asarray((is_absent.mean(axis=0) < _OFTEN) & (shares.shape[1] > 1))


def _is_unsteady(points: Floats, shares: Floats) -> Mask:
    worst = np.zeros(shares.shape[1])
    order = np.random.default_rng(0).permutation(len(points))
    for seed, half in enumerate(np.array_split(order, 2), 1):
        other = points @ unmixing_matrix(points[half[:_MOST_IN_A_HALF]], seed).T
        apart = np.std(shares[:, :, None] - other[:, None], axis=0).min(axis=1)
        worst = np.maximum(worst, apart)
    return np.asarray(worst > _DISAGREEMENT * shares.std(axis=0))
