"""Spectra in memory, and spectra still on disk."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ramand.arrays import Counts, Floats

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

    def blocks(self, size: int | None = None, exposure_s: float | None = None) -> Iterator[Spectra]:
        """The spectra, by default a few megabytes at a time and with the file's exposure."""
        size = size or max(_VALUES_AT_ONCE // len(self.axis), 1)
        exposures = self.exposure_s if exposure_s is None else np.full(self.count, exposure_s)
        for index, counts in enumerate(self.read(size)):
            rows = slice(index * size, (index + 1) * size)
            x, y, times = (
                None if each is None else each[rows] for each in (self.x, self.y, exposures)
            )
            yield Spectra(counts, self.axis, x, y, times, self.names and self.names[rows])
