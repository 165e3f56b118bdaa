"""How much of a spectrum its fit leaves unexplained, and whether that matters."""

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.compiled import routine
from ramand.unmix.kernels.octaves import OCTAVES, WHITE_SHARES

_FEWEST_CELLS = 7
# Real bands vary in height and width, by up to this share of their own power.
_FORGIVEN = 0.25
# Noise is uneven, by chance and along the axis, by up to this factor.
_UNEVEN = 3.0


@routine
def unexplained(
    residual: Floats, fitted: Floats, used: Floats, spare: Floats
) -> tuple[float, float]:
    """Two shares of the power above the baseline: what is left beyond noise, and the part of
    that which neither noise nor a change in the fitted bands could make.

    `residual` is the power in each octave and cell. `fitted` and `used` give each cell's power of
    fitted bands, and its number of pixels.
    """
    noise = _noise_power(residual, used, spare)
    total = left = foreign = 0.0
    for cell in range(len(used)):
        power = 0.0
        for octave in range(OCTAVES):
            power += residual[octave, cell]
        total += power + fitted[cell]
        left += power - noise * used[cell]
        foreign += max(power - _UNEVEN * noise * used[cell] - _FORGIVEN * fitted[cell], 0.0)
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
        for i in range(len(values)):
            below += values[i] <= value
        best = value if 2 * below > len(values) and value < best else best
    return float(best)
