"""What a recording holds, finished or not."""

import json
import logging
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import msgpack
import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.protocol.events import CLOSINGS, Block, Scan, depths
from ramand.protocol.feed import Start
from ramand.protocol.rows import Rows
from ramand.protocol.wire import Body
from ramand.recording.layout import Row
from ramand.recording.rows import block_of, labels_from, results_of
from ramand.recording.summary import Summary
from ramand.recording.tables import Tables
from ramand.spectra.geometry import describe_positions, grid_of, why_no_map
from ramand.spectra.linearity import linearity_in

log = logging.getLogger(__name__)

UNDESCRIBED: Body = {
    **{"scan": "unknown", "run": 0, "state": "unknown", "account": {}},
    **dict.fromkeys(("geometry", "frames", "saturation")),
}
# Rows are small, and those who read them work faster on more.
_JOINED_BYTES, _JOINED_FRAMES = 1 << 20, 240

_Run = TypeVar("_Run", Block, Rows)


class Recording:
    """What the file held when it was opened, and is whole."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        spares: dict[str, list[Row]] = defaultdict(list)
        for _, source, data in tables.rows("spares") if tables.version > 1 else ():
            spares[source].append(tuple(msgpack.unpackb(data)))
        self.summary = _summary(tables, spares["summary"])
        self.description: Body = UNDESCRIBED | self.summary.scan
        """The body of the scan's last `scan` message."""
        labels = {row[0]: row[1] for row in spares["models"]}
        if not labels or not labels.keys() >= set(self.summary.models):
            labels |= {row[0]: row[1] for row in tables.rows("models")}
        self.models: dict[str, Body] = {
            model: labels_from(json.loads(labels[model]))
            for model in dict.fromkeys([*self.summary.models, *labels])
            if model in labels
        }
        """The `names`, `units` and `outputs` of each model, by its id, in order of first use."""
        self._axes: dict[int | None, Floats | None] = {None: None}
        for number, data in (*spares["axes"], *tables.rows("axes")):
            self._axes[number] = np.frombuffer(data, "<f8")
        self.losses: list[str] = []
        """What was recorded and cannot be read, in words."""

    @property
    def start(self) -> Start:
        first, about = next(self.usable("frames"), None), self.description
        axis = None if first is None else self._axes[first[2]]
        stated = about["geometry"], about["frames"], about["saturation"], linearity_in(about)
        return Start(about["scan"], axis, *stated)

    def map_geometry(self) -> Body | None:
        """The stated one, else the raster that the raw frames lie on: shedding leaves no holes."""
        stated: Body | None = self.description["geometry"]
        if grid_of(stated) is not None or (stated or {}).get("kind") == "freehand":
            return stated
        places = []
        for block in self.frames():
            if None in block.x or None in block.y:
                return None
            places.append(np.array([block.x, block.y, depths(block), block.seq], np.float64))
        x, y, z, seq = np.hstack([np.empty((4, 0)), *places])
        found = describe_positions(x, y, z, seq.astype(np.int64))
        if grid_of(found) is None and (note := why_no_map(x, y)):
            log.warning("%s", note)
        return found

    def count(self, table: str) -> int:
        """The number of `frames` or of `results`."""
        return sum(row[1] for row in self.usable(table))

    def frames(self, first: int = 0) -> Iterator[Block]:
        """Raw frames in order of `seq`, from the block that holds `first`."""
        scan = Scan(self.start, self.description["run"])
        blocks = (block_of(row, scan, self._axes[row[2]]) for row in self.usable("frames", first))
        return _joined(blocks, lambda block: block.counts.nbytes)

    def results(self, first: int = 0) -> Iterator[Rows]:
        """Likewise the results. Their components may change where the model does."""
        parts = (results_of(row, self.models[row[2]]) for row in self.usable("results", first))
        return _joined(parts, lambda rows: rows.nbytes)

    def messages(self, topic: str) -> list[Body]:
        """The scan's published messages of a topic, such as `gap`."""
        return [json.loads(row[2]) for row in self.tables.rows("messages") if row[1] == topic]

    def last_model(self) -> str | None:
        """Not the last of `models`: a reload can bring an earlier one back."""
        return next((row[2] for row in deque(self.usable("results"), 1)), None)

    def last_model_since(self) -> int:
        """The frame after the last one that another model answered."""
        last = self.last_model()
        return max((row[0] + row[1] for row in self.usable("results") if row[2] != last), default=0)

    def setup(self, model: str) -> bytes:
        """A zip archive of the model's config and of every file that it names."""
        for row in self.tables.rows("models"):
            if row[0] == model:
                return bytes(row[2])
        raise InputError("the recording's copy of the config is damaged.")

    def usable(self, table: str, first: int = 0) -> Iterator[Row]:
        """Of `frames` or `results`. Without their axis or their labels they would be misread."""
        known = self._axes if table == "frames" else self.models
        rows = self.tables.rows(table, first)
        return (row for row in rows if row[0] + row[1] > first and row[2] in known)


def _summary(tables: Tables, spares: list[Row]) -> Summary:
    if tables.version == 1:
        scan = {key: json.loads(text) for key, text in tables.rows("scan")}
        counts = {"frames": scan.get("stored", 0)}
        return Summary(scan, finished=scan.get("state") in CLOSINGS, counts=counts)
    copies = [Summary.from_json(row[1]) for row in (*tables.rows("summary"), *spares)]
    return max(copies, key=lambda each: each.commits, default=Summary({}))


def _joined(parts: Iterable[_Run], size_of: Callable[[_Run], int]) -> Iterator[_Run]:
    run: list[_Run] = []
    size = count = 0
    for part in parts:
        is_full = size > _JOINED_BYTES or count > _JOINED_FRAMES
        if run and (is_full or not part.continues(run[-1])):
            yield part.joined(run)
            run, size, count = [], 0, 0
        run.append(part)
        size, count = size + size_of(part), count + len(part)
    if run:
        yield run[0].joined(run)
