"""Frames and results of the past: the newest from memory, older ones from their recording."""

import asyncio
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ramand.base.errors import InputError
from ramand.daemon.recorder import Recorder
from ramand.protocol.events import Block, Scan, settings_bytes
from ramand.protocol.rows import Rows
from ramand.recording.opening import open_own_recording

MAX_BYTES = 64 << 20
_ENTRY_OVERHEAD_BYTES = 2000
_FRAME_OVERHEAD_BYTES = 200
_PAGE_BYTES = 1 << 20
_DISK_PATIENCE_S = 2.0


class Page(NamedTuple):
    rows: list[Rows]
    next: int | None
    """Where the next page begins, if there is one."""
    kept_from: int = 0
    """Results before this are gone."""


class History:
    def __init__(self, recorder: Recorder | None) -> None:
        self._recorder = recorder
        self._entries: deque[tuple[Block, Rows, int]] = deque()
        self._bytes = 0

    def add(self, block: Block, rows: Rows) -> None:
        before = self._entries[-1][0] if self._entries else None
        size = block.nbytes + settings_bytes(block, before) + rows.nbytes + _ENTRY_OVERHEAD_BYTES
        self._entries.append((block, rows, size))
        self._bytes += size
        while self._bytes > MAX_BYTES:
            old, _, size = self._entries.popleft()
            self._bytes -= size
            old.scan.forgotten = max(old.scan.forgotten, old.seq[-1] + 1)

    def withdraw(self, scan: Scan, seq: int) -> None:
        """Forget a frame that has been taken again."""
        for back, (block, rows, size) in enumerate(reversed(self._entries), 1):
            if block.scan is scan and block.seq[0] <= seq <= block.seq[-1]:
                place, first = len(self._entries) - back, block.seq[0]
                del self._entries[place]
                self._bytes -= size
                for begin, stop in ((seq + 1, first + len(block)), (first, seq)):
                    if begin < stop:
                        part = block.between(begin - first, stop - first)
                        self._entries.insert(place, (part, rows.between(begin, stop), size))
                        self._bytes += size
                        size = _ENTRY_OVERHEAD_BYTES  # both are views of the same arrays
                return

    async def frame(self, scan: Scan, seq: int | None) -> tuple[Block, int]:
        """A frame's block and its row there; by default the newest frame's."""
        if seq is None:
            ends = (block.seq[-1] for block, *_ in self._entries if block.scan is scan)
            seq = max(ends, default=scan.next_seq - 1)
        for block, *_ in reversed(self._entries):
            if block.scan is scan and block.seq[0] <= seq <= block.seq[-1]:
                return block, seq - block.seq[0]
        if (path := await self._recording(scan)) is not None:
            stored = await asyncio.to_thread(_stored_frames, path, seq)
            if stored is not None and stored.seq[0] <= seq:
                return stored, seq - stored.seq[0]
        remedy = "" if self._recorder else " Without [record], only the newest frames are kept."
        raise InputError(f"there is no frame {seq} of scan {scan.name!r}.{remedy}")

    async def frames(self, scan: Scan, first: int) -> list[Block]:
        """A page of those that are kept, from `first` on. It is empty after the newest."""
        if first < scan.forgotten and (path := await self._recording(scan)) is not None:
            stored = await asyncio.to_thread(_stored_frames, path, first)
            if stored is not None:
                return [stored.from_seq(first)]
        kept = (b for b, *_ in self._entries if b.scan is scan and b.seq[-1] >= first)
        runs: list[list[Block]] = []
        size = 0
        for block in sorted(kept, key=lambda each: each.seq[0]):
            if not (runs and block.continues(runs[-1][-1])):
                runs.append([])
            runs[-1].append(block.from_seq(first))
            if (size := size + block.counts.nbytes) > 4 * _PAGE_BYTES:
                break
        return [Block.joined(run) for run in runs]

    async def results(self, scan: Scan, first: int, stop: int) -> Page:
        if first < scan.forgotten and (path := await self._recording(scan)) is not None:
            end = min(stop, scan.forgotten)
            page = await asyncio.to_thread(_stored_results, path, first, end)
            return page if page.next is not None or end == stop else page._replace(next=end)
        kept = (rows for block, rows, _ in self._entries if block.scan is scan)
        ordered = sorted((r for r in kept if r.seq[-1] >= first), key=lambda rows: rows.seq[0])
        return _page(ordered, first, stop)._replace(kept_from=scan.forgotten)

    async def _recording(self, scan: Scan) -> Path | None:
        if self._recorder is None or scan.recording is None:
            return None
        with suppress(TimeoutError):
            await asyncio.wait_for(asyncio.wrap_future(self._recorder.flushed()), _DISK_PATIENCE_S)
        return Path(scan.recording) if scan.stored else None


def _stored_frames(path: Path, seq: int) -> Block | None:
    with open_own_recording(path) as recording:
        return next(recording.frames(seq), None)


def _stored_results(path: Path, first: int, stop: int) -> Page:
    with open_own_recording(path) as recording:
        return _page(recording.results(first), first, stop)


def _page(ordered: Iterable[Rows], first: int, stop: int) -> Page:
    runs: list[list[Rows]] = []
    size, following = 0, None
    for rows in ordered:
        if rows.seq[0] >= stop or first >= stop:
            break
        if size > _PAGE_BYTES:
            following = rows.seq[0]
            break
        if not (runs and rows.continues(runs[-1][-1])):
            runs.append([])
        runs[-1].append(rows)
        size += rows.nbytes + _FRAME_OVERHEAD_BYTES
    return Page([Rows.joined(run).between(first, stop) for run in runs], following)
