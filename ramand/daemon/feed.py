"""The socket on which the instrument's messages come."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import structlog
import zmq

from ramand.daemon.depth import FIRST_DEPTH, QUEUED_BYTES, QueueDepth
from ramand.daemon.polling import Monitor, Reader
from ramand.protocol.feed import MAX_MESSAGE_BYTES
from ramand.protocol.wire import Parts
from ramand.transport.security import Credentials, Gate
from ramand.transport.sockets import Context, Socket, connect, open_socket

log = structlog.get_logger(__name__)

# As much again as the queue, for the messages in hand and those that come before it is cut.
MAX_BYTES = 2 * QUEUED_BYTES

_HANDSHAKE_MS = 30_000
_RETRY_EXPECTED_S = 0.1
_OVERSIZE = f"a part over {MAX_MESSAGE_BYTES >> 20} MiB"


class Receiver(NamedTuple):
    """Whom a feed's socket serves."""

    on_messages: Callable[[list[Parts]], None]
    on_refusal: Callable[[str], None]
    has_room: Callable[[], bool]


class Feed(ABC):
    """A socket that is read into a receiver, and the state of its connections."""

    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self._is_sender: dict[int, bool] = {}
        """Whether each open connection has proved to be one, by descriptor and oldest first."""

    @property
    def connected(self) -> bool:
        return any(self._is_sender.values())

    @property
    def has_more(self) -> bool:
        has_more = self._reader.has_more
        self._reader.check()
        return has_more

    def resume(self) -> None:
        """Call when the receiver may have room again."""
        self._reader.check()

    def close(self) -> None:
        self._monitor.close()
        self._reader.close()

    def _watch(self, socket: Socket) -> None:
        """Call before the socket connects or binds, so that no event is missed."""
        socket.maxmsgsize, socket.handshake_ivl = MAX_MESSAGE_BYTES, _HANDSHAKE_MS
        events = zmq.EVENT_CONNECTED | zmq.EVENT_ACCEPTED | zmq.EVENT_HANDSHAKE_SUCCEEDED
        events |= zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
        self._monitor = Monitor(socket, events, self._on_event)

    def _read(self, socket: Socket, depth: QueueDepth | None = None) -> None:
        self._reader = Reader(socket, self._on_messages, self._receiver.has_room, depth)

    def _on_messages(self, messages: list[Parts]) -> None:
        if not self.connected:  # libzmq reports no handshake with a sender older than ZeroMQ 4
            self._note_sender()
        self._receiver.on_messages(messages)

    def _on_event(self, event: int, descriptor: int) -> None:
        if event in (zmq.EVENT_CONNECTED, zmq.EVENT_ACCEPTED):
            self._is_sender[descriptor] = False
        elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self._note_sender()
        elif event == zmq.EVENT_DISCONNECTED:
            self._on_hang_up(self._is_sender.pop(descriptor, False))

    def _note_sender(self) -> None:
        """libzmq does not say which connection it is, but a sender shakes hands at once."""
        if unproved := [each for each, is_sender in self._is_sender.items() if not is_sender]:
            self._is_sender[unproved[-1]] = True

    @abstractmethod
    def _on_hang_up(self, was_sender: bool) -> None:
        """A connection has ended, at either side's wish."""


class SubscribedFeed(Feed):
    """A SUB socket that comes back after anything a sender does to it.

    After a message over the size limit or a garbled handshake, libzmq drops the connection and
    never tries again. That shows as a disconnection with no retry, and takes a new socket.
    """

    def __init__(
        self, context: Context, credentials: Credentials, endpoint: str, receiver: Receiver
    ) -> None:
        super().__init__(receiver)
        self._context, self._credentials, self._endpoint = context, credentials, endpoint
        self._renewal: asyncio.TimerHandle | None = None
        self._open()

    def close(self) -> None:
        self._cancel_renewal()
        super().close()

    def _open(self) -> None:
        socket = open_socket(self._context, zmq.SUB)
        socket.subscribe(b"")
        self._credentials.apply(socket)
        depth = QueueDepth(socket)
        self._watch(socket)
        connect(socket, self._endpoint)
        self._read(socket, depth)

    def _on_event(self, event: int, descriptor: int) -> None:
        self._cancel_renewal()
        super()._on_event(event, descriptor)

    def _on_hang_up(self, was_sender: bool) -> None:
        if not (was_sender := was_sender or self.has_more):
            self._receiver.on_refusal(
                "the sender hung up or kept silent, is not ZeroMQ or not a PUB socket, "
                "or has CURVE and needs the right server_key and our key allowed; reconnecting"
            )
        self._renew_soon(was_sender)

    def _renew_soon(self, was_sender: bool) -> None:
        loop = asyncio.get_running_loop()
        self._renewal = loop.call_later(_RETRY_EXPECTED_S, self._renew, was_sender)

    def _renew(self, was_sender: bool) -> None:
        if self.has_more:  # good frames from before the bad one
            self._renew_soon(was_sender)
            return
        if was_sender:
            self._receiver.on_refusal(
                f"the sender sent {_OVERSIZE}, or broke ZeroMQ's framing; reconnecting. "
                "Bin or crop a large image at the sender"
            )
        self.close()
        self._open()

    def _cancel_renewal(self) -> None:
        if self._renewal is not None:
            self._renewal.cancel()
            self._renewal = None


class PushedFeed(Feed):
    """A PULL socket, to which an ADZMQ plugin connects."""

    def __init__(self, context: Context, gate: Gate, endpoint: str, receiver: Receiver) -> None:
        super().__init__(receiver)
        socket = open_socket(context, zmq.PULL)
        # It cannot safely change under several peers. A PUSH socket waits for room, unlike a PUB.
        socket.rcvhwm = FIRST_DEPTH
        self._watch(socket)
        self.endpoint = gate.bind(socket, endpoint)
        self._read(socket)

    def _on_hang_up(self, was_sender: bool) -> None:
        if was_sender:  # libzmq does not tell the two apart, so this is not counted
            log.warning("feed disconnected", cause=f"the plugin left, or sent {_OVERSIZE}")
        else:
            self._receiver.on_refusal(
                "a peer hung up or kept silent, or is not ZeroMQ or not a PUSH socket"
            )
