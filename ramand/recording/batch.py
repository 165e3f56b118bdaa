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
from ramand.recording.layout import VERSION, Row, checksum
from ramand.recording.rows import frame_rows, part_of, result_rows, stored_labels
from ramand.recording.summary import Summary
from ramand.recording.tables import checked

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
        self._late: list[tuple[str, Row]] = []
        self._withdrawn: list[int] = []

    def describe(self, description: Body) -> None:
        self.summary.scan = description
        self.summary.finished = description.get("state") in CLOSINGS
        self._rows["scan"] = [(key, json.dumps(value)) for key, value in description.items()]

    def add_frames(self, block: Block) -> None:
        self._add_runs("frames", frame_rows(block, self._axis_id(block.axis)))

    def add_results(self, rows: Rows, setup: bytes) -> None:
        if rows.model not in self.summary.models:
            self.summary.models.append(rows.model)
            labels = json.dumps(stored_labels(rows.result))
            self._add("models", (rows.model, labels, setup))
            self._add_spare("models", (rows.model, labels))
        self._add_runs("results", result_rows(rows))

    def withdraw_result(self, seq: int) -> None:
        self._withdrawn.append(seq)

    def add_message(self, topic: str, body: Body) -> None:
        self._add("messages", (self.summary.next_id("messages"), topic, json.dumps(body)))

    def write(self, database: sqlite3.Connection) -> None:
        database.execute("BEGIN IMMEDIATE")
        with database:
            # Frames come last, so that a file cut short still has what they depend on.
            for table in sorted(self._rows, key=lambda table: table == "frames"):
                _insert(database, table, self._rows[table])
            for table, row in self._late:
                self._make_room(database, table, row[0], row[0] + row[1])
                _insert(database, table, [_sealed(table, row)])
            for seq in self._withdrawn:
                self._make_room(database, "results", seq, seq + 1)
            summary = 0, self.summary.to_json()
            _insert(database, "summary", [_sealed("summary", summary)])
            _insert(database, "spares", [_sealed("spares", (0, "summary", msgpack.packb(summary)))])

    def _add_runs(self, table: str, rows: Iterable[Row]) -> None:
        for row in rows:
            if row[0] < self.summary.spans.get(table, (0, 0))[1]:
                self._late.append((table, row))
            else:
                self._add(table, row)
            self.summary.add_run(table, row[0], row[1])

    def _make_room(self, database: sqlite3.Connection, table: str, first: int, stop: int) -> None:
        """A `seq` that comes again takes the place of the earlier one, and of no other."""
        holder = f"coalesce((SELECT max(first) FROM {table} WHERE first <= ?1), ?1)"
        overlaps = f"first >= {holder} AND first < ?2 AND first + count > ?1"
        query = f"SELECT * FROM {table} WHERE {overlaps}"
        for stored in database.execute(query, (first, stop)).fetchall():
            database.execute(f"DELETE FROM {table} WHERE first = ?", stored[:1])
            if (row := checked(table, stored, VERSION)) is None:
                continue  # damaged: the summary still counts it, so a reader will miss it
            sides = [(a, b) for a, b in ((row[0], first), (stop, row[0] + row[1])) if a < b]
            _insert(database, table, [_sealed(table, part_of(table, row, *each)) for each in sides])
            self.summary.counts[table] -= row[1] - sum(b - a for a, b in sides)

    def _axis_id(self, axis: Floats | None) -> int | None:
        if axis is None:
            return None
        if (data := axis.astype("<f8").tobytes()) != self.axis[0]:
            self.axis = data, self.summary.next_id("axes")
            self._add("axes", (self.axis[1], data))
            self._add_spare("axes", (self.axis[1], data))
        return self.axis[1]

    def _add_spare(self, source: str, row: Row) -> None:
        self._add("spares", (self.summary.next_id("spares"), source, msgpack.packb(row)))

    def _add(self, table: str, row: Row) -> None:
        self._rows[table].append(_sealed(table, row))


def _sealed(table: str, row: Row) -> Row:
    return *row, checksum(table, row)


def _insert(database: sqlite3.Connection, table: str, rows: list[Row]) -> None:
    for first in range(0, len(rows), _ROWS_A_STATEMENT):
        part = rows[first : first + _ROWS_A_STATEMENT]
        slots = ",".join([f"({','.join('?' * len(part[0]))})"] * len(part))
        database.execute(f"REPLACE INTO {table} VALUES {slots}", [*chain(*part)])
