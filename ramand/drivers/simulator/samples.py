"""The light that samples give, in electrons a second. No two draws are alike.

The band tables are made up, in the style of SERS reporter dyes and of tissue.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ramand.base.arrays import Floats


@dataclass(frozen=True)
class Substance:
    bands: tuple[tuple[float, float, float], ...]
    """Centre and full width at half height in cm-1, and relative height."""
    peak_e_per_s: float
    shift_sd_cm1: float
    ratio_sd: float

    def light(self, axis: Floats, rng: Generator, count: int) -> Floats:
        """(count, pixels) of Lorentzian bands, each with its own wander in place and height."""
        light = np.zeros((count, len(axis)))
        together = rng.normal(0, self.shift_sd_cm1, (count, 1))
        for centre, width, height in self.bands:
            centres = centre + together + rng.normal(0, self.shift_sd_cm1 / 2, (count, 1))
            heights = height * rng.lognormal(-(self.ratio_sd**2) / 2, self.ratio_sd, (count, 1))
            light += heights / (1 + (2 / width * (axis - centres)) ** 2)
        return self.peak_e_per_s * light


def _flavour(*bands: tuple[float, float, float]) -> Substance:
    return Substance(bands, peak_e_per_s=200_000, shift_sd_cm1=0.3, ratio_sd=0.03)


# Nanoparticles at 1 nM.
FLAVOURS = (
    _flavour((555, 14, 0.15), (1022, 12, 0.4), (1203, 14, 1), (1338, 14, 0.35), (1612, 15, 0.9)),
    _flavour((662, 12, 0.2), (1008, 13, 0.55), (1226, 15, 0.4), (1294, 14, 1), (1602, 16, 0.8)),
    _flavour((592, 13, 1), (938, 14, 0.3), (1164, 15, 0.45), (1414, 18, 0.5), (1574, 16, 0.6)),
    _flavour((728, 14, 0.35), (968, 12, 1), (1188, 15, 0.3), (1492, 17, 0.55), (1636, 15, 0.5)),
    _flavour((484, 13, 0.4), (846, 14, 0.3), (1078, 12, 1), (1368, 16, 0.45), (1590, 14, 0.7)),
    _flavour((522, 14, 0.3), (792, 13, 0.6), (1136, 14, 0.5), (1262, 16, 0.3), (1528, 15, 1)),
)

_PROTEIN = Substance(
    ((853, 24, 0.35), (936, 28, 0.3), (1003, 9, 0.55), (1255, 60, 0.55), (1338, 36, 0.45),
     (1450, 36, 0.95), (1660, 44, 1)),
    peak_e_per_s=9_000, shift_sd_cm1=1.0, ratio_sd=0.12,
)  # fmt: skip
_LIPID = Substance(
    ((718, 16, 0.2), (1080, 40, 0.3), (1266, 22, 0.3), (1302, 22, 0.6), (1440, 28, 1),
     (1656, 18, 0.6), (1746, 22, 0.15)),
    peak_e_per_s=6_000, shift_sd_cm1=0.8, ratio_sd=0.08,
)  # fmt: skip

# What some stretches of wall hold: collagen, blood, a carotenoid, and a pigment's fluorescence.
EXTRAS = (
    Substance(((816, 20, 0.4), (858, 18, 0.7), (938, 20, 0.8), (1246, 34, 1), (1670, 40, 0.8)),
              peak_e_per_s=6_000, shift_sd_cm1=0.2, ratio_sd=0.02),
    Substance(((754, 14, 0.7), (1126, 18, 0.4), (1222, 24, 0.7), (1548, 22, 0.9), (1618, 20, 1)),
              peak_e_per_s=4_000, shift_sd_cm1=0.2, ratio_sd=0.02),
    Substance(((1006, 16, 0.3), (1157, 18, 0.9), (1521, 20, 1)),
              peak_e_per_s=4_000, shift_sd_cm1=0.2, ratio_sd=0.02),
    Substance(((640, 420, 1), (1380, 520, 0.4)),
              peak_e_per_s=12_000, shift_sd_cm1=10.0, ratio_sd=0.05),
)  # fmt: skip


def extra_light(axis: Floats, rng: Generator, amounts: Floats) -> Floats:
    """Of neighbouring frames, which hold (n, extras) on average."""
    shapes = np.vstack([extra.light(axis, rng, 1) for extra in EXTRAS])
    return amounts * rng.lognormal(0, 0.1, amounts.shape) @ shapes


def tissue_light(axis: Floats, rng: Generator, count: int) -> Floats:
    """Protein and lipid in changing shares, on fluorescence, with a lamp leaking in."""

    def spread(sigma: float) -> Floats:
        return rng.lognormal(-(sigma**2) / 2, sigma, (count, 1))

    raman = spread(0.2) * _PROTEIN.light(axis, rng, count)
    raman += spread(0.5) * _LIPID.light(axis, rng, count)
    fluorescence = 30_000 * spread(0.25) * np.exp(-(axis - 400) / (1100 * spread(0.15)))
    # The tail of a white LED, rippled by the filter that should have stopped it.
    lamp = np.exp(-axis / 2500) * (1 + 0.3 * np.sin(axis / 37) + 0.15 * np.sin(axis / 13.5))
    light: Floats = raman + fluorescence + 4_000 * spread(0.7) * lamp
    return light
