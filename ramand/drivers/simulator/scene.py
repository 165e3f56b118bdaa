"""What a scene tells the instrument."""

from dataclasses import dataclass
from typing import Protocol

from ramand.base.arrays import Floats, Indices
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
    collection: Floats
    """(n,) the share of all light that the probe gathers, relative to its usual distance."""
    extras: Floats | None = None
    """(n, extras) what the tissue holds that the pre-scanned site does not; up to about 1."""


class Scene(Protocol):
    frames: int
    exposure_s: float
    flavours: dict[str, Substance]
    ratios: dict[str, tuple[str, str]]
    """Numerators and denominators that the scene is read by, if any."""
    geometry: Body
    tissue_changes: bool
    """Whether its views have extras."""

    def view(self, seq: Indices) -> View: ...
