"""Subscribers that do not keep up."""

from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import pytest

from ramand import Acquisition, Spectra
from ramand.drivers import sender as sending
from ramand.drivers.publishing import publish
from ramand.transport.security import Access
from tests.support.feeds import Listener
from tests.support.processes import zmq_context

# Far more than the queues and the kernel's buffers hold.
FRAMES = 4000
ONE = Spectra(np.ones((1, 2048)), np.linspace(400, 1800, 2048))


@pytest.fixture
def feed(monkeypatch):
    """A function that makes a subscriber, and one that begins to send."""
    monkeypatch.setattr(sending, "_QUEUED_MESSAGES", 100)
    monkeypatch.setattr(sending, "_STALLED_S", 1.0, raising=False)
    with (
        sending.open_sender("tcp://127.0.0.1:*", Access(), lossless=True) as sender,
        ThreadPoolExecutor() as pool,
        zmq_context() as context,
    ):

        def send(spectra):
            pool.submit(publish, [Acquisition("s", spectra)], sender, 0, print)

        yield lambda: Listener(context, sender.endpoint), send


def frames_until_end(listener):
    seqs = []
    while (message := listener.next())[0] != "end":
        seqs += [message[1]["seq"]] if message[0] == "frame" else []
    return seqs


def await_log(caplog, listener, text):
    while text not in caplog.text:
        listener.socket.poll(10, 0)


def test_a_stalled_subscriber_does_not_stop_a_healthy_one(feed):
    listen, send = feed
    stalled, healthy = listen(), listen()

    def spectra():
        while not joined:
            yield ONE
        yield from [ONE] * FRAMES

    joined = False
    send(spectra())
    stalled.until("frame")
    first, joined = healthy.until("frame")["seq"], True
    seqs = frames_until_end(healthy)
    assert len(seqs) >= FRAMES
    assert seqs == list(range(first + 1, seqs[-1] + 1))


def test_the_only_subscriber_is_waited_for_aloud_and_misses_nothing(feed, caplog):
    listen, send = feed
    only = listen()
    send([ONE] * FRAMES)
    await_log(caplog, only, "The only subscriber has stalled")
    assert frames_until_end(only) == list(range(FRAMES))


def test_a_newcomer_ends_the_wait_and_one_that_wakes_is_told_the_axis_again(feed, caplog):
    listen, send = feed
    stalled, is_done = listen(), False
    send(ONE for _ in iter(lambda: is_done, True))
    try:
        await_log(caplog, stalled, "The only subscriber has stalled")
        newcomer = listen()
        assert len(newcomer.until("start")["axis"]) == 2048
        for _ in range(10):
            newcomer.until("frame")
        newcomer.socket.close()
        next(seq for seq in count() if stalled.until("frame")["seq"] != seq)
        assert len(stalled.until("start")["axis"]) == 2048
    finally:
        is_done = True
