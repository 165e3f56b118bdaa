"""The depth of libzmq's queue, changed under a live connection."""

import asyncio
import random
from contextlib import closing

import pytest
import zmq

from ramand.daemon.depth import FIRST_DEPTH, MAX_DEPTH, QUEUED_BYTES, QueueDepth
from ramand.daemon.polling import Reader
from tests.support.processes import PATIENCE_S, Feed, zmq_context

SPECTRUM, START, IMAGE, BLOCK = 2100, 600_000, 256 * 2048 + 200, 1024 * 2048 + 200


class Line:
    def __init__(self, context):
        self._sender, self._socket = Feed(context), context.socket(zmq.SUB)
        depth = QueueDepth(self._socket)
        self._socket.subscribe(b"")
        self._socket.connect(self._sender.endpoint)
        self._sender.await_subscriber()
        self._unread, self._is_read = 0, asyncio.Event()
        self.close = Reader(self._socket, self._on_messages, depth=depth).close

    def _on_messages(self, messages):
        self._unread -= len(messages)
        if not self._unread:
            self._is_read.set()

    async def carry(self, count, size, topic=(b"topic",)):
        """Returns the depth once all have come."""
        self._unread, parts = count, [*topic, bytes(size)]
        self._is_read.clear()
        for _ in range(count):
            self._sender.socket.send_multipart(parts, copy=False)
        await asyncio.wait_for(self._is_read.wait(), PATIENCE_S)
        return self._socket.rcvhwm


@pytest.fixture
async def line():
    with zmq_context() as context, closing(Line(context)) as opened:
        yield opened


async def test_a_small_first_message_does_not_open_the_queue_to_images(line):
    assert await line.carry(1, 100) == FIRST_DEPTH
    assert QUEUED_BYTES / 2 < IMAGE * await line.carry(600, IMAGE) <= QUEUED_BYTES


async def test_spectra_get_the_deepest_queue_and_a_start_leaves_it_so(line):
    assert await line.carry(8000, SPECTRUM) == MAX_DEPTH
    await line.carry(1, START)
    assert await line.carry(10, SPECTRUM) == MAX_DEPTH


@pytest.mark.parametrize("size", [IMAGE, BLOCK])
async def test_the_queue_is_cut_when_spectra_turn_large_and_grows_back(line, size):
    assert await line.carry(8000, SPECTRUM) == MAX_DEPTH
    assert size * await line.carry((16 << 20) // size, size) <= QUEUED_BYTES
    assert await line.carry(8000, SPECTRUM) == MAX_DEPTH


async def test_messages_of_one_part_keep_the_first_depth(line):
    assert await line.carry(500, SPECTRUM, topic=()) == FIRST_DEPTH


async def test_no_change_of_depth_hangs_the_connection(line):
    choose = random.Random(1)
    for _ in range(40):
        await line.carry(choose.randrange(1, 1500), 100)
        await line.carry(choose.randrange(1, 6), BLOCK)


async def test_the_depth_changes_only_within_a_message(line, monkeypatch):
    """After a connection's last message, libzmq could crash."""
    moments, plain = [], QueueDepth._set
    monkeypatch.setattr(
        QueueDepth, "_set", lambda self, n: (moments.append(self._socket.rcvmore), plain(self, n))
    )
    await line.carry(3000, SPECTRUM)
    await line.carry(8, BLOCK)
    assert len(moments) > 3
    assert all(moments)
