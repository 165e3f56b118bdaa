"""The simulated instrument, as a driver."""

import itertools
import time

from ramand.drivers.interface import Acquisition, Acquisitions
from ramand.drivers.simulator.instrument import SimulatedInstrument


def simulated(
    instrument: SimulatedInstrument, name: str, scans: int, pause_s: float, drift_pixels: float
) -> Acquisitions:
    """With `scans` of 0 there is no end."""
    scene = instrument.scene
    for repeat in range(scans) if scans else itertools.count():
        time.sleep(pause_s if repeat else 0)
        spectra = instrument.scan(repeat, drift_pixels)
        yield Acquisition(
            f"{name}-{repeat + 1}", spectra, frames=scene.frames, geometry=scene.geometry
        )
