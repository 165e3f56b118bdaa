"""Whole conversations through bytes, with no socket and no clock."""

import time

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ramand.protocol.coalescing import coalesced
from ramand.protocol.events import Block, Closed, Found, Gap, Opened, Repeated
from ramand.protocol.feed import BadFrame, Frame, Start, decode
from ramand.protocol.scans import MAX_OPEN_SCANS, ScanTracker
from ramand.protocol.wire import MalformedError, pack
from tests.support.processes import frame, message
from tests.support.strategies import VALUES

COUNTS = np.arange(4, dtype="<u2")


def frames(*seqs, scan="s"):
    return [frame(seq, COUNTS, scan) for seq in seqs]


def burst(seq, count, **changes):
    body = {"count": count, "time": [time.time()] * count, "data": np.tile(COUNTS, count).tobytes()}
    return [b"frames", frame(seq, COUNTS, **body | changes)[1]]


def start(scan="s", **more):
    return message("start", scan=scan, **more)


def end(count, scan="s"):
    return message("end", scan=scan, frames=count)


def events_of(*script):
    """A number in the script is the time that has come."""
    tracker, now = ScanTracker(timeout_s=10), 0
    for step in script:
        if isinstance(step, list):
            tracker.receive(decode(step), now)
        else:
            tracker.expire(now := step)
    return tracker.take()


def story(*script):
    def told(event):
        match event:
            case Opened() | Closed():
                return event.how
            case Block():
                return list(event.seq)
            case Gap():
                return f"{event.reason} {event.first}+{event.count}"
        return f"{type(event).__name__.lower()} {event.seq}"

    return "; ".join(f"{event.scan.name} {told(event)}" for event in events_of(*script))


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ([start(), *frames(0, 1, 2), end(3)], "s started; s [0, 1, 2]; s ended"),
        ([*frames(2, 3), end(4)], "s joined; s lost 0+2; s [2, 3]; s ended"),
        ([*frames(0, 3), end(6)], "s joined; s [0]; s lost 1+2; s [3]; s lost 4+2; s ended"),
        ([burst(0, 2), burst(3, 2), *frames(5)], "s joined; s [0, 1]; s lost 2+1; s [3, 4]; s [5]"),
        ([burst(0, 3), burst(2, 3)], "s joined; s [0, 1, 2]; s repeated 2; s [3, 4]"),
        ([burst(0, 3, x=[1]), burst(3, 1)], "s joined; s rejected 0+3; s [3]"),
        ([burst(0, 3, data=bytes(14)), end(3)], "s joined; s rejected 0+3; s ended"),
        (
            [*frames(0), 14, start(), *frames(1), end(2)],
            "s joined; s [0]; s aborted; s resumed; s [1]; s ended",
        ),
        ([*frames(0), 14, end(1)], "s joined; s [0]; s aborted; s resumed; s ended"),
        (
            [frame(1, COUNTS, time=2), end(2), frame(0, COUNTS, time=1), 14],
            "s joined; s lost 0+1; s [1]; s ended; s found 0; s resumed; s [0]; s ended",
        ),
        (
            [frame(0, COUNTS, time=t) for t in (1, 2)],
            "s joined; s [0]; s aborted; s restarted; s [0]",
        ),
        ([burst(0, 2, rows=2)], "s joined; s rejected 0+2"),
        (frames(0, 1, 1, 2), "s joined; s [0, 1]; s repeated 1; s [2]"),
        (frames(0, 2, 1, 3), "s joined; s [0]; s lost 1+1; s [2]; s found 1; s [1]; s [3]"),
        (frames(0, 1, 0, 1), "s joined; s [0, 1]; s aborted; s restarted; s [0, 1]"),
        (
            frames(90, 3),
            "s joined; s lost 0+90; s [90]; s aborted; s restarted; s lost 0+3; s [3]",
        ),
        ([*frames(0), start(), *frames(0)], "s joined; s [0]; s aborted; s restarted; s [0]"),
        ([start(), *frames(0), start(), *frames(1)], "s started; s [0]; s [1]"),
        ([*frames(0), end(1), end(1), *frames(0)], "s joined; s [0]; s ended; s restarted; s [0]"),
        ([*frames(0), 12, 14], "s joined; s [0]; s aborted"),
        (
            [*frames(0), 14, *frames(1), end(2)],
            "s joined; s [0]; s aborted; s resumed; s [1]; s ended",
        ),
        ([frame(0, COUNTS, exposure_s=60), 100], "s joined; s [0]"),
        ([*frames(0), frame(1, COUNTS.astype("<f4"))], "s joined; s [0]; s [1]"),
        ([frame(0, COUNTS, dtype="int8"), *frames(1)], "s joined; s rejected 0+1; s [1]"),
        (
            [*frames(0), start("t"), *frames(1), 9, *frames(0, scan="t"), 14, end(1, "t")],
            "s joined; s [0]; t started; s [1]; t [0]; s aborted; t ended",
        ),
    ],
)
def test_conversations(script, expected):
    assert story(*script) == expected


def taken(seq, at, light=0):
    """A frame with a time and counts of its own."""
    return frame(seq, COUNTS + light, time=at)


def run_of(seqs, at, light=0):
    return [taken(seq, at + seq / 10, light + seq) for seq in seqs]


@pytest.mark.parametrize("step_s", [-60, -0.1, 0, 60])
@pytest.mark.parametrize("between", [[], [end(30)], [14], [end(30), 14]], ids=str)
@pytest.mark.parametrize("first", [0, 3])
def test_a_scan_after_a_clock_step_is_a_new_one(step_s, between, first):
    script = *run_of(range(30), 1000), *between, *run_of(range(first, 30), 1000 + step_s, 50)
    assert story(*script).endswith(
        f"s restarted; {'s lost 0+3; ' * bool(first)}s {[*range(first, 30)]}"
    )


@pytest.mark.parametrize(
    ("script", "ending"),
    [
        (
            [*run_of(range(10), 0), taken(8, 5, 70), taken(9, -5, 70)],
            "s retaken 8; s [8]; s retaken 9; s [9]",
        ),
        ([*run_of(range(10), 0), *run_of([1], 9, 70)], "s restarted; s lost 0+1; s [1]"),
        ([*run_of(range(500), 0), *run_of([0, 250], 0)], "s repeated 0; s repeated 250"),
        ([*run_of([0, 1, *range(3, 60)], 0), taken(2, 99)], "s found 2; s [2]"),
        ([start(), taken(1, 1), taken(0, 2)], "s found 0; s [0]"),
        ([*run_of([0, 1, 3], 0), start(), *run_of([2], 0)], "s found 2; s [2]"),
        ([taken(seq, 7) for seq in (0, 1, 2, 0)], "s aborted; s restarted; s [0]"),
        ([*run_of(range(9), 0), start(), end(4)], "s aborted; s restarted; s lost 0+4; s ended"),
        ([start(), start(), *frames(0)], "s started; s [0]"),
        ([frame(0, COUNTS, "t", exposure_s=30), end(1, "t"), start(), 90], "t ended; s started"),
        ([frame(0, COUNTS, exposure_s=30), *frames(1), 90], "s [0]; s [1]"),
        ([start(), 8, burst(0, 8), 8 + 30], "s [0, 1, 2, 3, 4, 5, 6, 7]"),
    ],
)
def test_steps_back_and_silences_are_taken_for_what_they_are(script, ending):
    assert story(*script).endswith(ending)


@pytest.mark.parametrize("between", [[], [14]], ids=str)
def test_a_start_inherits_nothing_from_one_without_frames(between):
    first = start(geometry={"kind": "freehand"}, axis=[4, 3, 2, 1], frames=9, saturation=2)
    *_, block = events_of(first, *between, start(), *frames(0))
    assert block.scan.start == Start("s")


def test_a_first_frame_sent_again_is_a_repeat():
    first, second = frame(0, COUNTS, time=1), frame(1, COUNTS, time=2)
    assert story(first, second, first) == "s joined; s [0, 1]; s repeated 0"


def test_a_block_keeps_the_axis_that_its_frames_were_sent_under():
    events = events_of(*frames(0), start(axis=[4, 3, 2, 1]), *frames(1), 20, start(), *frames(2))
    before, after, resumed = (event.axis for event in events if isinstance(event, Block))
    assert before is None
    assert after.tolist() == resumed.tolist() == [4, 3, 2, 1]


def test_open_scans_are_bounded():
    events = events_of(*(start(str(number)) for number in range(100)))
    assert sum(isinstance(event, Closed) for event in events) == 100 - MAX_OPEN_SCANS


@given(st.lists(st.integers(0, 40), max_size=60))
def test_every_frame_is_accounted_for_in_any_order(seqs):
    events = events_of(*frames(*seqs), end(41))
    answered = [(e.scan.run, seq) for e in events if isinstance(e, Block) for seq in e.seq]
    assert len(set(answered)) == len(answered)
    assert len(answered) + sum(isinstance(e, Repeated) for e in events) == len(seqs)
    last = [event for event in events if event.scan is events[-1].scan]
    lost = sum(e.count for e in last if isinstance(e, Gap)) - sum(
        isinstance(e, Found) for e in last
    )
    assert lost + sum(len(e) for e in last if isinstance(e, Block)) == 41


def test_unknown_topics_and_keys_are_ignored():
    assert decode(message("weather", sunny=True)) is None
    assert isinstance(decode(frame(0, COUNTS, colour="red")), Frame)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ([b"frame"], "2 parts"),
        ([*frame(0, COUNTS), b""], "2 parts"),
        ([b"frame", b"\xc1"], "not msgpack"),
        ([b"frame", msgpack.packb([1])], "must be a map"),
        (frame(0, COUNTS, v=2), "v must be 1"),
        (frame(-1, COUNTS), "seq"),
        (frame(True, COUNTS), "seq"),
        (frame(0, COUNTS, scan=7), "scan"),
        (start(axis=[1, 1]), "rising or falling"),
        (start(axis=["1", "2"]), "numbers"),
        (start(geometry={"a": [[[[[[[[[1]]]]]]]]]}), "deep"),
        (message("end", scan="s"), "frames"),
    ],
)
def test_malformed_messages_name_their_cause(parts, cause):
    with pytest.raises(MalformedError, match=cause):
        decode(parts)


@pytest.mark.parametrize(
    "change",
    [{"exposure_s": 0}, {"time": "now"}, {"dtype": "object"}, {"data": b"12345"}, {"x": "left"}],
)
def test_a_bad_frame_keeps_its_place(change):
    decoded = decode(frame(5, COUNTS, **change))
    assert isinstance(decoded, BadFrame)
    assert decoded.seq == 5
    assert next(iter(change)) in decoded.cause


KEYS = st.sampled_from([*Frame._fields, "axis", "geometry", "frames", "v", "count"])


@given(
    st.sampled_from([b"start", b"frame", b"frames", b"end"]),
    st.dictionaries(KEYS, VALUES, max_size=2),
)
def test_any_values_are_served_or_refused(topic, changes):
    body = msgpack.unpackb(frame(0, COUNTS, frames=1, count=2)[1]) | changes
    try:
        events = events_of([topic, msgpack.packb(body)])
    except MalformedError:
        return
    assert isinstance(events[0], Opened)


@pytest.mark.parametrize(
    "body",
    [
        b"\x91" * 5000 + b"\0",
        b"\xdd\0\xf0\0\0" + b"\x90" * 0xF00000,
        b"\xdc\xff\xff" + b"\x94\x90\x90\x90\x90" * 0xFFFF,
    ],
    ids=["deep", "long", "many"],
)
def test_a_body_that_would_unpack_to_far_more_is_refused(body):
    with pytest.raises(MalformedError, match="not msgpack"):
        decode([b"frame", body])


@given(arrays(st.sampled_from([np.float64, np.bool_, np.uint32]), st.integers(0, 40)))
def test_arrays_are_packed_as_their_lists_would_be(values):
    ours = pack("t", {"a": [{"b": values[::-1]}, 1]})[1]
    assert repr(msgpack.unpackb(ours)) == repr({"v": 1, "a": [{"b": values[::-1].tolist()}, 1]})


@given(
    st.integers(0, 9),
    st.dictionaries(KEYS | st.just("rows"), VALUES | st.integers(0, 3), max_size=1),
)
def test_coalescing_says_what_decoding_singly_would(odd_one, changes):
    messages = [frame(seq, COUNTS + seq, x=seq / 2) for seq in range(10)]
    messages[odd_one][1] = msgpack.packb(msgpack.unpackb(messages[odd_one][1]) | changes)
    burst = coalesced(messages)
    assert burst is not None or changes
    if burst is not None:
        assert [burst.frame(row) for row in range(10)] == [decode(each) for each in messages]
