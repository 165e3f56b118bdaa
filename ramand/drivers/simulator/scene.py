"""What a scene tells the instrument."""

from dataclasses import dataclass
from typing import Protocol

from ramand.arrays import Floats, Indices
from ramand.drivers.simulator.samples import Substance
from ramand.protocol.wire import Body


@dataclass(frozen=True, eq=False)
class View:
    """What is under the probe in n frames."""

    x: Floats
    y: Floats
    concentration: Floats
    """(n, flavours) in nM."""
    tissue: Floats
    """(n,) brightness of the background; about 1."""


class Scene(Protocol):
    frames: int
    exposure_s: float
    flavours: dict[str, Substance]
    geometry: Body

    def view(self, seq: Indices) -> View: ...
