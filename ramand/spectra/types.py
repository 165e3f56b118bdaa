"""Spectra in memory, and spectra still on disk."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ramand.base.arrays import Counts, Floats

_VALUES_AT_ONCE = 1 << 19


@dataclass(frozen=True, eq=False)
class Spectra:
    """Spectra that share an axis. What the file does not say is None."""

    counts: Counts
    """(n, pixels); NaN where a value is missing."""
    axis: Floats
    """(pixels,) Raman shift in cm-1, in the file's order."""
    x: Floats | None = None
    y: Floats | None = None
    exposure_s: Floats | None = None
    """(n,), like `x` and `y`."""
    names: tuple[str, ...] | None = None
    """A name for each spectrum."""
    laser_nm: float | None = None
    corrected: bool = False
    """Whether the file says that a dark or a baseline has been subtracted from these counts."""

    def __len__(self) -> int:
        return len(self.counts)


@dataclass(frozen=True, eq=False)
class SpectraFile:
    """An open file whose counts are read a block at a time, so that its size does not matter."""

    count: int
    axis: Floats
    read: Callable[[int], Iterator[Counts]]
    """Yields the counts in order, that many spectra at a time."""
    x: Floats | None = None
    y: Floats | None = None
    exposure_s: Floats | None = None
    names: tuple[str, ...] | None = None
    laser_nm: float | None = None
    corrected: bool = False
    axis_unit: str = "cm-1"
    """Or nm, pixel or empty, as the file has it. `open_spectra` converts nm and leaves this."""
    position_unit: str = ""
    format: str = ""
    remarks: tuple[str, ...] = ()
    """The choices made in reading it."""

    def blocks(self, size: int | None = None, exposure_s: float | None = None) -> Iterator[Spectra]:
        """The spectra, by default a few megabytes at a time and with the file's exposure."""
        size = size or max(_VALUES_AT_ONCE // len(self.axis), 1)
        stated = self.exposure_s if exposure_s is None else np.full(self.count, exposure_s)
        for index, counts in enumerate(self.read(size)):
            rows = slice(index * size, (index + 1) * size)
            x, y, times = (
                None if each is None else each[rows] for each in (self.x, self.y, stated)
            )
            names = self.names and self.names[rows]
            yield Spectra(counts, self.axis, x, y, times, names, self.laser_nm, self.corrected)


def in_blocks(counts: Counts) -> Callable[[int], Iterator[Counts]]:
    """`SpectraFile.read` for an array, or for anything that is sliced as one."""

    def read(size: int) -> Iterator[Counts]:
        for first in range(0, len(counts), size):
            block = np.asarray(counts[first : first + size])
            yield block.astype(block.dtype.newbyteorder("="), order="C")

    return read


def exposures(seconds: float | Floats | None, count: int) -> Floats | None:
    """One for each spectrum. Vendors write 0 for an exposure that they do not know."""
    if seconds is None or not np.all(np.isfinite(seconds) & (np.asarray(seconds) > 0)):
        return None
    return np.broadcast_to(seconds, count).astype(np.float64)
