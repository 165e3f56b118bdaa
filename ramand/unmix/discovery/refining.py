"""Mending references that do not fit a scan, and adding those that it lacks.

One change is made at a time, by alternating least squares, for as long as something that matters is
left. A new substance always fits at least as well as a changed one, so a change is preferred.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ramand.base.arrays import Floats
from ramand.unmix.discovery.cloud import Cloud, principal

_MOST_ADDED = 8
# A changed reference must gain this share of what a new one would, and stay this like itself.
_NEARLY, _LEAST_COSINE = 0.7, 0.6
_BLUR_CM1 = 8.0
_ROUNDS, _SWEEPS = 12, 20
# A new substance starts as the mean of this share of the spectra, which fit worst.
_WORST = 0.01


class Mended(NamedTuple):
    spectra: Floats
    """(k, pixels) the references, then the new ones."""
    changed: set[int]


class _State(NamedTuple):
    rows: Floats
    amounts: Floats
    left: float


def mend(cloud: Cloud, references: Floats, count: int | None) -> Mended:
    """`count` is how many there are to be in all, if that is known."""
    given = cloud.bands_of(references)
    frame = np.linalg.qr(np.vstack([cloud.directions, given]).T).Q
    points, spectra, first = cloud.bands @ frame, references, given @ frame
    state, changed = _settled(points, first, np.zeros((len(points), len(first))), []), set[int]()
    while True:
        residual, size = points - state.amounts @ state.rows, len(state.rows)
        is_wanting = principal(residual)[1][0] > cloud.least_size
        if not is_wanting and size >= (count or 0):
            break
        worst = np.argsort(-np.vecdot(residual, residual))[: max(int(_WORST * len(points)), 3)]
        rows = np.vstack([state.rows, points[worst].mean(axis=0)])
        free = [*changed, *range(len(given), size)]
        added = _settled(points, rows, np.c_[state.amounts, np.zeros(len(points))], [*free, size])
        has_room = size < (count or len(given) + _MOST_ADDED)
        options = {
            k: other
            for k in range(len(given) * is_wanting)
            if k not in changed
            for other in [_settled(points, state.rows, state.amounts, [*free, k])]
            if _likeness(cloud, other.rows[k] @ frame.T, given[k]) > _LEAST_COSINE
            and state.left - other.left > _NEARLY * (state.left - added.left)
        }
        if options:
            changed.add(k := min(options, key=lambda k: options[k].left))
            state = options[k]
        elif has_room:
            state, spectra = added, np.vstack([spectra, cloud.spectra[worst].mean(axis=0)])
        else:
            break
    change = state.rows @ frame.T - cloud.bands_of(spectra)
    change[[k for k in range(len(given)) if k not in changed]] = 0
    return Mended(spectra + change * cloud.noise, changed)


def _settled(points: Floats, rows: Floats, amounts: Floats, free: list[int]) -> _State:
    """With the rows that are `free` fitted too. Each keeps its length, and so its unit."""
    rows, amounts, lengths = rows.copy(), amounts.copy(order="F"), np.linalg.norm(rows, axis=1)
    for _ in range(_ROUNDS):
        gram, along = rows @ rows.T, points @ rows.T
        for k in np.tile(np.flatnonzero(lengths), _SWEEPS):
            amounts[:, k] += (along[:, k] - amounts @ gram[k]) / gram[k, k]
            np.maximum(amounts[:, k], 0, out=amounts[:, k])
        if free:
            rows[free] += np.linalg.lstsq(amounts[:, free], points - amounts @ rows)[0]
            growth = np.linalg.norm(rows[free], axis=1) / lengths[free]
            rows[free] /= growth[:, None]
            amounts[:, free] *= growth
    return _State(rows, amounts, float(np.sum((points - amounts @ rows) ** 2)))


def _likeness(cloud: Cloud, a: Floats, b: Floats) -> float:
    """Their cosine once blurred, since a band may move and widen when its substance dissolves."""
    pixels = _BLUR_CM1 / np.median(abs(np.diff(cloud.axis)))
    a, b = cloud.bands_of(gaussian_filter1d(np.array([a, b]) * cloud.noise, pixels))
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) + np.finfo(float).tiny))
