"""Writing one scan's file."""

import re
import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from ramand.base.errors import InputError
from ramand.protocol.events import Block
from ramand.protocol.rows import Rows
from ramand.protocol.wire import Body
from ramand.recording.batch import Batch
from ramand.recording.disk import OpenFile, appearing, connect, copying
from ramand.recording.integrity import IntegrityCheck
from ramand.recording.layout import SCHEMA, SUFFIX, DamageError
from ramand.recording.reader import Recording
from ramand.recording.summary import Summary
from ramand.recording.tables import Database

# The last is what a missing table gives.
_SIGNS_OF_ANOTHER_FILE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


class DisplacedError(Exception):
    """What was written is no longer to be found under the file's name."""


def new_path(directory: Path, scan_name: str) -> Path:
    """A name that nothing has. The scan's own only decorates it, and cannot choose a place."""
    hint = re.sub(r"[^A-Za-z0-9]+", "-", scan_name)[:40].strip("-") or "scan"
    return directory / f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{hint}-{secrets.token_hex(4)}{SUFFIX}"


class ScanFile:
    """Writes go inside `transaction`, which opens the file if need be.

    After an OSError or an sqlite3.Error the same can be tried again. After a `DisplacedError`,
    only once `rescue` has succeeded.
    """

    def __init__(self, path: Path, description: Body) -> None:
        self.path = path
        self.summary = Summary(description)
        """As of the last transaction that succeeded."""
        self._axis = b"", 0
        self._file: OpenFile | None = None
        self._batch = Batch(self.summary, self._axis)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """On the disk and under the file's name, whole, once the block ends; or not at all."""
        try:
            file = self._open()
            self._batch = Batch(self.summary, self._axis)
            yield
            self._commit(file)
        except (OSError, sqlite3.Error) as error:
            is_moved = self._file is not None and not self._file.is_in_place(has_written=True)
            if is_moved or getattr(error, "sqlite_errorcode", 0) & 0xFF in _SIGNS_OF_ANOTHER_FILE:
                raise DisplacedError from error
            self.release()  # so that deleting it frees a full disk
            raise
        finally:
            self._batch = Batch(self.summary, self._axis)

    def describe(self, description: Body) -> None:
        self._batch.describe(description)

    def add_frames(self, block: Block) -> None:
        self._batch.add_frames(block)

    def add_results(self, rows: Rows, setup: bytes) -> None:
        self._batch.add_results(rows, setup)

    def withdraw_result(self, seq: int) -> None:
        self._batch.withdraw_result(seq)

    def add_message(self, topic: str, body: Body) -> None:
        self._batch.add_message(topic, body)

    @property
    def is_open(self) -> bool:
        return self._file is not None

    def check_place(self) -> None:
        if self._file is not None and not self._file.is_in_place():
            raise DisplacedError

    def rescue(self, path: Path) -> bool:
        """Copy a displaced file, while it is still open, to `path`. Returns whether it was whole.

        One that has only lost its log is mended under its own name.
        """
        if self._file is None:
            return False
        try:
            path = self.path if self._file.has_only_lost_its_log() else path
            try:
                self._copy_whole(self._file, path)
            except (OSError, sqlite3.OperationalError):  # its folder may be being deleted
                self._copy_whole(self._file, path)
        except (OSError, sqlite3.Error, DamageError, DisplacedError):
            return False
        finally:
            self.release()
        self.path = path
        return True

    def close_unless_read(self) -> None:
        """Leave one file, if no reader has it open."""
        if self._file is None:
            return
        if not self._file.is_in_place():
            # Who moves or deletes a finished recording means to. It only has to be whole.
            if not (self._file.has_been_moved() and self._file.checkpoint()):
                raise DisplacedError
        elif not self._file.fold():
            return
        self.release()

    def close(self) -> None:
        """Leave one file now. With a reader in the way, that takes a copy."""
        self.close_unless_read()
        if self._file is not None:
            try:
                self.path = self._file.copy_over()
            finally:
                self.release()

    def release(self) -> None:
        """Let go of the file, in whatever state."""
        if self._file is not None:
            self._file.close()
            self._file = None

    def _copy_whole(self, file: OpenFile, path: Path) -> None:
        with copying(file.database, path) as copy:
            if IntegrityCheck(self._own_recording(copy)).losses:
                raise DisplacedError

    def _open(self) -> OpenFile:
        self.check_place()
        if self._file is None:
            if self.summary.commits:
                self._check_identity()
            else:
                self._create()
            self._file = OpenFile(self.path)
            self.path = self._file.path
        if self.summary.finished:
            # The file itself must say that there is more, or a copy without its log would pass.
            self._batch = Batch(self.summary, self._axis)
            self._commit(self._file)
            if not self._file.checkpoint():
                self.close()
                return self._open()
        return self._file

    def _create(self) -> None:
        batch = Batch(self.summary, self._axis)
        batch.describe(self.summary.scan)
        batch.summary.finished = True  # until it has a log, so that a kill now leaves it whole
        with appearing(self.path) as database:
            database.executescript(SCHEMA)
            batch.write(database)
        self.summary = batch.summary

    def _check_identity(self) -> None:
        try:
            self.path.stat()
        except OSError:
            raise DisplacedError from None
        with closing(connect(self.path)) as database:
            self._own_recording(database)

    def _own_recording(self, database: sqlite3.Connection) -> Recording:
        with suppress(DamageError, InputError):
            recording = Recording(Database(database))
            found, written = recording.summary, self.summary
            if found.token == written.token and found.commits >= written.commits:
                return recording
        raise DisplacedError

    def _commit(self, file: OpenFile) -> None:
        self._batch.write(file.database)
        if not file.is_in_place(has_written=True):
            raise DisplacedError
        self.summary, self._axis = self._batch.summary, self._batch.axis
