"""A scan's results, packed into bounded memory."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ramand.base.arrays import Counts
from ramand.protocol.wire import Body

MAX_BYTES = 256 << 20
_PAGE_FRAMES, _PAGE_BYTES = 4096, 256 << 10

_FRAME = np.dtype(
    [("seq", "<i8"), *((key, "<f8") for key in ("time", "x", "y", "z")), ("flags", "<u2")]
)
READING = np.dtype([("value", "<f4"), ("stderr", "<f4"), ("detected", "u1")])
_ENTRY = np.dtype([("row", "<u4"), ("channel", "<u4"), ("reading", READING)])


@dataclass(frozen=True, eq=False)
class Page:
    """Frames in order of arrival, all by one model. It never changes, so any thread may read it.

    Readings are listed, not tabulated, since those of a large library are nearly all zero.
    """

    first: int
    """How many frames came before it."""
    model: str
    frames: Counts
    entries: Counts

    @property
    def stop(self) -> int:
        return self.first + len(self.frames)

    @property
    def nbytes(self) -> int:
        return self.frames.nbytes + self.entries.nbytes

    def readings(self, channel: int, unlisted: float) -> Counts:
        """(frames,) of `READING`, with the value `unlisted` where the channel has none."""
        column = np.full(len(self.frames), np.array((unlisted, np.nan, 0), READING))
        entries = self.entries[self.entries["channel"] == channel]
        column[entries["row"]] = entries["reading"]
        return column

    def without(self, row: int) -> "Page":
        entries = self.entries[self.entries["row"] != row]
        entries["row"] -= entries["row"] > row
        return replace(self, frames=np.delete(self.frames, row), entries=entries)

    def followed_by(self, other: "Page") -> "Page":
        entries = np.concatenate([self.entries, other.entries])
        entries["row"][len(self.entries) :] += len(self.frames)
        return Page(self.first, self.model, np.concatenate([self.frames, other.frames]), entries)


class Table:
    """A channel is a component or a ratio. Beyond `max_bytes` the oldest frames are forgotten."""

    def __init__(self, max_bytes: int = MAX_BYTES) -> None:
        self.pages: deque[Page] = deque()
        self.channels: dict[str, int] = {}
        self.count = 0
        self.nbytes = 0
        self._max_bytes = max_bytes

    @property
    def forgotten(self) -> int:
        return self.pages[0].first if self.pages else 0

    def add(self, results: Sequence[Body], without_zeros: bool) -> None:
        """Take `results` messages of one model, in one step since each may hold a single frame."""
        frames = np.empty(sum(len(body["seq"]) for body in results), _FRAME)
        for key in _FRAME.names or ():
            parts = (
                [None] * len(body["seq"]) if body.get(key) is None else body[key]
                for body in results
            )
            frames[key] = list(chain.from_iterable(parts))
        page = Page(self.count, results[0]["model"], frames, self._entries(results, without_zeros))
        self.count, self.nbytes = page.stop, self.nbytes + page.nbytes
        if self.pages and _has_room(self.pages[-1], page):
            page = self.pages.pop().followed_by(page)
        self.pages.append(page)
        while self.nbytes > self._max_bytes and len(self.pages) > 1:
            self.nbytes -= self.pages.popleft().nbytes

    def withdraw(self, seq: int) -> bool:
        """Remove a frame that has been taken again. Returns whether it was there."""
        for place in reversed(range(len(self.pages))):
            page = self.pages[place]
            if len(rows := np.flatnonzero(page.frames["seq"] == seq)):
                self.pages[place] = shorter = page.without(int(rows[-1]))
                self.count, self.nbytes = self.count - 1, self.nbytes - page.nbytes + shorter.nbytes
                for later in range(place + 1, len(self.pages)):
                    self.pages[later] = replace(
                        self.pages[later], first=self.pages[later].first - 1
                    )
                return True
        return False

    def since(self, count: int) -> Iterator[Page]:
        return (page for page in self.pages if page.stop > count)

    def _entries(self, results: Sequence[Body], without_zeros: bool) -> Counts:
        columns: dict[str, list[list[float]]] = defaultdict(lambda: [[], [], [], []])
        first = 0
        for body in results:
            rows = range(first, first := first + len(body["seq"]))
            for name, parts in _channels_of(body):
                for column, part in zip(columns[name], (rows, *parts), strict=True):
                    column.extend(part)
        listed = [np.empty(0, _ENTRY)]
        for name, (row, value, stderr, detected) in columns.items():
            entries = np.empty(len(row), _ENTRY)
            entries["row"] = row
            entries["channel"] = self.channels.setdefault(name, len(self.channels))
            reading = entries["reading"]
            with np.errstate(over="ignore"):
                reading["value"], reading["stderr"], reading["detected"] = value, stderr, detected
            can_omit = without_zeros and name not in results[0].get("ratio", ())
            listed.append(entries[reading["value"] != 0] if can_omit else entries)
        return np.concatenate(listed)


def _has_room(page: Page, other: Page) -> bool:
    is_small = len(page.frames) < _PAGE_FRAMES and page.nbytes < _PAGE_BYTES
    return is_small and page.model == other.model


def _channels_of(body: Body) -> Iterator[tuple[str, list[Sequence[float]]]]:
    """Each name, with its values, errors and detections."""
    for name, values in body["concentration"].items():
        yield name, [values, body["stderr"][name], body["detected"][name]]
    for name, values in body.get("ratio", {}).items():
        # A ratio is NaN where its control is not detected.
        yield name, [values, body["ratio_stderr"][name], [value == value for value in values]]
