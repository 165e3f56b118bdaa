"""A laser that hops or drifts moves every band, so that each substance would be found again.

Each spectrum is moved to where a few directions describe it best, and those are then found anew.
The scan has moved if fewer directions are enough that way than as it was measured.
"""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import median_filter

from ramand.base.arrays import Floats
from ramand.unmix.discovery.cloud import Cloud

_SHIFTS_CM1, _STEP_CM1 = np.linspace(-16, 16, 65, retstep=True)
_MOST_TRIED, _ROUNDS, _STRETCHES = 256, 6, 8
# Moving takes up a little of any weak substance. It must leave only this share of a direction.
_LEFT = 0.4
# A spectrum lies where its neighbours in time do, unless its own place gains this chi-square.
_NEIGHBOURS, _OWN_PLACE = 15, 25.0


def find_shifts(cloud: Cloud) -> Floats | None:
    """(n,) in cm-1, from the usual place. None if they would account for no substance."""
    if cloud.substances < 2:
        return None
    directions = cloud.directions[: cloud.above_noise]
    scores = cloud.bands @ directions.T
    spline = _through(np.asarray(np.linalg.lstsq(scores, cloud.spectra)[0], np.float64), cloud.axis)
    places = np.clip(cloud.axis + _SHIFTS_CM1[:, None], cloud.axis.min(), cloud.axis.max())
    back = np.array([cloud.bands_of(spline(each)) for each in places])
    few = _Moving(scores[:: -(-len(scores) // _MOST_TRIED)], back)
    for count in range(1, cloud.substances):
        _, size, model = min(
            (few.settled(start, count) for start in few.starts(count)), key=lambda each: each[0]
        )
        if size < min(cloud.least_size, _LEFT * cloud.sizes[count]):
            shifts = _steadied(_Moving(scores, back).costs(model))
            return np.asarray(shifts - np.quantile(shifts, 0.5, method="lower"))
    return None


def moved_back(spectra: Floats, axis: Floats, shifts_cm1: Floats) -> Floats:
    """The ends are held level."""
    places = np.clip(axis + shifts_cm1[:, None], axis.min(), axis.max())
    return np.array([_through(row, axis)(at) for row, at in zip(spectra, places, strict=True)])


def place_of(references: Floats, cloud: Cloud, shifts_cm1: Floats) -> float:
    """Where, among the places that a scan took, some references were measured."""
    places = np.unique(np.round(shifts_cm1 / _STEP_CM1 * 4)) * _STEP_CM1 / 4
    spline, held = _through(references, cloud.axis), []
    scan = cloud.sizes[:, None] * cloud.directions
    for each in np.clip(cloud.axis + places[:, None], cloud.axis.min(), cloud.axis.max()):
        held.append(np.linalg.norm(scan @ np.linalg.qr(cloud.bands_of(spline(each)).T).Q))
    return float(places[np.argmax(held)])


def _through(spectra: Floats, axis: Floats) -> CubicSpline:
    rising, pixels = np.unique(axis, return_index=True)
    return CubicSpline(rising, spectra[..., pixels], axis=-1)


class _Moving:
    def __init__(self, scores: Floats, back: Floats) -> None:
        """`scores` is (n, r), and `back` (shifts, r, pixels) their directions, moved back."""
        self._scores, self._back = scores, back
        self._powers = np.vecdot(scores @ (back @ back.swapaxes(1, 2)), scores)

    def starts(self, count: int) -> Iterator[Floats]:
        """Models from spectra that are likely to lie at one place: neighbours, or only one."""
        rows = self._scores @ self._back[len(self._back) // 2]
        for stretch in np.array_split(rows, _STRETCHES)[:: _STRETCHES - 1]:
            yield _strongest(stretch, count)[0]
        units = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)
        yield units[[np.argmax(units @ units.mean(axis=0))]]

    def costs(self, model: Floats) -> Floats:
        """(shifts, n) the chi-square that some orthonormal rows leave."""
        along = self._scores @ (self._back @ model.T)
        return np.asarray(self._powers - np.vecdot(along, along))

    def settled(self, model: Floats, count: int) -> tuple[float, float, Floats]:
        """The mean cost, the size of the strongest direction that is left, and the model."""
        cost = np.inf
        for _ in range(_ROUNDS):
            before, costs = cost, self.costs(model)
            cost = float(costs.min(axis=0).mean())
            steps = (_lowest(costs) - _SHIFTS_CM1[0]) / _STEP_CM1
            rows = np.zeros((len(steps), self._back.shape[2]))
            for k, directions in enumerate(self._back):
                near = np.flatnonzero(abs(steps - k) < 1)
                rows[near] += (1 - abs(steps[near, None] - k)) * self._scores[near] @ directions
            directions, sizes = _strongest(rows, count + 1)
            model = directions[:count]
            if cost > 0.9 * before:
                break
        return cost, float(sizes[-1]), model


def _strongest(rows: Floats, count: int) -> tuple[Floats, Floats]:
    """As `principal`, for fewer directions."""
    basis = np.random.default_rng(0).normal(size=(rows.shape[1], count + 3))
    for _ in range(2):
        basis = rows.T @ np.linalg.qr(rows @ basis).Q
    directions, sizes, _ = np.linalg.svd(basis, full_matrices=False)
    return directions.T[:count], sizes[:count] / len(rows) ** 0.5


def _lowest(costs: Floats) -> Floats:
    """(n,) in cm-1, by a parabola through the best three."""
    best = costs.argmin(axis=0).clip(1, len(costs) - 2)
    before, here, after = np.take_along_axis(costs, best + np.array([[-1], [0], [1]]), axis=0)
    move = (before - after) / np.maximum(2 * (before - 2 * here + after), 1e-9)
    return np.asarray(_SHIFTS_CM1[best] + _STEP_CM1 * move.clip(-1, 1))


def _steadied(costs: Floats) -> Floats:
    """A faint spectrum cannot say where it lies."""
    own = _lowest(costs)
    usual = median_filter(own, _NEIGHBOURS, mode="mirror")
    there = [np.interp(at, _SHIFTS_CM1, each) for at, each in zip(usual, costs.T, strict=True)]
    return np.where(there - costs.min(axis=0) > _OWN_PLACE, own, usual)
