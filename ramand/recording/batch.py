"""What one transaction adds to a recording."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterable
from itertools import chain

import msgpack

from ramand.base.arrays import Floats
from ramand.protocol.events import CLOSINGS, Block
from ramand.protocol.rows import Rows
from ramand.protocol.wire import Body
from ramand.recording.layout import Row, checksum
from ramand.recording.rows import frame_rows, result_rows
from ramand.recording.summary import Summary

# Each statement gives up the GIL, and waits to get it back. An old SQLite takes 999 values in one.
_ROWS_A_STATEMENT = 128


class Batch:
    """A commit can fail at its fsync and still be in the file.

    The batch that is then made from the same summary has the same keys, and replaces it.
    """

    def __init__(self, summary: Summary, axis: tuple[bytes, int]) -> None:
        """`axis` is the newest in the file, with its id."""
        self.summary, self.axis = summary.following(), axis
        self.summary.finished = False
        self._rows: dict[str, list[Row]] = defaultdict(list)

    def describe(self, description: Body) -> None:
        self.summary.scan = description
        self.summary.finished = description.get("state") in CLOSINGS
        self._rows["scan"] = [(key, json.dumps(value)) for key, value in description.items()]

    def add_frames(self, block: Block) -> None:
        self._add("frames", frame_rows(block, self._axis_id(block.axis)))
        self.summary.add_run("frames", block.seq[0], len(block))

    def add_results(self, rows: Rows, setup: bytes) -> None:
        if rows.model not in self.summary.models:
            self.summary.models.append(rows.model)
            labels = json.dumps(
                {k: v for k, v in vars(rows.result).items() if k not in rows.arrays}
            )
            self._add("models", [(rows.model, labels, setup)])
            self._add_spare(self.summary.next_id("spares"), "models", (rows.model, labels))
        self._add("results", result_rows(rows))
        self.summary.add_run("results", rows.seq[0], len(rows))

    def add_message(self, topic: str, body: Body) -> None:
        self._add("messages", [(self.summary.next_id("messages"), topic, json.dumps(body))])

    def write(self, database: sqlite3.Connection) -> None:
        summary = 0, self.summary.to_json()
        self._add("summary", [summary])
        self._add_spare(0, "summary", summary)
        database.execute("BEGIN IMMEDIATE")
        with database:
            # Frames come last, so that a file cut short still has what they depend on.
            for table, rows in sorted(self._rows.items(), key=lambda item: item[0] == "frames"):
                for first in range(0, len(rows), _ROWS_A_STATEMENT):
                    part = rows[first : first + _ROWS_A_STATEMENT]
                    slots = ",".join([f"({','.join('?' * len(part[0]))})"] * len(part))
                    database.execute(f"REPLACE INTO {table} VALUES {slots}", [*chain(*part)])

    def _axis_id(self, axis: Floats | None) -> int | None:
        if axis is None:
            return None
        if (data := axis.astype("<f8").tobytes()) != self.axis[0]:
            self.axis = data, self.summary.next_id("axes")
            self._add("axes", [(self.axis[1], data)])
            self._add_spare(self.summary.next_id("spares"), "axes", (self.axis[1], data))
        return self.axis[1]

    def _add_spare(self, key: int, source: str, row: Row) -> None:
        self._add("spares", [(key, source, msgpack.packb(row))])

    def _add(self, table: str, rows: Iterable[Row]) -> None:
        self._rows[table] += [(*row, checksum(table, row)) for row in rows]
