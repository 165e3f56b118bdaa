"""ZeroMQ's wire protocol, against libzmq."""

import socket

import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from ramand.protocol.feed import MAX_MESSAGE_BYTES
from ramand.protocol.wire import MalformedError
from ramand.protocol.zmtp import Connection
from tests.support.processes import PATIENCE_S, zmq_context

MESSAGES = [[b"a", bytes(255)], [b"", bytes(256)], [b""], [b"frame", bytes(range(256)) * 40]]
# Runs of one size, each broken by a message that is almost like them.
MESSAGES[1:1] = [
    parts
    for odd in ([b"u", b"xy"], [b"t", b"xyz"], [b"t", b"xy", b""], [b"t"])
    for parts in ([b"t", b"12"], [b"t", b"34"], [b"t", b"56"], odd)
]


class Peer:
    """Our end of a connection to a socket of libzmq's, with all that came over it."""

    def __init__(self, theirs, kind):
        port = theirs.bind_to_random_port("tcp://127.0.0.1")
        self.line = socket.create_connection(("127.0.0.1", port), PATIENCE_S)
        self.connection, self.messages, self.heard = Connection(kind), [], b""

    def until(self, condition):
        with_more = True
        while with_more:
            self.line.sendall(self.connection.outgoing)
            self.connection.outgoing.clear()
            if with_more := not condition():
                piece = self.line.recv(1 << 20)
                assert piece, "libzmq hung up"
                self.heard += piece[:20_000]
                self.connection.add(piece)
                self.connection.take(self.messages, 1000)


def conversation(messages, kind="PULL", wanted=None, **options):
    with zmq_context() as context:
        theirs = context.socket(zmq.XPUB if kind == "SUB" else zmq.PUSH)
        for name, value in options.items():
            setattr(theirs, name, value)
        peer = Peer(theirs, kind)
        with peer.line:
            peer.until(lambda: peer.connection.is_ready)
            assert kind != "SUB" or theirs.recv() == b"\x01"
            for parts in messages:
                theirs.send_multipart(parts)
            peer.until(lambda: len(peer.messages) == (wanted or len(messages)))
            peer.until(lambda: not options or peer.heard.count(b"PING") > 3)
    return peer


@pytest.mark.parametrize("kind", ["SUB", "PULL"])
def test_messages_come_as_libzmq_sent_them(kind):
    assert conversation(MESSAGES, kind).messages == MESSAGES


def test_heartbeats_are_answered():
    ping = b"\x04\x09\x04PING\0\0hi"
    peer = conversation(MESSAGES, heartbeat_ivl=10, heartbeat_timeout=1000 * PATIENCE_S)
    assert peer.messages == MESSAGES
    peer.connection.add(ping)
    peer.connection.take([], 1)
    assert peer.connection.outgoing == b"\x04\x07\x04PONGhi"


def test_an_oversize_part_costs_its_message_and_extra_parts_are_not_kept():
    largest = bytes(MAX_MESSAGE_BYTES)
    sent = [[b"a", largest + b"!", b"tail"], [b"b", largest], [b"c"] * 1000]
    peer = conversation(sent, wanted=2)
    assert peer.messages == [sent[1], [b"c", b"c", b"", b"", b""]]
    (refusal,) = peer.connection.refusals
    assert f"{MAX_MESSAGE_BYTES + 1} bytes" in refusal


@pytest.fixture(scope="module")
def streams():
    """What libzmq sends, and the same after the greeting of version 2."""
    heard = conversation(MESSAGES).heard
    return heard, heard[:10] + b"\x01\x08\0\0" + heard[heard.index(b"PUSH") + 4 :]


@given(st.lists(st.integers(0, 700)), st.integers(1, 3), st.integers(0, 1))
def test_it_does_not_matter_where_the_stream_is_cut(streams, cuts, most, version):
    stream, connection, messages = streams[version], Connection("PULL"), []
    for begin, stop in zip([0, *sorted(cuts)], [*sorted(cuts), None], strict=True):
        connection.add(stream[begin:stop])
        while connection.has_more:
            connection.take(messages, len(messages) + most)
    assert messages == MESSAGES


def test_a_sender_with_curve_is_named():
    with pytest.raises(MalformedError, match=r"'CURVE'.*server_key"):
        conversation([], curve_server=True, curve_secretkey=zmq.curve_keypair()[1])


@pytest.mark.parametrize(
    ("change", "cause"),
    [((b"\xff", b"H"), "not ZeroMQ"), ((b"\x04PUSH", b"\x04PAIR"), "not a PUSH")],
)
def test_other_peers_are_refused(streams, change, cause):
    connection = Connection("PULL")
    connection.add(streams[0].replace(*change, 1))
    with pytest.raises(MalformedError, match=cause):
        connection.take([], 9)
