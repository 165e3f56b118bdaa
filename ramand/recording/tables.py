"""A recording's rows as SQLite finds them, each checked."""

import sqlite3
from collections.abc import Iterator
from typing import Any, Protocol

from ramand.base.errors import InputError
from ramand.recording.layout import APPLICATION_ID, VERSION, DamageError, Row, checksum
from ramand.recording.version1 import is_plausible

NOT_A_RECORDING = "this is not a ramand recording. Give a .ramand file."
RUNS = ("frames", "results")
"""The tables whose rows begin with `first` and `count`."""


class Tables(Protocol):
    version: int

    def rows(self, table: str, first: int = 0) -> Iterator[Row]:
        """Whole rows without their checksums, in order, from the last whose key is <= `first`."""


def checked(table: str, row: Row, version: int) -> Row | None:
    """The row without its checksum, if it is whole."""
    if version == 1:
        return row if is_plausible(table, row) else None
    return row[:-1] if row[-1] == checksum(table, row[:-1]) else None


class Database:
    """The file as it was when this was made. Each read is short, so a writer is not held up.

    It raises `DamageError` or `sqlite3.Error` at the first fault.
    """

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        connection.text_factory = lambda data: data.decode(errors="replace")
        connection.execute("BEGIN")
        try:
            self.version = self._identify()
            about = ["scan"] if self.version == 1 else ["summary", "spares"]
            # These are changed in place, so they must be read with the others' extents.
            self._about = {table: self._all(f"SELECT * FROM {table}") for table in about}
            self._last = {
                table: self._all(f"SELECT coalesce(max(rowid), -1) FROM {table}")[0][0]
                for table in (*RUNS, "axes", "models", "messages")
            }
        finally:
            connection.rollback()

    def check_structure(self) -> None:
        if self._all("PRAGMA integrity_check(1)") != [("ok",)]:
            raise DamageError("its structure is broken")

    def rows(self, table: str, first: int = 0) -> Iterator[Row]:
        for row in self._about[table] if table in self._about else self._walk(table, first):
            if (whole := checked(table, row, self.version)) is None:
                failure = "is malformed" if self.version == 1 else "fails its checksum"
                raise DamageError(f"a row of its {table} {failure}")
            yield whole

    def _walk(self, table: str, first: int) -> Iterator[Row]:
        place = self._all(f"SELECT max(rowid) FROM {table} WHERE rowid <= ?", first)[0][0] or 0
        query = f"SELECT rowid, * FROM {table} WHERE rowid BETWEEN ? AND ? ORDER BY rowid LIMIT 1"
        while place <= self._last[table] and (found := self._all(query, place, self._last[table])):
            if found[0][0] < place:
                raise DamageError(f"its {table} are out of order")
            place = found[0][0] + 1
            yield found[0][1:]

    def _identify(self) -> int:
        self._all("SELECT count(*) FROM sqlite_master")
        wrong_bits = (self._all("PRAGMA application_id")[0][0] ^ APPLICATION_ID).bit_count()
        if wrong_bits > 2:
            raise InputError(NOT_A_RECORDING)
        version: int = self._all("PRAGMA user_version")[0][0]
        if version > VERSION:
            raise InputError(
                f"this recording has format version {version}, or a damaged header. Upgrade ramand."
            )
        if wrong_bits or version < 1:
            raise DamageError("its header is wrong")
        return version

    def _all(self, query: str, *arguments: object) -> list[Any]:
        try:
            return self._connection.execute(query, arguments).fetchall()
        except (UnicodeDecodeError, MemoryError):  # garbage in SQLite's message, or as a length
            raise DamageError("its structure is broken") from None
