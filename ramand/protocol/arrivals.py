"""Which frames of a scan have come, and so what a frame is whose `seq` has been passed.

A sender's clock may stand still or step either way. So a frame's `time` serves to recognise it, and
no frame is dropped for being older than another.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from ramand.base.arrays import Counts
from ramand.protocol.events import Block
from ramand.protocol.feed import BadFrame, Frame
from ramand.protocol.ranges import Ranges

Verdict = Literal["late", "copy", "retake", "restart"]

SHORT_STEP = 16
FRAMES_RECOGNISED = 8192


class Arrivals:
    def __init__(self) -> None:
        self.next_seq = 0
        self.lost = Ranges()
        self._first: tuple[int, float] | None = None
        """The `seq` and `time` of the first to come."""
        self._newest = 0
        self._times = np.full(FRAMES_RECOGNISED, math.nan)
        self._sums = np.zeros(FRAMES_RECOGNISED, np.uint64)

    def note(self, block: Block) -> None:
        self._mark(block.seq[0], block.time, _sums(block.counts))

    def note_bad(self, frame: BadFrame) -> None:
        self._mark(frame.seq, [frame.time], np.zeros(1, np.uint64))

    def judge_in_one_run(self, frame: Frame | BadFrame) -> Verdict:
        """For a feed in which a name is never used again without an `end` and a `start`."""
        if self.lost.around(frame.seq):
            return "late"
        return "copy" if all(self._likeness(frame)) else "retake"

    def judge(
        self, frame: Frame | BadFrame, has_ended: bool, is_announced: bool, patience_s: float
    ) -> Verdict:
        """`is_announced` says that a `start` has come since the last frame."""
        seq, step = frame.seq, self.next_seq - frame.seq
        is_near_head = step <= min(SHORT_STEP, seq)
        if is_announced and not is_near_head:
            return "restart"
        if self.lost.around(seq):
            is_slight = step <= SHORT_STEP and not has_ended
            return "late" if is_slight or self._belongs(frame, patience_s) else "restart"
        same_time, same_counts = self._likeness(frame)
        if same_time and same_counts and (is_near_head or not self._is_like_newest(seq)):
            return "copy"
        if has_ended or is_announced or seq == 0 or step > SHORT_STEP:
            return "restart"
        if same_counts or isinstance(frame, BadFrame):
            return "copy"
        return "retake" if is_near_head else "restart"

    def _belongs(self, frame: Frame | BadFrame, patience_s: float) -> bool:
        """Whether a missing frame is this scan's, or one with which the next scan begins."""
        if self._first is None:
            return True
        seq, time = self._first
        # Either way it is analysed, so here the sender's clock may break the tie.
        return frame.seq > seq or (seq <= SHORT_STEP and 0 <= time - frame.time <= patience_s)

    def _likeness(self, frame: Frame | BadFrame) -> tuple[bool, bool]:
        """Whether its time, and its counts, are those that came under its `seq` before."""
        slot, total = frame.seq % FRAMES_RECOGNISED, 0
        if isinstance(frame, Frame):
            total = _sums(np.frombuffer(frame.data, np.uint8)[None])[0]
        return bool(self._times[slot] == frame.time), bool(self._sums[slot] == total)

    def _is_like_newest(self, seq: int) -> bool:
        """If nothing tells one frame of a scan from another, a likeness proves nothing."""
        slot, newest = seq % FRAMES_RECOGNISED, self._newest % FRAMES_RECOGNISED
        return slot != newest and all(v[slot] == v[newest] for v in (self._times, self._sums))

    def _mark(self, first: int, times: Sequence[float], sums: Counts) -> None:
        self._first = self._first or (first, times[0])
        self._newest = max(self._newest, first + len(times) - 1)
        slot = first % FRAMES_RECOGNISED
        slots: slice | Counts = slice(slot, slot + len(times))
        if slot + len(times) > FRAMES_RECOGNISED:
            slots = np.arange(slot, slot + len(times)) % FRAMES_RECOGNISED
        self._times[slots], self._sums[slots] = times, sums


def _sums(rows: Counts) -> Counts:
    """A checksum of each row's bytes, at a tenth of the cost of a CRC."""
    word = f"<u{math.gcd(rows.shape[1] * rows.itemsize, 8)}"
    sums: Counts = np.add.reduce(rows.view(word), axis=1, dtype=np.uint64)
    return sums
