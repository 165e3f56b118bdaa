"""How much of a spectrum its fit leaves unexplained, and whether that matters."""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats, Indices
from ramand.base.compiled import by_reference, routine
from ramand.base.loops import across
from ramand.unmix.kernels.octaves import OCTAVES, WHITE_SHARES

_FEWEST_CELLS = 7
# Real bands vary in height and width, by up to this share of their own power.
_FORGIVEN = 0.25
# Noise is uneven, by chance and along the axis, by up to this factor.
_UNEVEN = 3.0


@by_reference
class Cells(NamedTuple):
    """Sums over the pixels of each stretch of a spectrum."""

    used: Floats
    variance: Floats
    bands: Floats
    """The power of the fit above its baseline."""
    residual: Floats
    spare: Floats


@routine
def gather(values: Floats, weights: Floats, edges: Indices, out: Floats) -> None:
    """Sum over the pixels in use in each cell. One on an edge is half in each."""
    for cell in range(len(out)):
        first, last = edges[cell], edges[cell + 1]
        part, inside, total = values[first : last + 1], weights[first : last + 1], 0.0
        for i in across(part, 1):
            total += part[i] if inside[i] > 0 else 0.0
        for edge in (first, last):
            if 0 < edge < len(values) - 1 and weights[edge] > 0:
                total -= 0.5 * values[edge]
        out[cell] = total


@routine
def unexplained(cells: Cells, octaves: Floats) -> tuple[float, float]:
    """Two shares of the power above the baseline: what is left beyond noise, and the part of
    that which neither noise nor a change in the fitted bands could make.

    Powers are unweighted, or a trace on a dark stretch would count for more the brighter the rest.
    `octaves` is the weighted residual's power in each octave and cell.
    """
    level = _noise_power(octaves, cells.used, cells.spare)
    total = left = foreign = 0.0
    for cell in range(len(cells.used)):
        power, bands, noise = cells.residual[cell], cells.bands[cell], level * cells.variance[cell]
        total += power + bands
        left += power - noise
        foreign += max(power - _UNEVEN * noise - _FORGIVEN * bands, 0.0)
    return max(left, 0.0) / total, foreign / total


@routine
def _noise_power(residual: Floats, used: Floats, spare: Floats) -> float:
    """For each pixel. Noise is everywhere and missing bands are not, so this is the median cell's.

    Smoothing hides noise from the weights, and it shows again in the middle octaves. Those too
    broad for a cell are taken to be as loud as the last.
    """
    pixels, cells = 0.0, 0
    for count in used:
        pixels, cells = pixels + count, cells + (count > 0)
    if cells < _FEWEST_CELLS:
        return 1.0
    total, level = 0.0, 1.0
    for octave in range(OCTAVES):
        freedom = WHITE_SHARES[octave] * pixels / cells
        if freedom > 1.5:
            place = 0
            for cell in range(len(used)):
                spare[place] = residual[octave, cell] / (WHITE_SHARES[octave] * used[cell])
                place += used[cell] > 0
            # The median of chi-square lies below its mean. Overlapping runs count about twice.
            level = _median(spare[:cells]) / (1 - 1 / (9 * freedom)) ** 3
        total += level * WHITE_SHARES[octave]
    return max(total, 1.0)


@routine
def _median(values: Floats) -> float:
    """The upper one. For so few values, counting is quicker than sorting."""
    best = np.inf
    for value in values:
        below = 0
        for i in across(values, 1):
            below += values[i] <= value
        best = value if 2 * below > len(values) and value < best else best
    return float(best)
