"""A part that only patches the others.

In another crystal, or on another instrument, a band can have twice its height, or be new. Some
reference always has a band at that place. It is no part unless its other bands are there too.
"""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats
from ramand.unmix.search.bands import Grid
from ramand.unmix.search.tolerances import Outcome, Shape

# How freely each of the others' bands may change here, as standard deviations.
_HEIGHT, _HEIGHT_CM1 = 1.0, 25.0
_PLACE_CM1, _PLACE_SPAN_CM1 = 2.0, 100.0
_BASELINE, _BASELINE_SPAN_CM1 = 10.0, 40.0
# The share of its amount that a part must then keep, and how many standard errors: from all of its
# bands, and from all but the one that says most.
_OF_ALL, _OF_THE_REST = (0.4, 2.5), (0.15, 0.5)
# A band reaches this far. It is strong if it stands this high, beside its reference's highest.
_BAND_CM1, _STRONG = 30.0, 0.06
_SHARP_CM1 = 12.0


class Support(NamedTuple):
    """Of one part, once the others' bands are free."""

    strength: float
    """Under 1, a change in those would do as well."""
    is_one_band: bool
    """Whether its reference has other strong bands, of which nothing is seen."""


class Patches:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._heights = _HEIGHT * grid.hats(_HEIGHT_CM1)[0]
        self._places = _PLACE_CM1 * grid.hats(_PLACE_SPAN_CM1)[0]
        self._baseline = _BASELINE * grid.hats(_BASELINE_SPAN_CM1)[0]

    def support(self, shape: Shape, outcome: Outcome, place: int, weights: Floats) -> Support:
        grid, part = self._grid, outcome.parts[place]
        expected, left = outcome.amounts[place] * shape.bands, part + outcome.residual
        others = outcome.parts.sum(axis=0) - part
        slope, size = np.gradient(others, grid.step), abs(expected).max()
        free = np.vstack([self._baseline * size, self._heights * others, self._places * slope])

        def strength(weights: Floats, least: tuple[float, float]) -> float:
            rows, pair = np.sqrt(weights) * free, np.sqrt(weights) * [expected, left]
            taken = np.linalg.solve(rows @ rows.T + np.eye(len(rows)), rows @ pair[0]) @ rows
            power, found = pair @ (pair[0] - taken)
            power = max(power, 1e-300)
            return float(min(found / power / least[0], found / power**0.5 / least[1]))

        clearest = grid.axis[grid.smoothed(expected * left * weights, _SHARP_CM1 / 2).argmax()]
        elsewhere = abs(grid.axis - clearest) > _BAND_CM1
        heights = (shape.bands - grid.smoothed(shape.bands, _SHARP_CM1)) * (weights > 0)
        has_more = (heights * elsewhere).max() > _STRONG * heights.max()
        is_one_band = has_more and strength(weights * elsewhere, _OF_THE_REST) < 1
        return Support(strength(weights, _OF_ALL), bool(is_one_band))
