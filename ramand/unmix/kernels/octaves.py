"""Where a spectrum's power lies, by place and by scale: the undecimated Haar transform.

White noise puts half its power in the first octave, a quarter in the next, and so on. The last
holds all that is broader than the others.
"""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats, Indices, Singles
from ramand.base.compiled import by_reference, routine
from ramand.base.loops import across

OCTAVES = 8
WHITE_SHARES = np.array([0.5 ** min(octave + 1, OCTAVES - 1) for octave in range(OCTAVES)])
_MARGIN = 1 << (OCTAVES - 1)
_MOST_CELLS, _FEWEST_PIXELS_A_CELL = 31, 16


@by_reference
class Octaves(NamedTuple):
    edges: Indices
    """Of the cells: the same from either end, so that the axis's direction does not matter."""
    roots: Singles
    """Of the weights."""
    means: Singles
    """(2, pixels and margins) workspace."""


def new_octaves(pixels: int) -> Octaves:
    cells = (max(min(pixels // _FEWEST_PIXELS_A_CELL, _MOST_CELLS), 1) - 1) | 1
    half = np.arange(cells // 2 + 1) * (pixels - 1) // cells
    edges = np.concatenate([half, pixels - 1 - half[::-1]])
    means = np.empty((2, pixels + 2 * _MARGIN), np.float32)
    return Octaves(edges, np.empty(pixels, np.float32), means)


@routine
def weigh(octaves: Octaves, weights: Floats, unit: float) -> None:
    """`unit` is a typical weight, which keeps the roots within single precision."""
    for i in across(weights, 2):
        octaves.roots[i] = np.sqrt(np.float32(weights[i] / unit))


@routine
def split(octaves: Octaves, values: Floats, scale: float, power: Floats) -> None:
    """Fill (OCTAVES, cells) with the power of `scale * values * roots`, which is its sum."""
    edges, roots, means = octaves.edges, octaves.roots, octaves.means
    means[:] = 0.0
    first_means, cells, half = means[0][_MARGIN:], len(edges) - 1, np.float32(0.5)
    for i in across(values, 2):
        value = np.float32(scale * values[i]) * roots[i]
        first_means[i] = value if roots[i] > 0 else np.float32(0)
    for octave in range(OCTAVES - 1):
        step, source, target = 1 << octave, means[octave % 2], means[1 - octave % 2]
        for cell in range(cells):
            first = _MARGIN + 1 - step + (edges[cell] if cell else -step)
            stop = _MARGIN + 1 + edges[cell + 1] - (step if cell < cells - 1 else 0)
            here, ahead, out = source[first:stop], source[first + step :], target[first:]
            fine = coarse = np.float32(0)
            for i in across(here, 1):
                mean, difference = half * (here[i] + ahead[i]), half * (here[i] - ahead[i])
                out[i] = mean
                fine += difference * difference
                coarse += mean * mean
            power[octave, cell], power[octave + 1, cell] = fine, coarse
