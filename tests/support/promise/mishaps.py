"""What goes wrong in a scan. It imports nothing of ramand."""

import numpy as np

from tests.support.promise.world import BIAS, FULL_WELL, Substance

MISHAPS = ("none", "rays", "bad", "missing", "saturated", "laser", "lamp", "drift", "exposure")


class Mishap:
    def __init__(self, kind, world):
        """It may change the world's axis."""
        self.kind, self._world, self._rng = kind, world, world.rng
        self.exposure_s = float(world.rng.choice([0.1, 0.3, 5])) if kind == "exposure" else 1.0
        self.detector = {}
        if kind == "laser":
            world.axis = np.linspace(-200, 1800, len(world.axis) * 10 // 7)
        self._bad = self._on_a_band(self._rng.integers(1, 6))
        if kind == "bad" and self._rng.random() < 0.5:
            self.detector["bad_pixels"] = self._bad.tolist()

    def with_laser(self, light):
        """The references and the standards show it too."""
        if self.kind != "laser":
            return light
        line = 1 / (1 + (self._world.axis / 4) ** 2)
        return light + np.outer(self._rng.uniform(2000, 40_000, len(light)), line)

    def light(self, samples):
        rng, count = self._rng, len(samples.amounts)
        is_on, shift_cm1 = np.arange(count) > count // 4, 0.0
        if self.kind == "drift":
            shift_cm1 = rng.uniform(-6, 6) * (
                is_on if rng.random() < 0.5 else np.linspace(0, 1, count)
            )
        light = self._world.light(samples, shift_cm1)
        if self.kind == "lamp":
            lamp = Substance.drawn(rng, 10 ** rng.uniform(1.5, 3.5), (2, 7), (3, 7))
            if rng.random() < 0.3:
                lamp.centres[0] = rng.choice(self._world.analytes[0].centres) + rng.normal(0, 4)
            light += np.outer(is_on * rng.uniform(0.7, 1.3, count), lamp.on(self._world.axis))
        return self.with_laser(light)

    def spoil(self, counts):
        rng = self._rng
        hit = np.flatnonzero(rng.random(len(counts)) < 0.5)
        if self.kind == "rays":
            for row in hit:
                pixels = self._on_a_band(rng.choice([1, 1, 2, 3, 5, 8]))
                height = 10 ** rng.uniform(2, 4.3)
                counts[row, pixels] += height * rng.uniform(0.4, 1, len(pixels))
        elif self.kind == "bad":
            counts[:, self._bad] = rng.choice([BIAS, 0.5 * FULL_WELL])
        elif self.kind == "missing":
            for row in hit:
                counts[row, self._on_a_band(rng.choice([1, 3, 10, 60]))] = np.nan
        elif self.kind == "saturated":
            level = float(np.quantile(counts.max(axis=1), 0.3))
            level = BIAS + rng.uniform(0.6, 1) * (level - BIAS)
            counts = counts.clip(max=level)
        return counts

    def _on_a_band(self, width):
        """Neighbouring pixels, half of the time where they matter most."""
        world, rng = self._world, self._rng
        at = rng.choice(world.analytes[0].centres)
        if world.bands and rng.random() < 0.5:
            at = rng.uniform(*next(iter(world.bands.values())))
        at = at if rng.random() < 0.5 else rng.uniform(400, 1800)
        first = min(max(np.searchsorted(world.axis, at) - width // 2, 0), len(world.axis) - width)
        return np.arange(first, first + width)
