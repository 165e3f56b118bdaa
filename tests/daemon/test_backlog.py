import numpy as np

from ramand.daemon.backlog import Backlog
from ramand.protocol.events import Block, Closed, Opened, Scan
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
    backlog = Backlog(max_lag_s=1, max_bytes=1500)
    opened, closed = Opened(SCAN, "started"), Closed(SCAN, "ended")
    backlog.add([opened, block(0, 10), block(10, 10), block(20, 10), closed], now=0)
    first, gap, kept, last = drained(backlog)
    assert (first, last) == (opened, closed)
    assert (gap.reason, gap.first, gap.count, kept.seq[0]) == ("shed", 0, 20, 20)


def test_sheds_what_has_waited_too_long():
    backlog = Backlog(max_lag_s=1)
    backlog.add([block(0, 5, received=0), block(5, 5, received=1)], now=1.5)
    gap, kept = drained(backlog)
    assert (gap.count, len(kept), backlog.frames) == (5, 5, 0)
