"""What a driver is: a generator function that yields an `Acquisition` for each scan."""

from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from ramand.spectra import Spectra


@dataclass(frozen=True, eq=False)
class Acquisition:
    """One scan, as a driver yields it. docs/instruments.md has an example."""

    name: str
    spectra: Iterable[Spectra | int]
    """Raw counts as they come; nothing is drawn from it until the feed has a subscriber.

    A number stands for that many frames that the instrument lost. An axis of 0, 1, 2, ... means
    that the instrument does not know its own.
    """
    _: KW_ONLY
    frames: int | None = None
    """How many there will be, if that is known."""
    geometry: dict[str, Any] | None = None
    saturation: float | None = None
    """In raw counts."""
    nonlinearity: Sequence[float] = ()
    """This and `dark_pixels` are as in `[detector]`. The counts are sent without the correction."""
    dark_pixels: Sequence[int] = ()
    linear: bool = False
    """Whether the counts have had that correction already, and must not have it again."""


Acquisitions = Generator[Acquisition, None, None]
Driver = Callable[..., Iterable[Acquisition]]
