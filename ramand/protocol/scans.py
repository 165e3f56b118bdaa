"""Following scans through a feed that may skip, repeat, restart or fall silent."""

import math
from dataclasses import dataclass, field

from ramand.protocol.events import (
    Block,
    Closed,
    Closing,
    Event,
    Found,
    Gap,
    Opened,
    Opening,
    Repeated,
    Scan,
)
from ramand.protocol.feed import BadFrame, Burst, End, Frame, Message, Start

MAX_OPEN_SCANS = 16
# Closed scans are remembered, so that a paused one resumes with its axis and its account.
_CLOSED_REMEMBERED = 64
_GAPS_REMEMBERED = 256
# A step back this short is a repeat or a straggler, whatever its time says.
_SHORT_STEP = 16
# A scan of long exposures is not silent between them.
_EXPOSURES_OF_PATIENCE = 3


@dataclass(eq=False)
class _Progress:
    scan: Scan
    heard: float
    is_open: bool = True
    next_seq: int = 0
    newest_time: float = -math.inf
    exposure_s: float = 0.0
    lost: list[range] = field(default_factory=list)
    ended_at: int | None = None
    """The number of frames that its `end` gave."""
    second_start: Start | None = None
    """The next frame shows whether it began the scan anew or was only a reminder."""

    @property
    def has_ended(self) -> bool:
        return self.ended_at is not None and self.next_seq <= self.ended_at

    def is_restart(self, frame: Frame | BadFrame) -> bool:
        """For a frame whose `seq` has been passed already."""
        is_newer = frame.time > self.newest_time
        return (
            self.second_start is not None
            or (is_newer and (not self.is_open or self.next_seq - frame.seq > _SHORT_STEP))
            or (
                frame.seq == 0
                and (is_newer or (self.next_seq > 1 and frame.time == self.newest_time))
            )
        )

    def recover(self, seq: int) -> bool:
        """Whether the frame had been given up as lost; it no longer is."""
        for index, lost in enumerate(self.lost):
            if seq in lost:
                sides = range(lost.start, seq), range(seq + 1, lost.stop)
                self.lost[index : index + 1] = [side for side in sides if side]
                del self.lost[:-_GAPS_REMEMBERED]
                return True
        return False


class ScanTracker:
    """Give it messages with `receive` and the passing of time with `expire`; `take` the events."""

    def __init__(self, timeout_s: float, first_run: int = 1) -> None:
        self._timeout_s = timeout_s
        self._scans: dict[str, _Progress] = {}
        self._runs = first_run - 1
        self._events: list[Event] = []
        self._frames: list[Frame] = []

    def start_of(self, name: str) -> Start:
        """The newest that has been heard under a name."""
        progress = self._scans.get(name)
        return Start(name) if progress is None else progress.second_start or progress.scan.start

    def receive(self, message: Message, now: float) -> None:
        if isinstance(message, Frame) and self._frames and self._extends_block(message):
            progress = self._scans[message.scan]
            progress.next_seq += 1
            progress.newest_time = max(progress.newest_time, message.time)
            self._frames.append(message)
            return
        self._finish_block()
        match message:
            case Start():
                self._start(message, now)
            case End():
                self._end(message, now)
            case Burst():
                self._burst(message, now)
            case BadFrame():
                for seq in range(message.seq, message.seq + 1 + message.count_after):
                    self._frame(message._replace(seq=seq), now)
            case _:
                self._frame(message, now)

    def expire(self, now: float) -> None:
        """Abort the scans that have been silent too long."""
        self._finish_block()
        for progress in self._open():
            patience_s = self._timeout_s + _EXPOSURES_OF_PATIENCE * progress.exposure_s
            if now - progress.heard > patience_s:
                # A straggler opens a scan again, but does not undo its end.
                self._close(progress, "ended" if progress.has_ended else "aborted")

    def interrupt(self) -> None:
        """Close every scan because nobody will listen any more."""
        self._finish_block()
        for progress in self._open():
            self._close(progress, "interrupted")

    def take(self) -> list[Event]:
        self._finish_block()
        events, self._events = self._events, []
        return events

    def _extends_block(self, frame: Frame) -> bool:
        last = self._frames[-1]
        return (
            frame.scan == last.scan
            and frame.seq == last.seq + 1 == self._scans[last.scan].next_seq
            and frame.dtype == last.dtype
            and len(frame.data) == len(last.data)
            and frame.exposure_s == last.exposure_s
        )

    def _finish_block(self) -> None:
        if self._frames:
            progress = self._scans[self._frames[0].scan]
            self._events.append(Block.of(progress.scan, self._frames, progress.heard))
            self._frames = []

    def _start(self, start: Start, now: float) -> None:
        progress = self._scans.get(start.scan)
        if progress is None or progress.has_ended:
            if progress is not None and progress.is_open:
                self._close(progress, "ended")
            self._begin(start, "started", now)
        else:
            progress.second_start, progress.heard = start, now

    def _end(self, end: End, now: float) -> None:
        progress = self._scans.get(end.scan) or self._begin(Start(end.scan), "joined", now)
        if not progress.is_open:
            if progress.has_ended and progress.next_seq >= end.frames:
                return
            self._resume(progress)
        self._skip_to(progress, end.frames)
        progress.ended_at = progress.next_seq
        self._close(progress, "ended")

    def _frame(self, frame: Frame | BadFrame, now: float) -> None:
        progress = self._scans.get(frame.scan) or self._begin(Start(frame.scan), "joined", now)
        if frame.seq < progress.next_seq:
            if progress.is_restart(frame):
                progress = self._restart(progress, now)
            elif progress.recover(frame.seq):
                self._events.append(Found(progress.scan, frame.seq))
            else:
                self._events.append(Repeated(progress.scan, frame.seq))
                return
        if not progress.is_open:
            self._resume(progress)
        if progress.second_start is not None:
            stated = {k: v for k, v in progress.second_start._asdict().items() if v is not None}
            progress.scan.start, progress.second_start = (
                progress.scan.start._replace(**stated),
                None,
            )
        self._skip_to(progress, frame.seq)
        progress.next_seq = max(progress.next_seq, frame.seq + 1)
        progress.newest_time = max(progress.newest_time, frame.time)
        progress.heard = now
        if isinstance(frame, BadFrame):
            self._reject(progress.scan, frame)
        else:
            progress.exposure_s = frame.exposure_s or 0.0
            self._frames.append(frame)

    def _burst(self, burst: Burst, now: float) -> None:
        self._frame(burst.frame(0), now)
        progress, first, count = self._scans[burst.scan], burst.first.seq, len(burst.time)
        if not self._frames or progress.next_seq != first + 1:  # it is late, or a repeat
            for row in range(1, count):
                self.receive(burst.frame(row), now)
            return
        self._frames = []
        self._events.append(Block.of_burst(progress.scan, burst, now))
        progress.next_seq = first + count
        progress.newest_time = max(progress.newest_time, *burst.time)

    def _reject(self, scan: Scan, frame: BadFrame) -> None:
        gap, last = Gap(scan, frame.seq, 1, "rejected", frame.cause), self._events[-1:]
        if last and isinstance(last[0], Gap) and (longer := last[0].extended(gap)):
            self._events[-1] = longer
        else:
            self._events.append(gap)

    def _skip_to(self, progress: _Progress, seq: int) -> None:
        if lost := range(progress.next_seq, seq):
            self._events.append(Gap(progress.scan, lost.start, len(lost), "lost"))
            progress.lost = [*progress.lost[1 - _GAPS_REMEMBERED :], lost]
            progress.next_seq = seq

    def _begin(self, start: Start, how: Opening, now: float) -> _Progress:
        self._make_room()
        self._runs += 1
        self._scans.pop(start.scan, None)
        progress = self._scans[start.scan] = _Progress(Scan(start, self._runs), heard=now)
        self._events.append(Opened(progress.scan, how))
        return progress

    def _restart(self, progress: _Progress, now: float) -> _Progress:
        start = progress.second_start or progress.scan.start
        if progress.is_open:
            self._close(progress, "aborted")
        return self._begin(start, "restarted", now)

    def _resume(self, progress: _Progress) -> None:
        self._make_room()
        self._scans[progress.scan.name] = progress
        progress.is_open = True
        self._events.append(Opened(progress.scan, "resumed"))

    def _close(self, progress: _Progress, how: Closing) -> None:
        progress.is_open = False
        self._events.append(Closed(progress.scan, how))

    def _open(self) -> list[_Progress]:
        return [progress for progress in self._scans.values() if progress.is_open]

    def _make_room(self) -> None:
        if len(open_now := self._open()) >= MAX_OPEN_SCANS:
            self._close(min(open_now, key=lambda progress: progress.heard), "aborted")
        closed = [name for name, progress in self._scans.items() if not progress.is_open]
        for name in closed[:-_CLOSED_REMEMBERED]:
            del self._scans[name]
