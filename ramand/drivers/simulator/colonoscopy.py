"""A rotating probe pulled back through a colon, after Garai et al. (2013).

The wall has been sprayed with three targeted flavours of nanoparticle and an untargeted control. A
lesion binds more of one of them. Pooling and the probe's distance change all four alike. The
tissue changes along the way, and only the starting site has been pre-scanned.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ramand.base.arrays import Floats, Indices
from ramand.drivers.simulator.samples import EXTRAS, FLAVOURS
from ramand.drivers.simulator.scene import View

TARGETS = ("cea", "egfr", "her2")
DIAMETERS_MM = (2.0, 4.0, 7.0, 12.0)
CONTRASTS = (1.5, 2.0, 3.0)
CIRCUMFERENCE_MM = 110.0

_PER_TURN = 90
_PITCH_MM = 1.0
_SPRAYED_NM = 0.04
_POOLS_A_TURN = 0.05
_LESIONS_A_TURN = 0.1
_CLEARANCE_MM = 5.0
# Even healthy wall does not bind the flavours quite alike.
_BINDING_SD = 0.05
# Each extra comes and goes over a length in this range.
_STRETCH_MM = 30.0, 110.0


@dataclass(frozen=True)
class Lesion:
    target: str
    angle: float
    depth_mm: float
    diameter_mm: float
    contrast: float
    """Its target's concentration over the control's."""


def distance_mm(
    angle: Floats, depth_mm: Floats, other_angle: float, other_depth_mm: float
) -> Floats:
    around = ((angle - other_angle + 180) % 360 - 180) / 360 * CIRCUMFERENCE_MM
    return np.hypot(around, depth_mm - other_depth_mm)


class ColonoscopyScene:
    """x is the probe's angle in degrees, and y its pull-back in mm."""

    exposure_s = 0.05
    tissue_changes = True

    def __init__(self, rng: Generator, frames: int | None = None) -> None:
        self.frames = frames or 120 * _PER_TURN
        self.flavours = dict(zip(("control", *TARGETS), FLAVOURS, strict=False))
        self.ratios = {f"{target}/control": (target, "control") for target in TARGETS}
        turns = math.ceil(self.frames / _PER_TURN)
        self.geometry = {
            "kind": "helical",
            "per_turn": _PER_TURN,
            "turns": turns,
            "pitch": _PITCH_MM,
            "unit": "mm",
        }
        length_mm = turns * _PITCH_MM
        self._phases = rng.uniform(0, 2 * np.pi, 4)
        self._binding = (
            rng.normal(0, 0.2, (2, len(TARGETS), 8)),
            rng.uniform(0, 2 * np.pi, (len(TARGETS), 8)),
        )
        # Angle, depth, radius, and how many times more it holds.
        limits = (0, 0, 4, 1), (360, length_mm, 10, 4)
        self._pools = rng.uniform(*limits, (math.ceil(_POOLS_A_TURN * turns), 4))
        self.lesions = _scatter_lesions(rng, math.ceil(_LESIONS_A_TURN * turns), length_mm)
        self._stretches_mm = rng.uniform(*_STRETCH_MM, len(EXTRAS))
        self._sides = rng.uniform(0, 2 * np.pi, len(EXTRAS))

    def view(self, seq: Indices) -> View:
        angle, depth = seq % _PER_TURN * 360 / _PER_TURN, seq * _PITCH_MM / _PER_TURN
        turn, (sway, drift, fold, film) = np.radians(angle), self._phases
        # The probe lies off the axis and wanders, and the wall has folds.
        distance = 1 + 0.35 * np.cos(turn + sway + 1.5 * np.sin(depth / 23 + drift))
        distance -= 0.2 * np.cos(depth / 4.5 + fold + 0.6 * np.sin(turn)).clip(0) ** 4
        sprayed = _SPRAYED_NM * np.exp(0.25 * np.sin(2 * turn + depth / 9 + film))
        for pool_angle, pool_depth, radius, excess in self._pools:
            away = distance_mm(angle, depth, pool_angle, pool_depth)
            sprayed *= 1 + excess * np.exp(-((away / radius) ** 2))

        (around, along), phases = self._binding
        waves = np.rint(20 * around) * turn[:, None, None] + along * depth[:, None, None] + phases
        binding = np.exp(_BINDING_SD / 2 * np.sin(waves).sum(axis=2))
        for lesion in self.lesions:
            inside = (
                distance_mm(angle, depth, lesion.angle, lesion.depth_mm) < lesion.diameter_mm / 2
            )
            binding[inside, TARGETS.index(lesion.target)] = lesion.contrast
        concentration = sprayed[:, None] * np.c_[np.ones(len(seq)), binding]
        extras = np.sin(np.pi * depth[:, None] / self._stretches_mm) ** 2
        extras *= 1 + 0.3 * np.cos(turn[:, None] + self._sides)
        return View(angle, depth, concentration, np.ones(len(seq)), distance**-2, extras)


def _scatter_lesions(rng: Generator, count: int, length_mm: float) -> list[Lesion]:
    """Every size and contrast in turn, each whole within the scan and apart from the others."""
    lesions: list[Lesion] = []
    for number in range(count):
        diameter = DIAMETERS_MM[::-1][number % len(DIAMETERS_MM)]
        contrast = CONTRASTS[::-1][number % len(CONTRASTS)]
        for _ in range(100 if diameter < length_mm else 0):
            angle, depth = rng.uniform((0, diameter / 2), (360, length_mm - diameter / 2))
            if all(
                distance_mm(angle, depth, other.angle, other.depth_mm)
                > (diameter + other.diameter_mm) / 2 + _CLEARANCE_MM
                for other in lesions
            ):
                lesions.append(Lesion(str(rng.choice(TARGETS)), angle, depth, diameter, contrast))
                break
    return lesions
