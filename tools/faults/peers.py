"""A sender or a subscriber that misbehaves."""

import signal
import time

import msgpack
import zmq

from ramand.protocol.feed import MAX_MESSAGE_BYTES
from tests.support.processes import PATIENCE_S
from tools.faults.station import station

# Together, more than the daemon's queue for a subscriber and the kernel's buffers can hold.
_MESSAGES, _FRAMES_A_MESSAGE, _COMPONENTS = 4000, 4, 30
_TURNS_AHEAD = 100


def send_oversize(frames=500):
    """What follows it on the same connection is lost; all that comes on the next is served."""
    with station() as live:
        live.start("s")
        before = live.send("s", frames)
        # Suspended, the daemon cannot be back before the last of these has been sent.
        live.daemon.process.send_signal(signal.SIGSTOP)
        live.send("s", data=bytes(MAX_MESSAGE_BYTES + 1))
        live.send("s", frames)
        live.daemon.process.send_signal(signal.SIGCONT)
        began = time.monotonic()
        live.feed.await_subscriber()
        away_s = time.monotonic() - began
        after = live.send("s", frames)
        total = live.finish("s")
        fates = live.fates(live.subscriber.heard["scan"][-1]["run"])
        assert fates["lost"] == list(range(frames, 2 * frames + 1)), total
        assert {*before, *after} <= {*fates["analysed"]}, total
        live.subscriber.until("status", lambda status: status["counters"]["malformed"] == 1)
        live.stop()
        live.check_recorded()
    return total, {"seconds to reconnect": away_s}


def stall_subscribers():
    """Two stop reading. One wakes and sees what it missed; the other is stalled at the stop."""
    with station(_COMPONENTS) as live:
        waking, _stalled = _sluggish(live), _sluggish(live)
        # Frames of two scans in turn cannot be batched, so each turn is a message.
        for turn in range(_MESSAGES):
            send = live.send if turn % _TURNS_AHEAD else live.send_and_wait
            send("ab"[turn % 2], _FRAMES_A_MESSAGE)
        total = live.finish("a") + live.finish("b")
        assert total["shed"] == total["lost"] == 0, total
        missed = len(live.subscriber.heard["results"]) - _results_until_idle(waking)
        assert missed > 0, "the subscribers' queues never filled"
        stop_s = live.stop()
        live.check_recorded()
    return total, {"messages the stalled one missed": missed, "seconds to stop": stop_s}


def _sluggish(live):
    socket = live.context.socket(zmq.SUB)
    socket.rcvhwm, socket.rcvbuf, socket.rcvtimeo = 1, 1 << 16, 1000 * PATIENCE_S
    socket.subscribe(b"")
    socket.connect(live.daemon.ready["publish"])
    socket.recv_multipart()
    return socket


def _results_until_idle(socket):
    count, deadline = 0, time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline:
        topic, packed = socket.recv_multipart()
        count += topic == b"results"
        if count and topic == b"status" and msgpack.unpackb(packed)["state"] == "idle":
            return count
    raise AssertionError("a subscriber that woke up heard nothing new")
