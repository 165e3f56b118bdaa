"""Recording on a thread of its own, so that a slow or full disk holds up nothing else."""

import sqlite3
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import Any, NamedTuple

from ramand.protocol.events import CLOSINGS, Block, Scan
from ramand.protocol.published import scan_body
from ramand.protocol.rows import Rows
from ramand.protocol.wire import Body
from ramand.recording.writer import ScanFile, new_path

MAX_QUEUED_BYTES = 256 << 20
_PERIOD_S, _RETRY_S = 0.2, 1.0
_TRANSACTION_BYTES = 16 << 20
_ROW_BYTES = 2 << 20
_ITEM_OVERHEAD_BYTES = 2000


class _Message(NamedTuple):
    topic: str
    body: Body


class _Item(NamedTuple):
    scan: Scan
    content: Block | Rows | _Message
    size: int
    setup: bytes = b""


class Recorder:
    """What cannot be written is kept and tried again; beyond a bound it is dropped, and counted."""

    def __init__(self, directory: Path, on_trouble: Callable[[str | None], None]) -> None:
        """`on_trouble` gets the cause, or None on recovery, from any thread."""
        self._directory = directory
        self._on_trouble = on_trouble
        self._queue: deque[_Item] = deque()
        self._waiters: deque[Future[None]] = deque()
        self._files: dict[Scan, ScanFile] = {}
        # Each figure has one writer, so none needs a lock.
        self._bytes_in = self._bytes_out = self._stored = self._dropped = self._abandoned = 0
        self._dropped_before = 0
        self._trouble: str | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    def add_frames(self, block: Block) -> None:
        if not self._add(block.scan, block, block.counts.nbytes):
            self._dropped += len(block)

    def add_results(self, scan: Scan, rows: Rows, setup: bytes) -> None:
        self._add(scan, rows, rows.nbytes, setup)

    def add_message(self, scan: Scan, topic: str, body: Body) -> None:
        self._add(scan, _Message(topic, body), 0)

    def assign_file(self, scan: Scan) -> None:
        if scan.recording is None:
            scan.recording = str(new_path(self._directory, scan.name))

    def flushed(self) -> Future[None]:
        """Done once all that has been added so far has been written, or has failed to be."""
        waiter: Future[None] = Future()
        waiter.set_running_or_notify_cancel()
        self._waiters.append(waiter)
        return waiter

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def figures(self) -> Body:
        unrecorded = self._dropped + self._abandoned
        return {"stored": self._stored, "unrecorded": unrecorded, "trouble": self._trouble}

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _add(
        self, scan: Scan, content: Block | Rows | _Message, size: int, setup: bytes = b""
    ) -> bool:
        # A scan's final account is worth more than the frames that crowd it out.
        room = MAX_QUEUED_BYTES * (1.1 if isinstance(content, _Message) else 1)
        if self._bytes_in - self._bytes_out > room:
            return False
        self.assign_file(scan)
        size += _ITEM_OVERHEAD_BYTES
        self._bytes_in += size
        self._queue.append(_Item(scan, content, size, setup))
        return True

    def _run(self) -> None:
        failed = False
        while not self._stopping.wait(_RETRY_S if failed else _PERIOD_S):
            failed = not self._flush()
        self._flush()
        self._abandoned = sum(len(i.content) for i in self._queue if isinstance(i.content, Block))
        self._close_files()

    def _flush(self) -> bool:
        waiters = [self._waiters.popleft() for _ in range(len(self._waiters))]
        failure, goal = None, self._bytes_in
        while self._queue and self._bytes_out < goal and failure is None:
            items = self._take()
            try:
                self._write(items)
            except (OSError, sqlite3.Error) as error:
                failure = f"cannot write in {self._directory}: {error}"
                self._queue.extendleft(reversed(items))
                self._close_files()
        dropped, self._dropped_before = self._dropped > self._dropped_before, self._dropped
        trouble = failure or ("the disk is too slow, so frames go unrecorded" if dropped else None)
        if (trouble is None) != (self._trouble is None):
            self._on_trouble(trouble)
        self._trouble = trouble
        for waiter in waiters:
            waiter.set_result(None)
        return failure is None

    def _take(self) -> list[_Item]:
        """One transaction's worth of the first scan in the queue."""
        items, size = [self._queue.popleft()], 0
        others: list[_Item] = []
        while self._queue and size < _TRANSACTION_BYTES:
            item = self._queue.popleft()
            (items if item.scan is items[0].scan else others).append(item)
            size += item.size
        self._queue.extendleft(reversed(others))
        return items

    def _write(self, items: list[_Item]) -> None:
        scan = items[0].scan
        if scan not in self._files:
            self._files[scan] = ScanFile(Path(str(scan.recording)), scan_body(scan))
        file, frames, is_closed = self._files[scan], 0, False
        with file.transaction():
            for run in _runs(items, Block):
                block = Block.joined([item.content for item in run])
                file.add_frames(block)
                frames += len(block)
            for run in _runs(items, Rows):
                file.add_results(Rows.joined([item.content for item in run]), run[0].setup)
            for item in items:
                if isinstance(message := item.content, _Message) and message.topic == "scan":
                    file.describe(message.body | {"stored": scan.stored + frames})
                    is_closed = message.body["state"] in CLOSINGS
                elif isinstance(message, _Message):
                    file.add_message(*message)
        scan.stored += frames
        self._stored += frames
        self._bytes_out += sum(item.size for item in items)
        if is_closed:
            self._files.pop(scan).close()

    def _close_files(self) -> None:
        while self._files:
            self._files.popitem()[1].close()


def _runs(items: list[_Item], kind: type[Block] | type[Rows]) -> Iterator[list[Any]]:
    """The items of a kind, in groups that can be joined into one row of the file."""
    run: list[Any] = []
    size = 0
    for item in items:
        if isinstance(item.content, kind):
            content: Any = item.content
            if run and (size > _ROW_BYTES or not content.continues(run[-1].content)):
                yield run
                run, size = [], 0
            run.append(item)
            size += item.size
    if run:
        yield run
