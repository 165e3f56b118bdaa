"""A part that only patches the bands of the others.

Between instruments, or crystals at two angles, a band can have twice its height or half. Some
reference then has a band at that place. It is no part unless its other bands are there too.
"""

import numpy as np

from ramand.base.arrays import Floats
from ramand.unmix.search.bands import Grid
from ramand.unmix.search.tolerances import Outcome, Shape

# How freely each of the others' bands may change here, as standard deviations.
_HEIGHT, _HEIGHT_CM1 = 1.0, 25.0
_PLACE_CM1, _PLACE_SPAN_CM1 = 2.0, 100.0
_BASELINE, _BASELINE_SPAN_CM1 = 10.0, 40.0
# A part must then keep this share of its amount, and this many standard errors.
_KEPT, _SIGMAS = 0.4, 2.5


class Patches:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._heights = _HEIGHT * grid.hats(_HEIGHT_CM1)[0]
        self._places = _PLACE_CM1 * grid.hats(_PLACE_SPAN_CM1)[0]
        self._baseline = _BASELINE * grid.hats(_BASELINE_SPAN_CM1)[0]

    def support(self, shape: Shape, outcome: Outcome, place: int, weights: Floats) -> float:
        """Of a part, once the others' bands are free. Under 1, it is a patch."""
        part, expected = outcome.parts[place], outcome.amounts[place] * shape.bands
        others = outcome.parts.sum(axis=0) - part
        slope, roots = np.gradient(others, self._grid.step), np.sqrt(weights)
        free = roots * np.vstack(
            [self._baseline * abs(expected).max(), self._heights * others, self._places * slope]
        )
        pair = roots * np.array([expected, part + outcome.residual])
        taken = np.linalg.solve(free @ free.T + np.eye(len(free)), free @ pair[0]) @ free
        power, found = pair @ (pair[0] - taken)
        power = max(power, 1e-300)
        return float(min(found / power / _KEPT, found / power**0.5 / _SIGMAS))
