import tracemalloc

import numpy as np
import pytest

from ramand.daemon.backlog import MAX_BATCH_BYTES, Backlog
from ramand.protocol.events import Block, Closed, Opened, Repeated, Scan
from ramand.protocol.feed import Frame, Start

SCAN = Scan(Start("s"), run=1)


def block(first, count, received=0.0):
    data = np.zeros(50, "<u2").tobytes()
    frames = [Frame("s", seq, 0.0, 1.0, "uint16", data) for seq in range(first, first + count)]
    return Block.of(SCAN, frames, received)


def drained(backlog):
    return list(iter(lambda: backlog.take(400), None))


def test_takes_what_has_arrived_up_to_a_bound():
    backlog = Backlog(max_lag_s=1)
    backlog.add([block(0, 1)], now=0)
    assert len(backlog.take(400)) == 1
    backlog.add([block(1 + 150 * n, 150) for n in range(4)], now=0)
    assert [(each.seq[0], len(each)) for each in drained(backlog)] == [(1, 400), (401, 200)]


def test_sheds_the_oldest_by_size_and_keeps_the_order():
    backlog = Backlog(max_lag_s=1, max_bytes=6000)
    opened, closed = Opened(SCAN, "started"), Closed(SCAN, "ended")
    backlog.add([opened, block(0, 10), block(10, 10), block(20, 10), closed], now=0)
    first, gap, kept, last = drained(backlog)
    assert (first, last) == (opened, closed)
    assert (gap.reason, gap.first, gap.count, kept.seq[0]) == ("shed", 0, 20, 20)


def test_sheds_what_has_waited_too_long_for_a_slow_solver():
    backlog = Backlog(max_lag_s=1)
    backlog.add([block(0, 5, received=0), block(5, 5, received=1)], now=1)
    for _ in range(2):
        backlog.note_pace(0.3, now=1.5)
    gap, kept = drained(backlog)
    assert (gap.count, len(kept), backlog.frames) == (5, 5, 0)


@pytest.mark.parametrize("paces_s", [[], [5], [5, 0.001], [0.001, 0.001, 5]])
def test_keeps_what_has_waited_if_the_solver_can_catch_up(paces_s):
    backlog = Backlog(max_lag_s=1)
    backlog.add([block(0, 250, received=0)], now=15)
    for pace_s in paces_s:
        backlog.note_pace(pace_s, now=15)
    assert backlog.frames == 250


@pytest.mark.parametrize(("pixels", "axis_pixels"), [(2, 0), (2, 8192), (8192, 0)])
def test_the_bound_holds_for_frames_of_any_size_and_the_axes_they_bring(pixels, axis_pixels):
    backlog = Backlog(max_lag_s=1, max_bytes=1 << 20)
    tracemalloc.start()
    for seq in range(4000):
        SCAN.start = Start("s", np.arange(axis_pixels, dtype=float))
        frame = Frame("s", seq, seq / 3, 1.0, "uint16", bytes(2 * pixels), seq / 5, seq / 7)
        backlog.add([Block.of(SCAN, [frame], 0.0)], now=0)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    SCAN.start = Start("s")
    assert held < 1.1 * (1 << 20)


def test_a_batch_of_long_frames_is_bounded():
    backlog, data = Backlog(max_lag_s=1), bytes(8 << 16)
    frames = [Frame("s", seq, 0.0, 1.0, "float64", data) for seq in range(20)]
    backlog.add([Block.of(SCAN, frames, 0.0)], now=0)
    assert max(each.counts.nbytes for each in drained(backlog)) == MAX_BATCH_BYTES


def test_what_cannot_be_shed_stops_the_feed_until_it_is_taken():
    backlog = Backlog(max_lag_s=1)
    backlog.add([Repeated(SCAN, 0)] * 40_000, now=0)
    assert not backlog.has_room
    assert len(drained(backlog)) == 40_000
    assert backlog.has_room


def test_a_frame_waits_for_other_work_only_a_small_part_of_its_time():
    backlog = Backlog(max_lag_s=1)
    backlog.add([block(0, 1)], now=0)
    assert [backlog.can_wait(backlog.next, now) for now in (0.05, 0.2)] == [True, False]
