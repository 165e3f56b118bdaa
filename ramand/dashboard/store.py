"""A scan's results, packed into bounded memory."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from ramand.base.arrays import Counts, Indices
from ramand.base.outputs import Output, Readings
from ramand.pipeline.result import STATISTICS
from ramand.protocol.published import readings_in
from ramand.protocol.wire import Body
from ramand.scan.cells import Cells
from ramand.spectra.geometry.grid import Grid

MAX_BYTES = 320 << 20
_PAGE_FRAMES, _PAGE_BYTES = 4096, 256 << 10

PLACES = "seq", "x", "y", "z"
_FRAME = np.dtype(
    [("seq", "<i8"), *((key, "<f8") for key in ("time", "x", "y", "z")), *STATISTICS.items()]
)
READING = np.dtype([(key, "?" if key == "detected" else "<f8") for key in Readings._fields])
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
        column = np.full(len(self.frames), np.array((unlisted, np.nan, False, np.nan), READING))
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


class ResultStore:
    """A channel is an output of any model. Beyond `max_bytes` the oldest frames are forgotten."""

    def __init__(self, max_bytes: int = MAX_BYTES) -> None:
        self.pages: deque[Page] = deque()
        self.channels: dict[str, int] = {}
        self.outputs: dict[str, Output] = {}
        """Each channel as far as its results declare it, with the words that it has had."""
        self.seen: dict[str, dict[str, None]] = defaultdict(dict)
        """The channels of each model."""
        self.findings: dict[int, Body] = {}
        self.unjudged: dict[str, int] = {}
        """By alert, how many frames it could not judge."""
        self.flag_counts: Counter[int] = Counter()
        """How many frames have each combination of flags."""
        self.count = self.nbytes = self.next_seq = 0
        self._max_bytes = max_bytes
        self._cells: Cells | None = None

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
        self.next_seq = max(self.next_seq, int(frames["seq"].max()) + 1)
        self.flag_counts.update(frames["flags"].tolist())
        if self._cells is not None:
            self._cells.add(*(frames[key] for key in PLACES))
        if self.pages and _has_room(self.pages[-1], page):
            page = self.pages.pop().followed_by(page)
        self.pages.append(page)
        while self.nbytes > self._max_bytes and len(self.pages) > 1:
            self.nbytes -= self.pages.popleft().nbytes

    def showing(self, frames: Counts, grid: Grid) -> Indices:
        """Each of a page's frames' cell, or -1 if no cell shows it."""
        if self._cells is None or self._cells.grid != grid:
            self._cells = Cells(grid)
            for page in self.pages:
                self._cells.add(*(page.frames[key] for key in PLACES))
        return self._cells.showing(*(frames[key] for key in PLACES))

    def withdraw(self, seq: int) -> bool:
        """Remove a frame that has been taken again. Returns whether it was there."""
        for place in reversed(range(len(self.pages))):
            page = self.pages[place]
            if len(rows := np.flatnonzero(page.frames["seq"] == seq)):
                self.pages[place] = shorter = page.without(int(rows[-1]))
                self.count, self.nbytes = self.count - 1, self.nbytes - page.nbytes + shorter.nbytes
                self.flag_counts[int(page.frames["flags"][rows[-1]])] -= 1
                self._cells = None
                for later in range(place + 1, len(self.pages)):
                    self.pages[later] = replace(
                        self.pages[later], first=self.pages[later].first - 1
                    )
                return True
        return False

    def newest(self) -> tuple[Page, int] | None:
        """The page and row of the highest `seq`, which need not be the last to have come."""
        found, highest = None, -1
        for page in (each for each in reversed(self.pages) if len(each.frames)):
            if (seq := page.frames["seq"]).max() > highest:
                found, highest = (page, int(seq.argmax())), seq.max()
            if highest == self.next_seq - 1:
                break
        return found

    def since(self, count: int) -> Iterator[Page]:
        return (page for page in self.pages if page.stop > count)

    def _entries(self, results: Sequence[Body], without_zeros: bool) -> Counts:
        columns: dict[str, list[list[Any]]] = defaultdict(lambda: [[], [], [], [], []])
        first = 0
        for body in results:
            rows = range(first, first := first + len(body["seq"]))
            for output, readings in readings_in(body):
                self.outputs.setdefault(output.name, output)
                parts: list[Any] = [rows, *readings]
                for column, part in zip(columns[output.name], parts, strict=True):
                    column.extend([None] * len(rows) if part is None else part)
        listed = [np.empty(0, _ENTRY)]
        for name, (row, value, stderr, detected, limit) in columns.items():
            self.seen[results[0]["model"]][name] = None
            entries = np.empty(len(row), _ENTRY)
            entries["row"] = row
            entries["channel"] = self.channels.setdefault(name, len(self.channels))
            reading = entries["reading"]
            reading["value"] = self._numbered(name, value)
            reading["stderr"], reading["limit"] = stderr, limit
            reading["detected"] = np.isfinite(reading["value"]) if detected[0] is None else detected
            can_omit = without_zeros and self.outputs[name].kind == "component"
            listed.append(entries[reading["value"] != 0] if can_omit else entries)
        return np.concatenate(listed)

    def _numbered(self, name: str, values: list[Any]) -> list[Any]:
        if not isinstance(values[0], str):
            return values
        words = tuple(dict.fromkeys([*self.outputs[name].words, *filter(None, values)]))
        self.outputs[name] = self.outputs[name]._replace(words=words)
        return [words.index(each) if each else None for each in values]


def _has_room(page: Page, other: Page) -> bool:
    is_small = len(page.frames) < _PAGE_FRAMES and page.nbytes < _PAGE_BYTES
    return is_small and page.model == other.model
