"""Spectra in memory, and spectra still on disk."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ramand.base.arrays import Counts, Floats, Indices, Mask
from ramand.spectra.exposure import Combination, Readouts, account
from ramand.spectra.linearity import CORRECTED, Linearity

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
    """(n,), like `x` and `y`. Counts over this is counts a second."""
    names: tuple[str, ...] | None = None
    """A name for each spectrum."""
    laser_nm: float | None = None
    corrected: bool = False
    """Whether the file says that a dark or a baseline has been subtracted from these counts."""
    z: Floats | None = None
    """(n,) depth, in the unit of `x` and `y`."""
    time: Floats | None = None
    """(n,) seconds: since 1970 if the file tells the date, else since the series began."""
    readouts: Readouts | None = None
    """How several readouts were combined in each spectrum. None is one readout, as it was read."""
    linearity: Linearity | None = None
    """The nonlinearity and the dark pixels that the detector states. The counts are raw."""

    def __len__(self) -> int:
        return len(self.counts)


class Raw(NamedTuple):
    """Spectra as the pipeline takes them. Unlike a file's, a feed's may lack an axis."""

    counts: Counts
    exposure_s: Floats | None
    axis: Floats | None
    readouts: Readouts | None = None
    linearity: Linearity | None = None

    @classmethod
    def of(cls, spectra: Spectra) -> "Raw":
        linearity = linearity_of(spectra)
        return cls(spectra.counts, spectra.exposure_s, spectra.axis, spectra.readouts, linearity)

    @classmethod
    def joined(cls, parts: Sequence["Raw"]) -> "Raw":
        """Parts on one axis."""
        return cls(
            np.concatenate([part.counts for part in parts]),
            joined_if_stated([part.exposure_s for part in parts]),
            parts[0].axis,
            Readouts.joined((part.readouts, len(part.counts)) for part in parts),
            parts[0].linearity,
        )

    def row(self, row: int) -> "Raw":
        return self.rows(np.array([row]))

    def rows(self, rows: Indices) -> "Raw":
        """A copy."""
        exposure_s = None if self.exposure_s is None else self.exposure_s[rows]
        readouts = self.readouts and self.readouts[rows]
        return Raw(self.counts[rows], exposure_s, self.axis, readouts, self.linearity)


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
    """As the file has it; empty if it does not say. `open_spectra` converts, and leaves this."""
    position_unit: str = ""
    format: str = ""
    remarks: tuple[str, ...] = ()
    """What it was plainly understood to be. Only `inspect` shows these."""
    notes: tuple[str, ...] = ()
    """What was guessed, changed or left out. Every command that reads it says these."""
    z: Floats | None = None
    time: Floats | None = None
    readouts: Readouts | None = None
    is_picked: bool = False
    """Whether its reader has used the option `column`."""
    stamps: tuple[str, ...] | None = None
    """Each one's date or clock as written. `open_spectra` reads them together, into `time`."""
    linearity: Linearity | None = None
    is_dated_alone: bool = False
    """Whether its `time` is from one written date, with no series to check the reading."""

    def exposed(
        self,
        each_s: float | Floats | None,
        accumulations: float | Floats = 1,
        counts: Combination = "summed",
    ) -> "SpectraFile":
        """With the exposure that follows from the length and the number of its readouts."""
        exposure_s, readouts = account(self.count, each_s, accumulations, counts)
        return replace(self, exposure_s=exposure_s, readouts=readouts)

    def noting(self, *notes: str) -> "SpectraFile":
        return replace(self, notes=(*self.notes, *notes))

    def blocks(self, size: int | None = None, exposure_s: float | None = None) -> Iterator[Spectra]:
        """The spectra, by default a few megabytes at a time and with the file's exposure."""
        size = size or max(_VALUES_AT_ONCE // len(self.axis), 1)
        stated = self.exposure_s if exposure_s is None else np.full(self.count, exposure_s)
        for index, counts in enumerate(self.read(size)):
            rows = slice(index * size, (index + 1) * size)
            x, y, z, time, exposures = (
                None if each is None else each[rows]
                for each in (self.x, self.y, self.z, self.time, stated)
            )
            yield Spectra(
                counts,
                self.axis,
                x,
                y,
                exposures,
                self.names and self.names[rows],
                self.laser_nm,
                self.corrected,
                z,
                time,
                self.readouts and self.readouts[rows],
                self.linearity,
            )


def linearity_of(spectra: Spectra | SpectraFile) -> Linearity | None:
    """Whatever took their dark off is taken to have made them linear."""
    return CORRECTED if spectra.corrected else spectra.linearity


def picked(spectra: Spectra, rows: slice | Indices | Mask) -> Spectra:
    columns: dict[str, Any] = {
        key: values[rows]
        for key in ("counts", "x", "y", "z", "time", "exposure_s", "readouts")
        if (values := getattr(spectra, key)) is not None
    }
    names = spectra.names and tuple(np.array(spectra.names, object)[rows])
    return replace(spectra, names=names, **columns)


def as_sums(spectra: Spectra) -> Spectra:
    """Each as the plain sum of its readouts, which is all that a frame on the wire can be."""
    readouts = spectra.readouts
    if readouts is None or (readouts.scale == 1).all():
        return spectra
    if spectra.exposure_s is None:  # the one that will be assumed is of the counts as they are
        return replace(spectra, readouts=None)
    return _scaled(spectra, readouts.scale, Readouts.summing(readouts.count, len(spectra)))


def per_readout(spectra: Spectra) -> Spectra:
    """Each as the mean of its readouts, which has the bias and the dark of one."""
    readouts = spectra.readouts
    return spectra if readouts is None else _scaled(spectra, readouts.scale * readouts.count, None)


def _scaled(spectra: Spectra, divisor: Floats, readouts: Readouts | None) -> Spectra:
    exposure_s = None if spectra.exposure_s is None else spectra.exposure_s / divisor
    counts = as_readings(spectra.counts) / divisor[:, None]
    return replace(spectra, counts=counts, exposure_s=exposure_s, readouts=readouts)


def joined_if_stated(parts: Sequence[Floats | None]) -> Floats | None:
    stated = [part for part in parts if part is not None]
    return np.concatenate(stated) if len(stated) == len(parts) else None


def as_readings(counts: Counts) -> Floats:
    """As floats, to compute with. An integer type's highest value is saturated, so infinite."""
    if counts.dtype.kind == "f":
        return counts.astype(np.float64)
    return np.where(counts == np.iinfo(counts.dtype).max, np.inf, counts)


def in_blocks(counts: Counts) -> Callable[[int], Iterator[Counts]]:
    """`SpectraFile.read` for an array, or for anything that is sliced as one."""

    def read(size: int) -> Iterator[Counts]:
        for first in range(0, len(counts), size):
            block = np.asarray(counts[first : first + size])
            yield block.astype(block.dtype.newbyteorder("="), order="C")

    return read
