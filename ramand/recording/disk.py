"""A recording on the disk: making it, seeing that it is still there, and leaving it as one file."""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from ramand.base.system import file_uri, flush_to_disk, rename_over
from ramand.recording.layout import MAGIC, MODE, WITH_LOG, lock_of, log_of

# Entering or leaving WAL mode changes only the header. With a rollback journal, a kill at that
# moment would leave a file that no read-only reader can open.
_NO_JOURNAL = "PRAGMA journal_mode = OFF;"
_READER_PATIENCE_S = 1.0


@contextmanager
def appearing(path: Path) -> Iterator[sqlite3.Connection]:
    """A database under another name first, so that every recording that exists can be opened."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.stem}.partial")
    try:
        with closing(sqlite3.connect(partial, isolation_level=None)) as database:
            database.executescript(f"{_NO_JOURNAL} PRAGMA synchronous = OFF;")
            yield database
        with suppress(OSError):
            shutil.copymode(path, partial)
        flush_to_disk(partial)
        rename_over(partial, path)
        # The log of a file that was replaced. Its readers keep what they have open.
        log_of(path).unlink(missing_ok=True)
        lock_of(path).unlink(missing_ok=True)
        flush_to_disk(path.parent)
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def copying(database: sqlite3.Connection, path: Path) -> Iterator[sqlite3.Connection]:
    """The database and its log as one file, which the block may check before it takes `path`."""
    with appearing(path) as copy:
        database.backup(copy)
        copy.executescript(f"SELECT count(*) FROM sqlite_master; {_NO_JOURNAL}")
        yield copy


def connect(path: Path) -> sqlite3.Connection:
    """To a file that must exist."""
    address = f"{file_uri(path)}?mode=rw"
    return sqlite3.connect(address, _READER_PATIENCE_S, isolation_level=None, uri=True)


class OpenFile:
    """A database in WAL mode. It takes writes as ever once deleted, so its name is watched."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.database = connect(path)
        try:
            if not self._enter_wal_mode():
                self.path = path = self.copy_over()
                self.database.close()
                self.database = connect(path)
                self._enter_wal_mode()
            # A salvage would find a deleted row that was not wiped. The read opens the log.
            self.database.executescript(
                "PRAGMA synchronous = FULL; PRAGMA secure_delete = ON; SELECT 1 FROM summary;"
            )
            self._seen = {each: each.stat() for each in (path, log_of(path), lock_of(path))}
        except BaseException:
            self.database.close()
            raise

    def is_in_place(self, has_written: bool = False) -> bool:
        """Sizes show an overwrite. Times would too, but on a network share they change unbidden."""
        for file, before in self._seen.items():
            try:
                now = file.stat()
            except OSError:
                return False
            if not os.path.samestat(now, before) or now.st_size < before.st_size:
                return False
            if file == self.path and not has_written and now.st_size != before.st_size:
                return False
            self._seen[file] = now
        return True

    def has_been_moved(self) -> bool:
        """Or deleted, or replaced."""
        return not self._has(self.path)

    def has_only_lost_its_log(self) -> bool:
        return self._has(self.path) and not self._is_resized()

    def checkpoint(self) -> bool:
        """Copy the log into the file, as far as readers allow. Returns whether that was all."""
        try:
            query = "PRAGMA wal_checkpoint(PASSIVE)"
            is_blocked, logged, copied = self.database.execute(query).fetchone()
        finally:
            if self._has(self.path):
                self._seen[self.path] = self.path.stat()
        return bool(not is_blocked and logged == copied)

    def fold(self) -> bool:
        """Take the log in, leaving one file that opens on read-only media. A reader prevents it."""
        self.checkpoint()
        return self._unless_busy(f"PRAGMA busy_timeout = 0; {_NO_JOURNAL}")

    def copy_over(self) -> Path:
        """Take the name from under the readers, who keep the file that they have open. Windows
        refuses that, so there the copy gets a name of its own. Returns the name."""
        with suppress(PermissionError), copying(self.database, self.path):
            return self.path
        with copying(self.database, path := self.path.with_stem(f"{self.path.stem}-whole")):
            return path

    def close(self) -> None:
        """Leaves the file as whole as it can, wherever it now is, and harms none in its place."""
        log, is_log_spent = log_of(self.path), False
        with closing(self.database), suppress(OSError, sqlite3.Error):
            if self._is_resized() and self._holds_something_else():
                if is_log_spent := self._has(log):  # closing would lay it over what is there now
                    os.truncate(log, 0)
            else:
                is_log_spent = self.checkpoint() and self.has_been_moved()
                if self._has(log) or not log.exists():  # folding deletes whatever has that name
                    self.fold()
        for orphan in filter(self._has, (log, lock_of(self.path)) if is_log_spent else ()):
            with suppress(OSError):
                orphan.unlink()

    def _enter_wal_mode(self) -> bool:
        if self.database.execute("PRAGMA journal_mode").fetchall() == [("wal",)]:
            return True
        return self._unless_busy(f"{_NO_JOURNAL} PRAGMA journal_mode = WAL;")

    def _unless_busy(self, script: str) -> bool:
        try:
            self.database.executescript(script)
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                raise
            return False
        finally:
            self.database.execute(f"PRAGMA busy_timeout = {1000 * _READER_PATIENCE_S:.0f}")
        return True

    def _has(self, file: Path) -> bool:
        """Whether the name still leads to the file that is open."""
        try:
            return os.path.samestat(file.stat(), self._seen[file])
        except OSError:
            return False

    def _is_resized(self) -> bool:
        with suppress(OSError):
            size = self._seen[self.path].st_size
            return self._has(self.path) and self.path.stat().st_size != size
        return False

    def _holds_something_else(self) -> bool:
        """Only when closing, since to open the file and close it drops SQLite's locks."""
        with self.path.open("rb") as stream:
            header = stream.read(MODE.stop)
        return not (header.startswith(MAGIC) and header[MODE] == WITH_LOG)
