"""The socket that results go out on."""

from collections.abc import Callable

import zmq

from ramand.daemon.polling import Reader, watch_refusals
from ramand.daemon.stalled import Stalled
from ramand.protocol.published import Numbering
from ramand.protocol.wire import Body, Parts
from ramand.transport.security import Gate
from ramand.transport.sockets import Context, open_socket

# A subscriber that falls further behind misses messages, and slows nobody else.
_QUEUED_MESSAGES = 2000
MAX_BYTES = 256 << 20
_LINGER_MS = 500
_LONGEST_SUBSCRIPTION = 1024


class Publisher:
    """An XPUB socket, so that a newcomer can be greeted with a status at once."""

    def __init__(
        self,
        context: Context,
        gate: Gate,
        endpoint: str,
        on_newcomer: Callable[[], None],
        on_refusal: Callable[[str], None],
    ) -> None:
        self._socket = open_socket(context, zmq.XPUB, linger_ms=_LINGER_MS)
        self._socket.sndhwm, self._socket.maxmsgsize = _QUEUED_MESSAGES, _LONGEST_SUBSCRIPTION
        self._socket.xpub_verbose = True
        self.endpoint = gate.bind(self._socket, endpoint)
        self._numbering = Numbering()
        self._on_newcomer = on_newcomer
        self._stalled = Stalled(self.endpoint, MAX_BYTES, on_refusal)
        self._monitor = watch_refusals(self._socket, "publish", on_refusal, self._stalled.on_peer)
        self._reader = Reader(self._socket, self._on_subscriptions)

    def publish(self, topic: str, body: Body) -> None:
        head, payload = self._numbering.pack(topic, body)
        self._socket.send(head, zmq.SNDMORE)
        self._socket.send(self._stalled.weighed(topic, payload))
        self._reader.check()

    def close(self) -> None:
        self._monitor.close()
        self._reader.close()

    def _on_subscriptions(self, messages: list[Parts]) -> None:
        if any(parts[0] and b"\x01status".startswith(parts[0]) for parts in messages):
            self._on_newcomer()
