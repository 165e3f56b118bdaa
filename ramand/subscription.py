"""Listening to a daemon."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import zmq

from ramand.protocol.wire import Body, MalformedError, unpack
from ramand.sockets import Socket, connect, open_socket

Received = tuple[str, Body]

_QUIET_MS = 250


@contextmanager
def subscribe(endpoint: str) -> Iterator[Iterator[Received | None]]:
    """Every topic and body, without end. None marks a quiet moment, so that callers can act."""
    with zmq.Context() as context, open_socket(context, zmq.SUB) as socket:
        socket.subscribe(b"")
        connect(socket, endpoint)
        yield _messages(socket)


def _messages(socket: Socket) -> Iterator[Received | None]:
    while True:
        message = None
        if socket.poll(_QUIET_MS):
            parts = socket.recv_multipart()
            with suppress(MalformedError):
                message = parts[0].decode("ascii", "replace"), unpack(parts)
        yield message
