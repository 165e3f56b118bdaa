"""What happens in a scan, in the order that it happened."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import chain
from typing import Any, Literal, Protocol, get_args

import numpy as np

from ramand.base.arrays import Counts, Floats
from ramand.protocol.feed import DTYPES, Burst, Frame, Start
from ramand.protocol.ranges import Ranges
from ramand.spectra.exposure import Readouts
from ramand.spectra.types import Raw, Spectra, as_sums, picked

_COLUMNS = ("seq", "time", "exposure_s", "x", "y")
# What Python's objects take: those of an event, and a frame's five numbers.
EVENT_BYTES, _FRAME_BYTES = 1000, 200


@dataclass
class Account:
    """What became of the frames: sent = analysed + rejected + shed + lost."""

    analysed: int = 0
    rejected: int = 0
    shed: int = 0
    lost: int = 0
    repeated: int = 0
    """Second copies, which are outside the sum."""

    def add(self, fate: str, count: int) -> None:
        setattr(self, fate, getattr(self, fate) + count)

    def as_map(self) -> dict[str, int]:
        return {"sent": self.analysed + self.rejected + self.shed + self.lost, **asdict(self)}


@dataclass(eq=False)
class Scan:
    """One run of frames under a name. A restart under the same name is another run."""

    start: Start
    run: int
    # The rest is the daemon's record of the scan, which lags the feed by what is still queued.
    account: Account = field(default_factory=Account)
    state: str = "started"
    next_seq: int = 0
    """Every frame before this has had its result or its gap published."""
    forgotten: int = 0
    """Results before this are no longer in memory."""
    recording: str | None = None
    stored: int = 0
    retaken: int = 0
    unjudged: dict[str, int] = field(default_factory=dict)
    """By alert, how many frames it could not judge."""
    unanalysed: dict[str, Ranges] = field(default_factory=dict)
    """The frames that were rejected, and those shed: a retake takes one off its count."""

    @property
    def is_open(self) -> bool:
        return self.state not in CLOSINGS

    @property
    def name(self) -> str:
        return self.start.scan


Opening = Literal["started", "joined", "restarted", "resumed"]
Closing = Literal["ended", "aborted", "interrupted"]
CLOSINGS = get_args(Closing)


@dataclass(frozen=True)
class Opened:
    scan: Scan
    how: Opening


@dataclass(frozen=True)
class Closed:
    scan: Scan
    how: Closing


@dataclass(frozen=True)
class Gap:
    """Frames `first` to `first + count - 1` will get no result."""

    scan: Scan
    first: int
    count: int
    reason: Literal["lost", "rejected", "shed"]
    cause: str = ""

    def extended(self, after: "Gap") -> "Gap | None":
        """Both as one, if the other follows on for the same cause."""
        follows = replace(self, first=self.first + self.count, count=after.count) == after
        return replace(self, count=self.count + after.count) if follows else None


@dataclass(frozen=True)
class Repeated:
    scan: Scan
    seq: int


@dataclass(frozen=True)
class Found:
    """A frame that was counted as lost has come after all."""

    scan: Scan
    seq: int


@dataclass(frozen=True)
class Retaken:
    """A frame has been measured again. What follows under its `seq` replaces it."""

    scan: Scan
    seq: int


@dataclass(eq=False)
class Block:
    """Consecutive frames of one scan, dtype and length, as columns."""

    scan: Scan
    axis: Floats | None
    received: float
    """When the first of them arrived, on the caller's clock."""
    seq: Sequence[int]
    time: Sequence[float]
    exposure_s: Sequence[float | None]
    x: Sequence[float | None]
    y: Sequence[float | None]
    counts: Counts
    z: Sequence[float | None] | None = None
    """None if no frame has one."""
    accumulations: int = 1

    @classmethod
    def of(cls, scan: Scan, frames: list[Frame], received: float) -> "Block":
        _, seq, time, exposure_s, dtype, data, x, y, z, summed = zip(*frames, strict=True)
        counts = np.frombuffer(b"".join(data), DTYPES[dtype[0]]).reshape(len(frames), -1)
        columns = seq, time, exposure_s, x, y, counts
        depths = None if z.count(None) == len(z) else z
        return cls(scan, scan.start.axis, received, *columns, depths, summed[0])

    @classmethod
    def of_burst(cls, scan: Scan, burst: Burst, received: float) -> "Block":
        first, count = burst.first, len(burst.time)
        seq, exposure_s = list(range(first.seq, first.seq + count)), [first.exposure_s] * count
        counts = np.frombuffer(first.data, DTYPES[first.dtype]).reshape(count, -1)
        columns = seq, burst.time, exposure_s, burst.x, burst.y, counts, burst.z
        return cls(scan, scan.start.axis, received, *columns, first.accumulations)

    @classmethod
    def runs_of(
        cls, scan: Scan, axis: Floats | None, first: int, spectra: Spectra
    ) -> Iterator["Block"]:
        """Spectra as frames that are numbered from `first`. A time that they lack is NaN."""
        spectra = as_sums(spectra)
        for rows, summed in spectra.readouts.runs() if spectra.readouts else [(slice(None), 1)]:
            part = picked(spectra, rows)
            seq = list(range(first, first := first + len(part)))
            exposure_s, x, y, z = (
                [None] * len(part) if each is None else each.tolist()
                for each in (part.exposure_s, part.x, part.y, part.z)
            )
            time = [np.nan] * len(part) if part.time is None else part.time.tolist()
            columns = seq, time, exposure_s, x, y, part.counts
            yield cls(scan, axis, 0.0, *columns, None if part.z is None else z, summed)

    def __len__(self) -> int:
        return len(self.seq)

    @property
    def nbytes(self) -> int:
        return self.counts.nbytes + _FRAME_BYTES * len(self) + EVENT_BYTES

    @property
    def raw(self) -> Raw:
        """For the pipeline: infinite where the instrument says that it saturates."""
        level, counts, summed = self.scan.start.saturation, self.counts, self.accumulations
        return Raw(
            counts if level is None else np.where(counts >= level * summed, np.inf, counts),
            # A block's frames all state an exposure, or none does.
            None if self.exposure_s[0] is None else np.array(self.exposure_s),
            self.axis,
            None if summed == 1 else Readouts.summing(summed, len(self)),
            self.scan.start.linearity,
        )

    def continues(self, other: "Block") -> bool:
        return (
            self.scan is other.scan
            and self.axis is other.axis
            and self.seq[0] == other.seq[-1] + 1
            and self.counts.dtype == other.counts.dtype
            and self.counts.shape[1] == other.counts.shape[1]
            and (self.exposure_s[0] is None) == (other.exposure_s[0] is None)
            and self.accumulations == other.accumulations
        )

    @classmethod
    def joined(cls, blocks: list["Block"]) -> "Block":
        """One block from several, each of which continues the one before."""
        first = blocks[0]
        if len(blocks) == 1:
            return first
        columns: dict[str, Any] = {column: concatenated(blocks, column) for column in _COLUMNS}
        counts = np.concatenate([block.counts for block in blocks])
        return replace(first, counts=counts, z=joined_depths(blocks), **columns)

    def between(self, first_row: int, stop_row: int) -> "Block":
        rows = slice(first_row, stop_row)
        columns = {key: getattr(self, key)[rows] for key in (*_COLUMNS, "counts")}
        return replace(self, z=self.z and self.z[rows], **columns)

    def from_seq(self, first: int) -> "Block":
        return self.between(max(first - self.seq[0], 0), len(self))

    def in_parts(self, most: int) -> Iterator["Block"]:
        return (self.between(row, row + most) for row in range(0, len(self), most))

    def as_gap(self, reason: Literal["rejected", "shed"], cause: str) -> Gap:
        return Gap(self.scan, self.seq[0], len(self), reason, cause)


def concatenated(parts: Iterable[object], column: str) -> list[Any]:
    return list(chain.from_iterable(getattr(part, column) for part in parts))


class _Placed(Protocol):
    @property
    def z(self) -> Sequence[float | None] | None: ...
    def __len__(self) -> int: ...


def depths(part: _Placed) -> Sequence[float | None]:
    return part.z or [None] * len(part)


def joined_depths(parts: Sequence[_Placed]) -> list[float | None] | None:
    return [z for part in parts for z in depths(part)] if any(part.z for part in parts) else None


def blocks_of(start: Start, parts: Iterable[Spectra]) -> Iterator[Block]:
    """Spectra as the frames of one scan, numbered from 0."""
    scan, first = Scan(start, run=0), 0
    for spectra in parts:
        yield from Block.runs_of(scan, start.axis, first, spectra)
        first += len(spectra)


def as_spectra(blocks: Sequence[Block], axis: Floats) -> Spectra:
    """The frames as they were sent. A value that some lack is NaN there."""

    def stated(values: Sequence[float | None] | None) -> Floats | None:
        column = np.array(values or [], np.float64)
        return column if np.isfinite(column).any() else None

    time, exposure_s, x, y = (stated(concatenated(blocks, key)) for key in _COLUMNS[1:])
    return Spectra(
        np.concatenate([block.counts for block in blocks]),
        axis,
        x,
        y,
        exposure_s if exposure_s is not None and np.isfinite(exposure_s).all() else None,
        z=stated(joined_depths(blocks)),
        time=time,
        readouts=Readouts.joined(
            (Readouts.summing(block.accumulations, len(block)), len(block)) for block in blocks
        ),
        linearity=blocks[0].scan.start.linearity,
    )


Notice = Opened | Closed | Gap | Repeated | Found | Retaken
Event = Notice | Block


def settings_bytes(event: Event, before: Event | None) -> int:
    """What its scan's axis and geometry take, unless the event before it holds the same."""
    axis = event.axis if isinstance(event, Block) else event.scan.start.axis
    size = 0 if axis is None else axis.nbytes
    if before is None or before.scan is not event.scan:
        return size + 4 * len(str(event.scan.start.geometry))
    return size if isinstance(event, Block) and getattr(before, "axis", None) is not axis else 0
