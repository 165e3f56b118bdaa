"""A scene in front of a CCD: its scan, its truth, and its calibration frames."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from ramand.base.arrays import Counts
from ramand.drivers.simulator.ccd import Ccd
from ramand.drivers.simulator.colonoscopy import ColonoscopyScene
from ramand.drivers.simulator.raster import RasterScene
from ramand.drivers.simulator.samples import extra_light, tissue_light
from ramand.drivers.simulator.scene import Scene, View
from ramand.spectra import Spectra

SCENES: dict[str, Callable[[Generator, int | None], Scene]] = {
    "raster": RasterScene,
    "colonoscopy": ColonoscopyScene,
}

_FRAMES_AT_ONCE = 32
REFERENCE_NM = 0.8
# Independent streams of one seed, so that asking for one thing never changes another.
_DETECTOR, _SCENE, _SCAN, _CALIBRATION = range(4)


class SimulatedInstrument:
    """Everything it produces follows from the seed."""

    def __init__(
        self, scene: str = "raster", seed: int = 0, frames: int | None = None, pixels: int = 1024
    ) -> None:
        self._seed = seed
        self.ccd = Ccd(self._rng(_DETECTOR), pixels)
        self.scene: Scene = SCENES[scene](self._rng(_SCENE), frames)

    def truth(self) -> View:
        return self.scene.view(np.arange(self.scene.frames))

    def scan(self, repeat: int = 0, drift_pixels: float = 0) -> Iterator[Spectra]:
        """The scan's raw frames. Each repeat has the same truth and other noise."""
        rng, axis, scene = self._rng(_SCAN, repeat), self.ccd.axis, self.scene
        seen = axis - drift_pixels * np.gradient(axis)
        for first in range(0, scene.frames, _FRAMES_AT_ONCE):
            view = scene.view(np.arange(first, min(first + _FRAMES_AT_ONCE, scene.frames)))
            light = view.tissue[:, None] * tissue_light(seen, rng, len(view.x))
            if view.extras is not None:
                light += extra_light(seen, rng, view.extras)
            for flavour, amounts in zip(scene.flavours.values(), view.concentration.T, strict=True):
                rows = np.flatnonzero(amounts)
                light[rows] += amounts[rows, None] * flavour.light(seen, rng, len(rows))
            counts = self.ccd.expose(view.collection[:, None] * light, scene.exposure_s, rng)
            yield Spectra(counts, axis, view.x, view.y, np.full(len(counts), scene.exposure_s))

    def calibration(self) -> Iterator[tuple[str, Counts, float]]:
        """Raw frames as an operator would take them: each set's name, counts and exposure."""
        rng, ccd = self._rng(_CALIBRATION), self.ccd
        unlit = np.zeros((64, len(ccd.axis)))
        sets = [("bias", unlit, 1e-6), ("dark", unlit, 5.0), ("background", unlit, 5.0)]
        sets.append(("flat", unlit + 60_000, 1.0))
        for name, flavour in self.scene.flavours.items():
            sets.append((name, REFERENCE_NM * flavour.light(ccd.axis, rng, 106), 0.3))
        sets.append(("tissue", tissue_light(ccd.axis, rng, 476), 0.3))
        for name, light, exposure_s in sets:
            is_lit = name not in ("bias", "dark")
            yield name, ccd.expose(light, exposure_s, rng, shutter_open=is_lit), exposure_s

    def _rng(self, *stream: int) -> Generator:
        return np.random.default_rng([self._seed, *stream])
