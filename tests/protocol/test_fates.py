"""The tracker against a model of a sender and a network, which knows what each frame is."""

from collections import Counter, defaultdict
from itertools import chain, count

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ramand.protocol.events import Block, Closed, Found, Gap, Opened, Repeated, Retaken
from ramand.protocol.feed import BadFrame, End, Frame, Start
from ramand.protocol.scans import ScanTracker

TIMEOUT_S = 10
MISHAPS = st.sampled_from(["lose", "delay", "repeat", "retake", "spoil", "pause", "step", "remind"])


class Sender:
    """Each measurement has a number, which its counts spell."""

    def __init__(self, tick_s):
        self.script, self.sent, self._numbers = [], [], count(1)
        self._clock, self._tick_s = 1000.0, tick_s

    def scan(self, length, has_start, has_end, mishaps):
        """Returns the number of each `seq`'s last take, of those that arrive fit."""
        self.script += [Start("s")] * has_start
        last, delayed = {}, defaultdict(list)
        for seq in range(length):
            mishap, amount = mishaps.get(seq, ("", 0))
            if mishap == "step":
                self._clock += (amount - 3.5) * 60
            elif mishap in ("pause", "remind"):
                self.script.append(5 * TIMEOUT_S if mishap == "pause" else Start("s"))
            if mishap == "spoil":
                self._send(BadFrame("s", seq, self._clock, "spoiled"))
            elif mishap != "lose":
                last[seq], frame = self._measure(seq)
                delayed[min(seq + amount, length - 1) if mishap == "delay" else seq].append(frame)
            for frame in reversed(delayed.pop(seq, [])):
                self._send(*[frame] * (1 + (mishap == "repeat")))
            if mishap == "retake":
                # Only a clock could tell a first take that came after its retake.
                self._send(*chain.from_iterable(delayed.values()))
                delayed.clear()
                for again in range(max(seq - amount, 0) + 1, seq + 1):
                    last[again], frame = self._measure(again)
                    self._send(frame)
        self.script += [End("s", length)] * has_end
        return last

    def _measure(self, seq):
        self._clock += self._tick_s
        number = next(self._numbers)
        data = np.array([number, 0], "<u4").tobytes()
        return number, Frame("s", seq, self._clock, 1.0, "uint32", data)

    def _send(self, *frames):
        self.script += frames
        self.sent += frames


def follow(script, turn):
    """By run, what each `seq` ended as; and the measurements passed on, and all else counted."""
    tracker, now, events = ScanTracker(TIMEOUT_S), 0.0, []
    for place, step in enumerate(script):
        if isinstance(step, int):
            tracker.expire(now := now + step)
        else:
            tracker.receive(step, now)
        events += tracker.take() if place % turn == 0 else []
    tracker.interrupt()
    runs, is_open, passed, others = defaultdict(dict), {}, [], Counter()
    for event in events + tracker.take():
        fates, new = runs[event.scan.run], {}
        match event:
            case Opened() | Closed():
                assert is_open.get(event.scan, False) == isinstance(event, Closed)
                is_open[event.scan] = isinstance(event, Opened)
            case Found() | Retaken():
                assert (fates.pop(event.seq) == "lost") == isinstance(event, Found)
            case Repeated():
                others["repeated"] += 1
            case Gap():
                new = dict.fromkeys(range(event.first, event.first + event.count), event.reason)
                others[event.reason] += event.count
            case Block():
                new = dict(zip(event.seq, event.counts[:, 0].tolist(), strict=True))
                passed += new.values()
        assert not new or is_open[event.scan]
        assert not new.keys() & fates.keys()
        fates |= new
    assert not any(is_open.values())
    assert all(sorted(fates) == list(range(len(fates))) for fates in runs.values())
    return list(runs.values()), passed, others


def scans(has_start, first_mishap):
    mishaps = st.dictionaries(st.integers(first_mishap, 40), st.tuples(MISHAPS, st.integers(1, 6)))
    return st.lists(st.tuples(st.integers(1, 40), has_start, st.booleans(), mishaps), max_size=4)


TICKS_S = st.sampled_from([0.1, 0.0, -0.1])


@settings(max_examples=300, derandomize=True)
@given(scans(st.booleans(), 0), TICKS_S, st.integers(1, 50))
def test_each_frame_sent_has_exactly_one_fate(plans, tick_s, turn):
    sender = Sender(tick_s)
    for plan in plans:
        sender.scan(*plan)
    _, passed, others = follow(sender.script, turn)
    measured = {frame.data for frame in sender.sent if isinstance(frame, Frame)}
    assert sorted(passed) == sorted(int.from_bytes(data, "little") for data in measured)
    assert len(passed) + others["rejected"] + others["repeated"] == len(sender.sent)


@settings(max_examples=300, derandomize=True)
@given(scans(st.booleans(), 12), TICKS_S, st.integers(1, 50))
def test_scans_that_begin_well_come_out_as_they_were_sent(plans, tick_s, turn):
    """Among a scan's first frames, a retake cannot be told from a restart that lost its own."""
    sender = Sender(tick_s)
    expected = [sender.scan(*plan) for plan in plans]
    runs, _, _ = follow(sender.script, turn)
    assert [{k: v for k, v in run.items() if type(v) is int} for run in runs] == expected
