"""The feed's socket, against the senders that libzmq can talk to."""

import asyncio
import socket
import time
from contextlib import ExitStack, closing

import pytest
import zmq

from ramand.base.errors import InputError
from ramand.daemon import feed
from ramand.protocol.feed import MAX_MESSAGE_BYTES
from ramand.transport.security import Access, Credentials, Gate
from tests.support.processes import PATIENCE_S, Feed, free_endpoint, zmq_context


class Bench:
    """Opens feeds, and keeps what they hand on."""

    def __init__(self, stack):
        self.stack, self.context = stack, stack.enter_context(zmq_context())
        self.messages, self.refusals, self.has_room = [], [], True
        self._receiver = feed.Receiver(
            self.messages.extend, self.refusals.append, lambda: self.has_room
        )

    def subscribe(self, endpoint):
        opened = feed.SubscribedFeed(self.context, Credentials(), endpoint, self._receiver)
        return self.stack.enter_context(closing(opened))

    def pull(self):
        opened = feed.PushedFeed(self.context, Gate(Access()), "tcp://127.0.0.1:*", self._receiver)
        return self.stack.enter_context(closing(opened))

    def listen(self):
        server = self.stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        server.settimeout(PATIENCE_S)
        return server, f"127.0.0.1:{server.getsockname()[1]}"

    async def accept(self, server):
        line, (_, port) = await asyncio.to_thread(server.accept)
        line.settimeout(PATIENCE_S)
        return self.stack.enter_context(line), port


@pytest.fixture
async def bench():
    with ExitStack() as stack:
        yield Bench(stack)


async def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        await asyncio.sleep(0.001)


def hear(line, wanted):
    """Blocks, so that the loop takes no turn meanwhile."""
    heard = b""
    while wanted not in heard:
        piece = line.recv(1024)
        assert piece
        heard += piece


@pytest.mark.parametrize(
    "endpoint",
    ["tcp://*:5555", "tcp://127.0.0.1", "tcp://127.0.0.1:70000", "ipc://", "inproc://a", "a:1"],
)
async def test_an_endpoint_that_names_nobody_is_refused(bench, endpoint):
    with pytest.raises(InputError, match="cannot connect"):
        bench.subscribe(endpoint)


async def test_it_connects_from_the_port_that_the_endpoint_gives(bench):
    (server, address), source = bench.listen(), free_endpoint()
    bench.subscribe(f"{source};{address}")
    assert (await bench.accept(server))[1] == int(source.rpartition(":")[2])


async def test_a_peer_that_never_shakes_hands_is_given_up(bench, monkeypatch):
    monkeypatch.setattr(feed, "_HANDSHAKE_MS", 100)
    server, address = bench.listen()
    subscribed = bench.subscribe(f"tcp://{address}")
    for _ in range(2):  # the first stays open at our end
        await bench.accept(server)
    await until(lambda: bench.refusals)
    assert "kept silent" in bench.refusals[0]
    assert not subscribed.connected


async def test_a_zeromq_2_sender_is_read(bench):
    server, address = bench.listen()
    subscribed = bench.subscribe(f"tcp://{address}")
    line, _ = await bench.accept(server)
    # A part is its length with the flags, the flags and its bytes. The first is an identity.
    line.sendall(b"\x01\x00" + b"\x06\x01frame" + b"\x05\x00body")
    await until(lambda: bench.messages)
    assert bench.messages == [[b"frame", b"body"]]
    assert subscribed.connected
    line.close()
    await until(lambda: not subscribed.connected)
    assert not bench.refusals


async def test_heartbeats_are_answered_while_the_loop_is_busy(bench):
    server, address = bench.listen()
    bench.subscribe(f"tcp://{address}")
    line, _ = await bench.accept(server)
    line.sendall(b"\xff" + bytes(8) + b"\x7f\x03\x01" + b"NULL".ljust(52, b"\0"))
    line.sendall(b"\x04\x19\x05READY\x0bSocket-Type\0\0\0\x03PUB")
    hear(line, b"READY")
    line.sendall(b"\x01\x01a\x00\x01b" * 4 + b"\x04\x09\x04PING\0\0hi")
    hear(line, b"\x04PONGhi")
    await until(lambda: len(bench.messages) == 4)


async def test_a_sender_whose_heartbeats_wait_behind_a_full_queue_can_come_back(bench):
    sender = bench.context.socket(zmq.XPUB)
    sender.heartbeat_ivl, sender.heartbeat_ttl, sender.heartbeat_timeout = 50, 200, 200
    sender.rcvtimeo = 1000 * PATIENCE_S
    hang_ups = sender.get_monitor_socket(zmq.EVENT_DISCONNECTED)
    sender.bind(endpoint := free_endpoint())
    bench.has_room = False
    subscribed = bench.subscribe(endpoint)
    await asyncio.to_thread(sender.recv)
    for _ in range(100):
        sender.send_multipart([b"topic", b"early"])
    await until(lambda: hang_ups.poll(0))
    sender.disable_monitor()
    hang_ups.close()
    bench.has_room = True
    subscribed.resume()
    last = [b"topic", b"last"]
    await until(lambda: sender.send_multipart(last) or last in bench.messages)
    assert not bench.refusals


async def test_an_oversize_message_costs_what_follows_it_on_its_connection(bench):
    sender = Feed(bench.context)
    bench.subscribe(sender.endpoint)
    await asyncio.to_thread(sender.await_subscriber)
    largest = [b"a", bytes(MAX_MESSAGE_BYTES)]
    sender.send(largest, [b"b", bytes(MAX_MESSAGE_BYTES + 1)], [b"c", b""])
    await asyncio.to_thread(sender.await_subscriber)
    sender.send([b"d", b""])
    await until(lambda: len(bench.messages) == 2)
    assert bench.messages == [largest, [b"d", b""]]
    assert len(bench.refusals) == 1
    assert "over 16 MiB" in bench.refusals[0]


@pytest.mark.parametrize("has_curve", [True, False])
async def test_a_sender_that_wants_keys_or_is_no_publisher_is_named(bench, has_curve):
    sender = bench.context.socket(zmq.PUB if has_curve else zmq.PUSH)
    if has_curve:
        sender.curve_server, sender.curve_secretkey = True, zmq.curve_keypair()[1]
    sender.bind(endpoint := free_endpoint())
    subscribed = bench.subscribe(endpoint)
    await until(lambda: len(bench.refusals) > 1)
    assert ("server_key" if has_curve else "not a PUB") in bench.refusals[1]
    assert not subscribed.connected


async def test_only_a_plugin_that_pushes_counts_as_connected(bench):
    pulled = bench.pull()
    address = "127.0.0.1", int(pulled.endpoint.rpartition(":")[2])
    plugin = bench.context.socket(zmq.PUSH)
    plugin.connect(pulled.endpoint)
    await until(lambda: pulled.connected)
    with socket.create_connection(address, PATIENCE_S) as line:
        line.sendall(b"GET / HTTP/1.1\r\n")
    await until(lambda: bench.refusals)
    assert pulled.connected
    plugin.close(0)
    await until(lambda: not pulled.connected)
    assert len(bench.refusals) == 1
    assert "not ZeroMQ" in bench.refusals[0]
