"""Following scans through a feed that may skip, repeat, retake, restart or fall silent."""

from dataclasses import dataclass, field

import numpy as np

from ramand.protocol.arrivals import Arrivals, Verdict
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
    Retaken,
    Scan,
)
from ramand.protocol.feed import BadFrame, Burst, End, Frame, Message, Start

MAX_OPEN_SCANS = 16
# Closed scans are remembered, so that a paused one resumes with its axis and its account.
_CLOSED_REMEMBERED = 64
# A scan of long exposures is not silent between them.
_EXPOSURES_OF_PATIENCE = 3


@dataclass(eq=False)
class _Progress:
    scan: Scan
    heard: float
    is_open: bool = True
    arrivals: Arrivals = field(default_factory=Arrivals)
    exposure_s: float | None = None
    """The longest of its frames'."""
    gathering_s: float = 0.0
    """How long the sender took to fill its last message of several frames."""
    ended_at: int | None = None
    """The number of frames that its `end` gave."""
    second_start: Start | None = None
    """The next frame shows whether it began the scan anew or was only a reminder."""

    @property
    def has_ended(self) -> bool:
        return self.ended_at is not None and self.arrivals.next_seq <= self.ended_at


class ScanTracker:
    """Give it messages with `receive` and the passing of time with `expire`; `take` the events."""

    def __init__(
        self,
        timeout_s: float,
        first_run: int = 1,
        *,
        can_restart: bool = True,
        silence: Closing = "aborted",
    ) -> None:
        """Unless a scan `can_restart` under its name, a step back is never a new scan. `silence`
        is how a scan closes that falls silent."""
        self.assumed_exposure_s = 0.0
        """Of frames that state none."""
        self._timeout_s, self._can_restart, self._silence = timeout_s, can_restart, silence
        self._last_exposure_s = 0.0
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
            self._scans[message.scan].arrivals.next_seq += 1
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
        """Close the scans that have been silent too long. All sent by `now` must have been read."""
        self._finish_block()
        for progress in self._open():
            if now - progress.heard > self._patience_s(progress):
                if self._silence == "ended":
                    progress.ended_at = progress.arrivals.next_seq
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

    def _patience_s(self, progress: _Progress) -> float:
        # A first frame may be as long as the last scan's were.
        exposure_s = progress.exposure_s or max(self.assumed_exposure_s, self._last_exposure_s)
        return self._timeout_s + _EXPOSURES_OF_PATIENCE * max(exposure_s, progress.gathering_s)

    def _extends_block(self, frame: Frame) -> bool:
        last = self._frames[-1]
        return (
            frame.scan == last.scan
            and frame.seq == last.seq + 1 == self._scans[last.scan].arrivals.next_seq
            and frame.dtype == last.dtype
            and len(frame.data) == len(last.data)
            and frame.exposure_s == last.exposure_s
            and frame.accumulations == last.accumulations
        )

    def _finish_block(self) -> None:
        if self._frames:
            progress = self._scans[self._frames[0].scan]
            self._add_block(progress, Block.of(progress.scan, self._frames, progress.heard))

    def _add_block(self, progress: _Progress, block: Block) -> None:
        self._frames = []
        progress.arrivals.note(block)
        self._events.append(block)

    def _start(self, start: Start, now: float) -> None:
        progress = self._scans.get(start.scan)
        if progress is None or progress.has_ended or self._supersedes(start, progress):
            if progress is not None and progress.is_open:
                self._close(progress, "ended" if progress.has_ended else "aborted")
            self._begin(start, "started", now)
        else:
            progress.second_start, progress.heard = start, now

    def _supersedes(self, start: Start, progress: _Progress) -> bool:
        """Before any frame there is nothing to be reminded of: other settings are another scan."""
        if progress.arrivals.next_seq or not self._can_restart:
            return False
        before = progress.scan.start
        is_same = start._replace(axis=None) == before._replace(axis=None) and np.array_equal(
            np.asarray(start.axis), np.asarray(before.axis)
        )
        return not (is_same and progress.is_open)

    def _end(self, end: End, now: float) -> None:
        progress = self._scans.get(end.scan) or self._begin(Start(end.scan), "joined", now)
        if self._can_restart and progress.second_start and end.frames < progress.arrivals.next_seq:
            progress = self._restart(progress, now)  # and none of its frames came
        if not progress.is_open:
            if progress.has_ended and progress.arrivals.next_seq >= end.frames:
                return
            self._resume(progress, now)
        self._skip_to(progress, end.frames)
        progress.ended_at = progress.arrivals.next_seq
        self._close(progress, "ended")

    def _frame(self, frame: Frame | BadFrame, now: float) -> None:
        progress = self._scans.get(frame.scan) or self._begin(Start(frame.scan), "joined", now)
        verdict = self._judge(progress, frame) if frame.seq < progress.arrivals.next_seq else None
        if verdict == "copy":
            self._events.append(Repeated(progress.scan, frame.seq))
            return
        if verdict == "restart":
            progress = self._restart(progress, now)
        scan, arrivals = progress.scan, progress.arrivals
        if verdict == "late":
            arrivals.lost.remove(frame.seq)
            self._events.append(Found(scan, frame.seq))
        if not progress.is_open:
            self._resume(progress, now)
        if progress.second_start is not None:
            stated = {k: v for k, v in progress.second_start._asdict().items() if v is not None}
            scan.start, progress.second_start = scan.start._replace(**stated), None
        if verdict == "retake":
            self._events.append(Retaken(scan, frame.seq))
        self._skip_to(progress, frame.seq)
        arrivals.next_seq, progress.heard = max(arrivals.next_seq, frame.seq + 1), now
        progress.gathering_s = 0.0
        if isinstance(frame, BadFrame):
            arrivals.note_bad(frame)
            self._reject(scan, frame)
        else:
            self._last_exposure_s = frame.exposure_s or self.assumed_exposure_s
            progress.exposure_s = max(progress.exposure_s or 0.0, self._last_exposure_s)
            self._frames.append(frame)

    def _judge(self, progress: _Progress, frame: Frame | BadFrame) -> Verdict:
        if not self._can_restart:
            return progress.arrivals.judge_in_one_run(frame)
        is_announced, patience_s = progress.second_start is not None, self._patience_s(progress)
        return progress.arrivals.judge(frame, progress.has_ended, is_announced, patience_s)

    def _burst(self, burst: Burst, now: float) -> None:
        before = self._scans.get(burst.scan)
        waited_s = 0.0 if before is None else now - before.heard
        self._frame(burst.frame(0), now)
        progress, first, count = self._scans[burst.scan], burst.first.seq, len(burst.time)
        progress.gathering_s = min(waited_s, count * self._last_exposure_s)
        if self._frames and progress.arrivals.next_seq == first + 1:
            self._add_block(progress, Block.of_burst(progress.scan, burst, now))
            progress.arrivals.next_seq = first + count
        else:  # it is late, or a repeat
            for row in range(1, count):
                self.receive(burst.frame(row), now)

    def _reject(self, scan: Scan, frame: BadFrame) -> None:
        gap, last = Gap(scan, frame.seq, 1, "rejected", frame.cause), self._events[-1:]
        if last and isinstance(last[0], Gap) and (longer := last[0].extended(gap)):
            self._events[-1] = longer
        else:
            self._events.append(gap)

    def _skip_to(self, progress: _Progress, seq: int) -> None:
        if lost := range(progress.arrivals.next_seq, seq):
            self._events.append(Gap(progress.scan, lost.start, len(lost), "lost"))
            progress.arrivals.lost.add(lost)
            progress.arrivals.next_seq = seq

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
            self._close(progress, "ended" if progress.has_ended else "aborted")
        return self._begin(start, "restarted", now)

    def _resume(self, progress: _Progress, now: float) -> None:
        self._make_room()
        self._scans[progress.scan.name] = progress
        progress.is_open, progress.heard = True, now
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
