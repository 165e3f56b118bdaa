"""What happens in a scan, in the order that it happened."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import chain
from typing import Any, Literal, get_args

import numpy as np

from ramand.base.arrays import Counts, Floats
from ramand.protocol.feed import DTYPES, Burst, Frame, Start
from ramand.protocol.ranges import Ranges
from ramand.protocol.wire import Body
from ramand.spectra import Spectra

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
    raised: dict[str, Body] = field(default_factory=dict)
    """The alerts that are raised now, by name."""
    findings: dict[int, Body] = field(default_factory=dict)
    retaken: int = 0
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

    @classmethod
    def of(cls, scan: Scan, frames: list[Frame], received: float) -> "Block":
        _, seq, time, exposure_s, dtype, data, x, y = zip(*frames, strict=True)
        counts = np.frombuffer(b"".join(data), DTYPES[dtype[0]]).reshape(len(frames), -1)
        return cls(scan, scan.start.axis, received, seq, time, exposure_s, x, y, counts)

    @classmethod
    def of_burst(cls, scan: Scan, burst: Burst, received: float) -> "Block":
        first, count = burst.first, len(burst.time)
        seq, exposure_s = list(range(first.seq, first.seq + count)), [first.exposure_s] * count
        counts = np.frombuffer(first.data, DTYPES[first.dtype]).reshape(count, -1)
        return cls(
            scan, scan.start.axis, received, seq, burst.time, exposure_s, burst.x, burst.y, counts
        )

    def __len__(self) -> int:
        return len(self.seq)

    @property
    def nbytes(self) -> int:
        return self.counts.nbytes + _FRAME_BYTES * len(self) + EVENT_BYTES

    @property
    def exposures(self) -> Any:
        """For the pipeline: a block's frames all state an exposure, or none does."""
        return None if self.exposure_s[0] is None else self.exposure_s

    @property
    def readings(self) -> Counts:
        """For the pipeline: the counts, infinite where the instrument says that it saturates."""
        level = self.scan.start.saturation
        return self.counts if level is None else np.where(self.counts >= level, np.inf, self.counts)

    def continues(self, other: "Block") -> bool:
        return (
            self.scan is other.scan
            and self.axis is other.axis
            and self.seq[0] == other.seq[-1] + 1
            and self.counts.dtype == other.counts.dtype
            and self.counts.shape[1] == other.counts.shape[1]
            and (self.exposure_s[0] is None) == (other.exposure_s[0] is None)
        )

    @classmethod
    def joined(cls, blocks: list["Block"]) -> "Block":
        """One block from several, each of which continues the one before."""
        first = blocks[0]
        if len(blocks) == 1:
            return first
        seq, time, exposure_s, x, y = (concatenated(blocks, column) for column in _COLUMNS)
        counts = np.concatenate([block.counts for block in blocks])
        return cls(first.scan, first.axis, first.received, seq, time, exposure_s, x, y, counts)

    def between(self, first_row: int, stop_row: int) -> "Block":
        rows = slice(first_row, stop_row)
        return replace(self, **{key: getattr(self, key)[rows] for key in (*_COLUMNS, "counts")})

    def as_gap(self, reason: Literal["rejected", "shed"], cause: str) -> Gap:
        return Gap(self.scan, self.seq[0], len(self), reason, cause)


def concatenated(parts: Iterable[object], column: str) -> list[Any]:
    return list(chain.from_iterable(getattr(part, column) for part in parts))


def blocks_of(start: Start, parts: Iterable[Spectra]) -> Iterator[Block]:
    """Spectra as the frames of one scan, numbered from 0, with no times."""
    scan, first = Scan(start, run=0), 0
    for spectra in parts:
        count = len(spectra)
        exposure_s, x, y = (
            [None] * count if each is None else each.tolist()
            for each in (spectra.exposure_s, spectra.x, spectra.y)
        )
        seq = list(range(first, first + count))
        yield Block(scan, start.axis, 0.0, seq, [np.nan] * count, exposure_s, x, y, spectra.counts)
        first += count


Notice = Opened | Closed | Gap | Repeated | Found | Retaken
Event = Notice | Block


def settings_bytes(event: Event, before: Event | None) -> int:
    """What its scan's axis and geometry take, unless the event before it holds the same."""
    axis = event.axis if isinstance(event, Block) else event.scan.start.axis
    size = 0 if axis is None else axis.nbytes
    if before is None or before.scan is not event.scan:
        return size + 4 * len(str(event.scan.start.geometry))
    return size if isinstance(event, Block) and getattr(before, "axis", None) is not axis else 0
