"""A feed that connects to the daemon, read as a stream so that its queue is bounded in bytes."""

import asyncio
from contextlib import suppress
from itertools import groupby

import zmq

from ramand.daemon.polling import MESSAGES_AT_ONCE, Reader, Receiver
from ramand.protocol.wire import MalformedError, Parts
from ramand.protocol.zmtp import MAX_HELD_BYTES, Connection
from ramand.transport.security import Gate
from ramand.transport.sockets import Context, open_socket

_QUEUED_BYTES = 64 << 20
MAX_PUSHERS = 4
MAX_BYTES = _QUEUED_BYTES + MAX_PUSHERS * MAX_HELD_BYTES

# The most that libzmq reads at once, and so the most that a message of a STREAM socket holds.
_PIECE_BYTES = 8192
_PIECES_AT_ONCE = 1024


class PushedFeed:
    """A STREAM socket, which takes the connections of PUSH sockets and queues their bytes."""

    def __init__(self, context: Context, gate: Gate, endpoint: str, receiver: Receiver) -> None:
        self._socket = open_socket(context, zmq.STREAM)
        self._socket.rcvhwm = _QUEUED_BYTES // _PIECE_BYTES // MAX_PUSHERS
        self.endpoint = gate.bind(self._socket, endpoint)
        self._receiver = receiver
        self._loop = asyncio.get_running_loop()
        self._peers: dict[bytes, Connection] = {}
        """The one heard last comes last."""
        self._unread: dict[Connection, bytes] = {}
        """Each with its address. One that has gone may have left whole messages."""
        self._later: asyncio.Handle | None = None
        self._reader = Reader(
            self._socket, self._on_pieces, lambda: not self._unread, _PIECES_AT_ONCE
        )

    @property
    def connected(self) -> bool:
        return any(peer.is_ready for peer in self._peers.values())

    @property
    def has_more(self) -> bool:
        return bool(self._unread) or self._reader.has_more

    def resume(self) -> None:
        """Call when the receiver may have room again."""
        if self._later is None:
            self._deliver()

    def close(self) -> None:
        if self._later is not None:
            self._later.cancel()
        self._reader.close()

    def _on_pieces(self, pieces: list[Parts]) -> None:
        for (address, is_data), run in groupby(pieces, lambda each: (each[0], bool(each[1]))):
            if not is_data:
                for _ in run:
                    self._on_connection(address)
            elif (peer := self._peers.pop(address, None)) is not None:
                self._peers[address], self._unread[peer] = peer, address
                for _, piece in run:
                    peer.add(piece)
        self._deliver()

    def _on_connection(self, address: bytes) -> None:
        """An empty piece says that one has begun or ended."""
        if address in self._peers:
            del self._peers[address]
            return
        if len(self._peers) >= MAX_PUSHERS:
            self._receiver.on_refusal(f"over {MAX_PUSHERS} senders; the one silent longest is cut")
            self._hang_up(min(self._peers, key=lambda each: self._peers[each].is_ready))
        self._peers[address] = peer = Connection("PULL")
        self._unread[peer] = address

    def _deliver(self) -> None:
        self._later = None
        if not self._receiver.has_room():
            return
        messages: list[Parts] = []
        while self._unread and len(messages) < MESSAGES_AT_ONCE:
            peer, address = next(iter(self._unread.items()))
            if not self._take(address, peer, messages):
                del self._unread[peer]
        if messages:
            self._receiver.on_messages(messages)
        if self._unread:
            self._later = self._loop.call_soon(self._deliver)
        else:
            self._reader.check()

    def _take(self, address: bytes, peer: Connection, messages: list[Parts]) -> bool:
        """Returns whether the peer has more."""
        try:
            peer.take(messages, MESSAGES_AT_ONCE)
        except MalformedError as error:
            self._receiver.on_refusal(str(error))
            self._hang_up(address)
            return False
        while peer.refusals:
            self._receiver.on_refusal(peer.refusals.pop(0))
        if peer.outgoing and address in self._peers:
            if not self._send(address, bytes(peer.outgoing)) and not peer.is_ready:
                self._hang_up(address)
            peer.outgoing.clear()
        return peer.has_more

    def _send(self, address: bytes, data: bytes) -> bool:
        with suppress(zmq.ZMQError):  # it has gone, or reads nothing
            self._socket.send_multipart([address, data], zmq.NOBLOCK)
            return True
        return False

    def _hang_up(self, address: bytes) -> None:
        if address in self._peers:
            self._send(address, b"")
            del self._peers[address]
