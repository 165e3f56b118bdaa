"""Reading a recording, finished or not."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError, concerning
from ramand.pipeline.result import Result
from ramand.protocol.events import Block, Scan
from ramand.protocol.feed import DTYPES, Start
from ramand.protocol.rows import Rows
from ramand.protocol.wire import Body
from ramand.recording.layout import APPLICATION_ID, VERSION, optional_values, unpack_arrays

_MAGIC = b"SQLite format 3\0"


def is_recording(path: Path) -> bool:
    if not path.is_file():
        return False
    with concerning(path), path.open("rb") as stream:
        return stream.read(len(_MAGIC)) == _MAGIC


class Recording:
    """What the file held when it was opened. Each read is short, so a writer is not held up."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        if self._one("PRAGMA application_id")[0] != APPLICATION_ID:
            raise InputError("this is not a ramand recording. Give a .ramand file.")
        if (version := self._one("PRAGMA user_version")[0]) > VERSION:
            raise InputError(f"this recording has format version {version}. Upgrade ramand.")
        database.execute("BEGIN")
        self.description: Body = {
            k: json.loads(v) for k, v in database.execute("SELECT * FROM scan")
        }
        """The body of the scan's last `scan` message."""
        self._last = {
            table: self._one(f"SELECT coalesce(max(first), -1) FROM {table}")[0]
            for table in ("frames", "results")
        }
        self.models: dict[str, Body] = {
            model: json.loads(labels)
            for model, labels in database.execute("SELECT id, labels FROM models ORDER BY rowid")
        }
        """The `names` and `units` of each model, by its id, in order of first use."""
        database.execute("COMMIT")
        self._axes: dict[int | None, Floats | None] = {None: None}

    @property
    def start(self) -> Start:
        first = self._one("SELECT axis FROM frames ORDER BY first LIMIT 1")
        about = self.description
        return Start(
            about["scan"],
            self._axis(first and first[0]),
            about["geometry"],
            about["frames"],
            about["saturation"],
        )

    def count(self, table: str) -> int:
        """The number of `frames` or of `results`."""
        query = f"SELECT coalesce(sum(count), 0) FROM {table} WHERE first <= ?"
        return int(self._one(query, self._last[table])[0])

    def frames(self, first: int = 0) -> Iterator[Block]:
        """Raw frames in order of `seq`, from the block that holds `first`."""
        scan = Scan(self.start, self.description["run"])
        for begin, count, axis, packed, dtype, data in self._walk("frames", first):
            arrays = unpack_arrays(packed)
            exposure_s, x, y = (optional_values(arrays[key]) for key in ("exposure_s", "x", "y"))
            seq, time = list(range(begin, begin + count)), arrays["time"].tolist()
            counts = np.frombuffer(data, DTYPES[dtype]).reshape(count, -1)
            yield Block(scan, self._axis(axis), 0.0, seq, time, exposure_s, x, y, counts)

    def results(self, first: int = 0) -> Iterator[Rows]:
        """Likewise the results. Their components may change where the model does."""
        for begin, count, model, packed in self._walk("results", first):
            arrays = unpack_arrays(packed)
            time, x, y = (arrays.pop(key) for key in ("time", "x", "y"))
            fields: Body = {key: tuple(value) for key, value in self.models[model].items()} | arrays
            seq = list(range(begin, begin + count))
            yield Rows(
                seq, time.tolist(), optional_values(x), optional_values(y), Result(**fields), model
            )

    def messages(self, topic: str) -> list[Body]:
        """The scan's published messages of a topic, such as `gap`."""
        query = "SELECT json FROM messages WHERE topic = ? ORDER BY id"
        return [json.loads(text) for (text,) in self._database.execute(query, (topic,))]

    def setup(self, model: str) -> bytes:
        """A zip archive of the model's config and of every file that it names."""
        return bytes(self._one("SELECT setup FROM models WHERE id = ?", model)[0])

    def _walk(self, table: str, first: int) -> Iterator[Any]:
        (holder,) = self._one(f"SELECT max(first) FROM {table} WHERE first <= ?", first)
        query = f"SELECT * FROM {table} WHERE first BETWEEN ? AND ? ORDER BY first LIMIT 1"
        place = first if holder is None else holder
        while (row := self._one(query, place, self._last[table])) is not None:
            place = row[0] + 1
            if row[0] + row[1] > first:
                yield row

    def _axis(self, number: int | None) -> Floats | None:
        if number not in self._axes:
            (data,) = self._one("SELECT wavenumber FROM axes WHERE id = ?", number)
            self._axes[number] = np.frombuffer(data, "<f8")
        return self._axes[number]

    def _one(self, query: str, *arguments: object) -> Any:
        found = self._database.execute(query, arguments).fetchall()
        return found[0] if found else None


@contextmanager
def open_recording(path: Path) -> Iterator[Recording]:
    """Damage that shows while reading is an `InputError` too."""
    with concerning(path):
        path.stat()
    try:
        address = f"{path.absolute().as_uri()}?mode=ro"
        with closing(sqlite3.connect(address, uri=True, isolation_level=None)) as database:
            with concerning(path):
                recording = Recording(database)
            yield recording
    except sqlite3.Error as error:
        raise InputError(
            f"{path}: not a readable recording ({error}). If it is a copy of one that was in use, "
            "copy its -wal file too, to a folder that can be written."
        ) from None
