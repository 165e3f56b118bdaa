"""A row of drops on tissue, each half as concentrated as the last, as in Van de Sompel et al."""

import math

import numpy as np
from numpy.random import Generator

from ramand.base.arrays import Indices
from ramand.drivers.simulator.samples import FLAVOURS
from ramand.drivers.simulator.scene import View

DROPS = 8
_FIRST_DROP_NM = 0.8
_WIDTH_MM = 40.0
_DROP_RADIUS_MM = 1.8
_ASPECT = 4


class RasterScene:
    """A snake scan with as many points as there are frames."""

    exposure_s = 0.1
    tissue_changes = False

    def __init__(self, rng: Generator, frames: int | None = None) -> None:
        self.frames = frames or 6400
        self.flavours = {"nanoparticle": FLAVOURS[0]}
        self.ratios: dict[str, tuple[str, str]] = {}
        self._height = max(round(math.sqrt(self.frames / _ASPECT)), 1)
        self._width = math.ceil(self.frames / self._height)
        self._step_mm = _WIDTH_MM / self._width
        self._waves = rng.normal(0, 0.35, (2, 6)), rng.uniform(0, 2 * np.pi, 6)
        self.geometry = {
            "kind": "raster",
            "width": self._width,
            "height": self._height,
            "snake": True,
            **dict.fromkeys(("x0", "y0"), self._step_mm / 2),
            **dict.fromkeys(("dx", "dy"), self._step_mm),
            "unit": "mm",
        }

    def view(self, seq: Indices) -> View:
        row, column = np.divmod(seq, self._width)
        column = np.where(row % 2, self._width - 1 - column, column)
        x, y = (column + 0.5) * self._step_mm, (row + 0.5) * self._step_mm
        pitch = _WIDTH_MM / DROPS
        drop = x // pitch
        inside = np.hypot(x - (drop + 0.5) * pitch, y - self._height * self._step_mm / 2)
        concentration = np.where(inside < _DROP_RADIUS_MM, _FIRST_DROP_NM * 0.5**drop, 0)
        directions, phases = self._waves
        tissue = np.exp(0.1 * np.sin(np.c_[x, y] @ directions + phases).sum(axis=1))
        return View(x, y, concentration[:, None], tissue, np.ones(len(seq)))
