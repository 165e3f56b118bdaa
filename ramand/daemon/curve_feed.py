"""The subscription to an instrument that uses CURVE, whose messages only libzmq can read."""

import asyncio

import zmq

from ramand.daemon.polling import Monitor, Reader, Receiver
from ramand.protocol.feed import MAX_MESSAGE_BYTES
from ramand.transport.security import Credentials
from ramand.transport.sockets import Context, connect, open_socket

# libzmq counts messages, and each may be of the largest size.
_QUEUED_MESSAGES = 15
MAX_BYTES = (_QUEUED_MESSAGES + 1) * MAX_MESSAGE_BYTES
_RETRY_EXPECTED_S = 0.1


class CurveFeed:
    """A SUB socket that comes back after anything a sender does to it.

    After a message over the size limit or a garbled handshake, libzmq drops the connection and
    never tries again. That shows as a disconnection with no retry, and takes a new socket.
    """

    def __init__(
        self,
        context: Context,
        credentials: Credentials,
        endpoint: str,
        receiver: Receiver,
    ) -> None:
        self._context = context
        self._credentials = credentials
        self._endpoint = endpoint
        self._receiver = receiver
        self._renewal: asyncio.TimerHandle | None = None
        self.connected = False
        self._open()

    @property
    def has_more(self) -> bool:
        return self._reader.has_more

    def resume(self) -> None:
        """Call when the receiver may have room again."""
        self._reader.check()

    def close(self) -> None:
        self._cancel_renewal()
        self._monitor.close()
        self._reader.close()

    def _open(self) -> None:
        socket = open_socket(self._context, zmq.SUB)
        socket.rcvhwm, socket.maxmsgsize = _QUEUED_MESSAGES, MAX_MESSAGE_BYTES
        socket.subscribe(b"")
        self._credentials.apply(socket)
        events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
        self._monitor = Monitor(socket, events, self._on_event)
        connect(socket, self._endpoint)
        self._reader = Reader(socket, self._receiver.on_messages, self._receiver.has_room)

    def _on_event(self, event: int, _: int) -> None:
        self._cancel_renewal()
        self.connected = event == zmq.EVENT_HANDSHAKE_SUCCEEDED
        if event == zmq.EVENT_DISCONNECTED:
            self._renew_soon()

    def _renew_soon(self) -> None:
        self._renewal = asyncio.get_running_loop().call_later(_RETRY_EXPECTED_S, self._renew)

    def _renew(self) -> None:
        if self._reader.has_more:  # good frames from before the bad one
            self._renew_soon()
            return
        self._receiver.on_refusal(
            f"the sender broke off, or sent a part over {MAX_MESSAGE_BYTES >> 20} MiB "
            "or something other than ZeroMQ, or refused our key; reconnecting"
        )
        self.close()
        self._open()

    def _cancel_renewal(self) -> None:
        if self._renewal is not None:
            self._renewal.cancel()
            self._renewal = None
