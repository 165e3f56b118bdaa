"""The recorder's files: which scan is in which, and how many frames can be found in them."""

import sqlite3
from collections.abc import Callable
from pathlib import Path
from weakref import WeakKeyDictionary

from ramand.protocol.events import Scan
from ramand.protocol.published import scan_body
from ramand.recording.writer import DisplacedError, ScanFile, new_path

# Finished files that wait for a reader to leave. Beyond this they are copied from under it.
_MOST_AWAITING_READERS = 16


class ScanFiles:
    """For the recorder's thread. Errors are OSError or sqlite3.Error."""

    def __init__(self, directory: Path, on_mishap: Callable[[str], None]) -> None:
        self._directory = directory
        self._on_mishap = on_mishap
        self._files: WeakKeyDictionary[Scan, ScanFile] = WeakKeyDictionary()
        self._open: dict[Scan, ScanFile] = {}
        self.stored = 0
        self.lost = 0
        """Frames that were stored once, in a file that went before its scan was over."""

    def write(self, scan: Scan, fill: Callable[[ScanFile], None]) -> None:
        """One transaction, in a new file if the scan's own has gone."""
        try:
            self._write(scan, fill)
        except DisplacedError:
            self._replace(scan)
            try:
                self._write(scan, fill)
            except DisplacedError:
                raise OSError("its files vanish as they are written") from None

    def tend(self, is_stopping: bool = False) -> None:
        """Look that each file is still there, and close those that are finished."""
        finished = [scan for scan, file in self._open.items() if file.summary.finished]
        overdue = finished[:-_MOST_AWAITING_READERS]
        for scan, file in list(self._open.items()):
            try:
                if is_stopping or scan in overdue:
                    file.close()
                elif scan in finished:
                    file.close_unless_read()
                else:
                    file.check_place()
            except DisplacedError:
                self._replace(scan)
            except (OSError, sqlite3.Error) as error:
                file.release()
                self._on_mishap(f"{file.path} has to stay with its -wal file: {error}")
            self._follow_name(scan, file)
            if not file.is_open:
                del self._open[scan]

    def _write(self, scan: Scan, fill: Callable[[ScanFile], None]) -> None:
        if scan not in self._files:
            self._files[scan] = ScanFile(Path(str(scan.recording)), scan_body(scan))
        file = self._open[scan] = self._files[scan]
        with file.transaction():
            fill(file)
        self._count(scan, file.summary.count("frames"))
        self._follow_name(scan, file)

    def _follow_name(self, scan: Scan, file: ScanFile) -> None:
        if self._files.get(scan) is file and file.path != Path(str(scan.recording)):
            cause = f"Another program holds {scan.recording} open, and that may lack frames."
            scan.recording = str(file.path)
            self._on_mishap(f"{cause} The whole recording is {file.path}")

    def _replace(self, scan: Scan) -> None:
        file, path = self._files[scan], new_path(self._directory, scan.name)
        cause = f"{file.path} was deleted, moved or overwritten, or its disk has gone."
        if file.rescue(path):
            outcome = f"All its frames were saved to {file.path}"
            scan.recording = str(file.path)
        else:
            outcome = f"Its {scan.stored:,} frames count as unrecorded, and the rest go to {path}"
            self.lost += scan.stored
            self._count(scan, 0)
            scan.recording = str(path)
            del self._files[scan]
        self._on_mishap(f"{cause} {outcome}")

    def _count(self, scan: Scan, stored: int) -> None:
        self.stored += stored - scan.stored
        scan.stored = stored
