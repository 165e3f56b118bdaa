"""Writing one scan's file."""

import json
import os
import re
import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from ramand.base.arrays import Floats
from ramand.protocol.events import Block
from ramand.protocol.rows import Rows
from ramand.protocol.wire import Body
from ramand.recording.layout import SCHEMA, SUFFIX, pack_arrays, stored_columns

# Entering or leaving WAL mode changes only the header. With a rollback journal, a kill at that
# moment would leave a file that no read-only reader can open.
_NO_JOURNAL = "PRAGMA journal_mode = OFF;"


def new_path(directory: Path, scan_name: str) -> Path:
    """A name that nothing has. The scan's own only decorates it, and cannot choose a place."""
    hint = re.sub(r"[^A-Za-z0-9]+", "-", scan_name)[:40].strip("-") or "scan"
    return directory / f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{hint}-{secrets.token_hex(4)}{SUFFIX}"


class ScanFile:
    """Writes go inside `transaction`. Errors are OSError or sqlite3.Error.

    A commit can fail at its fsync and still be in the file, so writing rows again replaces them.
    """

    def __init__(self, path: Path, description: Body) -> None:
        if not path.exists():
            _create(path, description)
        self._database = sqlite3.connect(path, isolation_level=None)
        try:
            if self._database.execute("PRAGMA journal_mode").fetchall() != [("wal",)]:
                self._database.executescript(f"{_NO_JOURNAL} PRAGMA journal_mode = WAL;")
            self._database.execute("PRAGMA synchronous = FULL")
        except sqlite3.Error:
            self._database.close()
            raise
        self._axis: tuple[Floats | None, int | None] = (None, None)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """On the disk, whole, once the block ends; or not at all."""
        self._database.execute("BEGIN IMMEDIATE")
        with self._database:
            yield

    def describe(self, description: Body) -> None:
        _describe(self._database, description)

    def add_frames(self, block: Block) -> None:
        if block.axis is not self._axis[0]:
            self._axis = block.axis, None if block.axis is None else self._add_axis(block.axis)
        arrays = pack_arrays(stored_columns(block, "time", "exposure_s", "x", "y"))
        self._database.execute(
            "REPLACE INTO frames VALUES (?, ?, ?, ?, ?, ?)",
            (
                block.seq[0],
                len(block),
                self._axis[1],
                arrays,
                block.counts.dtype.name,
                block.counts.data,
            ),
        )

    def add_results(self, rows: Rows, setup: bytes) -> None:
        known = self._database.execute("SELECT 1 FROM models WHERE id = ?", (rows.model,))
        if known.fetchone() is None:
            labels = {
                key: value for key, value in vars(rows.result).items() if key not in rows.arrays
            }
            self._database.execute(
                "INSERT INTO models VALUES (?, ?, ?)", (rows.model, json.dumps(labels), setup)
            )
        arrays = pack_arrays(stored_columns(rows, "time", "x", "y") | rows.arrays)
        self._database.execute(
            "REPLACE INTO results VALUES (?, ?, ?, ?)", (rows.seq[0], len(rows), rows.model, arrays)
        )

    def add_message(self, topic: str, body: Body) -> None:
        self._database.execute(
            "INSERT INTO messages (topic, json) VALUES (?, ?)", (topic, json.dumps(body))
        )

    def close(self) -> None:
        # Folds the log in, leaving one file that opens on read-only media. A reader prevents it.
        with closing(self._database), suppress(sqlite3.Error):
            self._database.executescript(f"PRAGMA busy_timeout = 200; {_NO_JOURNAL}")

    def _add_axis(self, axis: Floats) -> int | None:
        data = axis.astype("<f8").tobytes()
        return self._database.execute("INSERT INTO axes VALUES (NULL, ?)", (data,)).lastrowid


def _describe(database: sqlite3.Connection, description: Body) -> None:
    pairs = [(key, json.dumps(value)) for key, value in description.items()]
    database.executemany("INSERT OR REPLACE INTO scan VALUES (?, ?)", pairs)


def _create(path: Path, description: Body) -> None:
    """Under another name first, so that every recording that exists can be opened."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.stem}.partial")
    try:
        with closing(sqlite3.connect(partial, isolation_level=None)) as database:
            database.executescript(f"{_NO_JOURNAL} PRAGMA synchronous = OFF; {SCHEMA}")
            _describe(database, description)
            database.execute("PRAGMA journal_mode = WAL")
        _flush(partial)
        partial.rename(path)
        _flush(path.parent)
    finally:
        partial.unlink(missing_ok=True)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
