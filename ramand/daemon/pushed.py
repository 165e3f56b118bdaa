"""A feed that connects to the daemon."""

from collections.abc import Callable

import zmq

from ramand.daemon.polling import Monitor, Reader
from ramand.protocol.feed import MAX_MESSAGE_BYTES
from ramand.protocol.wire import Parts
from ramand.transport.security import Gate
from ramand.transport.sockets import Context, open_socket


class PushedFeed:
    """A bound PULL socket. Reconnecting is the sender's business."""

    def __init__(
        self,
        context: Context,
        gate: Gate,
        endpoint: str,
        on_messages: Callable[[list[Parts]], None],
    ) -> None:
        socket = open_socket(context, zmq.PULL)
        socket.maxmsgsize = MAX_MESSAGE_BYTES
        self.endpoint = gate.bind(socket, endpoint)
        self._peers = 0
        self._monitor = Monitor(socket, zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED, self._count)
        self._reader = Reader(socket, on_messages)

    @property
    def connected(self) -> bool:
        return self._peers > 0

    def close(self) -> None:
        self._monitor.close()
        self._reader.close()

    def _count(self, event: int) -> None:
        self._peers = max(self._peers + (1 if event == zmq.EVENT_ACCEPTED else -1), 0)
