"""Recording on a thread of its own, so that a slow or full disk holds up nothing else."""

import json
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ramand.daemon.scan_files import ScanFiles
from ramand.protocol.events import Block, Scan
from ramand.protocol.rows import Rows
from ramand.protocol.wire import Body
from ramand.recording.writer import ScanFile, new_path

MAX_QUEUED_BYTES = 256 << 20
# A scan's final account is worth more than its gaps, and they more than what crowds them out.
_SHARE_FOR_DATA, _SHARE_FOR_MESSAGES = 0.94, 0.97
_PERIOD_S, _RETRY_S = 0.2, 1.0
# A trouble that is over at once must still last long enough for a status to show it.
_MISHAP_S = 3.0
_TRANSACTION_BYTES = 16 << 20
_RUN_BYTES = 2 << 20
# Python's objects: those of an item, a frame's five numbers, and a message beside its JSON.
_ITEM_OVERHEAD_BYTES, _FRAME_OVERHEAD_BYTES, _BYTES_A_CHARACTER = 2000, 200, 8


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
        """`on_trouble` gets each new cause, or None on recovery, from any thread."""
        self._directory = directory
        self._on_trouble = on_trouble
        self._queue: deque[_Item] = deque()
        self._waiters: deque[Future[None]] = deque()
        self._files = ScanFiles(directory, self._on_mishap)
        # Each figure has one writer, so none needs a lock.
        self._bytes_in = self._bytes_out = self._dropped = self._abandoned = 0
        self._refusals = self._refusals_before = 0
        self._newest_setup = b""
        self._newest_axis: object = None
        self._mishap, self._mishap_until = "", 0.0
        self._trouble: str | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    def add_frames(self, block: Block) -> None:
        size = block.counts.nbytes + _FRAME_OVERHEAD_BYTES * len(block)
        if block.axis is not None and block.axis is not self._newest_axis:
            size += block.axis.nbytes
        if self._add(block.scan, block, size, _SHARE_FOR_DATA):
            self._newest_axis = block.axis
        else:
            self._dropped += len(block)

    def add_results(self, scan: Scan, rows: Rows, setup: bytes) -> None:
        size = rows.nbytes + _FRAME_OVERHEAD_BYTES * len(rows)
        if setup is not self._newest_setup:  # however large a library, its results must get in
            size += min(len(setup), MAX_QUEUED_BYTES // 2)
        if self._add(scan, rows, size, _SHARE_FOR_DATA, setup):
            self._newest_setup = setup

    def add_message(self, scan: Scan, topic: str, body: Body) -> None:
        size = _BYTES_A_CHARACTER * len(json.dumps(body))
        self._add(scan, _Message(topic, body), size, 1 if topic == "scan" else _SHARE_FOR_MESSAGES)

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
        unrecorded = self._dropped + self._abandoned + self._files.lost
        return {"stored": self._files.stored, "unrecorded": unrecorded, "trouble": self._trouble}

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _add(
        self,
        scan: Scan,
        content: Block | Rows | _Message,
        size: int,
        share: float,
        setup: bytes = b"",
    ) -> bool:
        size += _ITEM_OVERHEAD_BYTES
        if self._bytes_in - self._bytes_out + size > share * MAX_QUEUED_BYTES:
            self._refusals += 1
            return False
        self.assign_file(scan)
        self._bytes_in += size
        self._queue.append(_Item(scan, content, size, setup))
        return True

    def _run(self) -> None:
        failed = False
        while not self._stopping.wait(_RETRY_S if failed else _PERIOD_S):
            failed = not self._flush()
        self._flush()
        self._abandoned = sum(len(i.content) for i in self._queue if isinstance(i.content, Block))
        self._files.tend(is_stopping=True)

    def _flush(self) -> bool:
        waiters = [self._waiters.popleft() for _ in range(len(self._waiters))]
        failure, goal = None, self._bytes_in
        self._files.tend()
        while self._queue and self._bytes_out < goal and failure is None:
            items = self._take()
            try:
                self._files.write(items[0].scan, partial(_fill, items))
                self._bytes_out += sum(item.size for item in items)
            except (OSError, sqlite3.Error) as error:
                failure = f"cannot write in {self._directory}: {error}"
                self._queue.extendleft(reversed(items))
            self._files.tend()
        is_full, self._refusals_before = self._refusals > self._refusals_before, self._refusals
        slowness = "the disk is too slow, so frames or results go unrecorded" if is_full else None
        mishap = self._mishap if time.monotonic() < self._mishap_until else None
        self._tell(failure or slowness or mishap)
        for waiter in waiters:
            waiter.set_result(None)
        return failure is None

    def _on_mishap(self, cause: str) -> None:
        self._mishap, self._mishap_until = cause, time.monotonic() + _MISHAP_S
        self._tell(cause)

    def _tell(self, trouble: str | None) -> None:
        if trouble != self._trouble:
            self._trouble = trouble
            self._on_trouble(trouble)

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


def _fill(items: list[_Item], file: ScanFile) -> None:
    stored = file.summary.count("frames")
    for run in _runs(items, Block):
        block = Block.joined([item.content for item in run])
        file.add_frames(block)
        stored += len(block)
    for run in _runs(items, Rows):
        file.add_results(Rows.joined([item.content for item in run]), run[0].setup)
    for item in items:
        if isinstance(message := item.content, _Message) and message.topic == "scan":
            file.describe(message.body | {"recording": str(file.path), "stored": stored})
        elif isinstance(message, _Message):
            file.add_message(*message)
    for seq in _unanswered_retakes(items):
        file.withdraw_result(seq)


def _unanswered_retakes(items: list[_Item]) -> set[int]:
    """A retake may be shed or rejected, and the earlier take's result must go all the same."""
    retaken: set[int] = set()
    for _, content, *_ in items:
        if isinstance(content, _Message) and content.topic == "retake":
            retaken.add(content.body["seq"])
        elif retaken and isinstance(content, Rows):
            retaken.difference_update(content.seq)
    return retaken


def _runs(items: list[_Item], kind: type[Block] | type[Rows]) -> Iterator[list[Any]]:
    """The items of a kind, in groups that can be joined into one."""
    run: list[Any] = []
    size = 0
    for item in items:
        if isinstance(item.content, kind):
            content: Any = item.content
            if run and (size > _RUN_BYTES or not content.continues(run[-1].content)):
                yield run
                run, size = [], 0
            run.append(item)
            size += item.size
    if run:
        yield run
