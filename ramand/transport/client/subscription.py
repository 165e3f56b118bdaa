"""A subscription that outlasts a refusal."""

import logging
import math
import time
from contextlib import suppress

import zmq
from zmq.utils.monitor import recv_monitor_message

from ramand.base.errors import InputError
from ramand.transport.sockets import Socket, connect

log = logging.getLogger(__name__)

# Each may be of over a megabyte. The daemon queues more, within a bound in bytes.
QUEUED_MESSAGES = 256
_RETRY_S = 1.0
# After these libzmq never connects again. No others are asked for: unread, they would pile up.
_REFUSALS: dict[int, str] = {
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "does not allow this key",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "expects other keys, or none",
}


class Subscription:
    def __init__(self, socket: Socket, endpoint: str) -> None:
        self._socket, self._endpoint = socket, endpoint
        self._refusals = socket.get_monitor_socket(sum(_REFUSALS))
        self._poller = zmq.Poller()
        for each in (socket, self._refusals):
            self._poller.register(each, zmq.POLLIN)
        self._retry_at, self._has_warned = math.inf, False
        socket.rcvhwm = QUEUED_MESSAGES
        socket.subscribe(b"")
        try:
            connect(socket, endpoint)
        except InputError:
            self._refusals.close()
            raise

    def receive(self, deadline: float) -> list[bytes] | None:
        """The next message, or None if there is none by that `time.monotonic()`."""
        while True:
            left_s = max(min(deadline, self._retry_at) - time.monotonic(), 0)
            ready = dict(self._poller.poll(None if left_s == math.inf else math.ceil(1e3 * left_s)))
            if self._socket in ready:
                self._has_warned = False
                return self._socket.recv_multipart()
            if self._refusals in ready:
                self._note_refusal()
            elif time.monotonic() >= self._retry_at:
                self._retry()
            if time.monotonic() >= deadline:
                return None

    def close(self) -> None:
        if not self._socket.closed:
            self._socket.disable_monitor()

    def _note_refusal(self) -> None:
        cause = _REFUSALS[recv_monitor_message(self._refusals)["event"]]
        if not self._has_warned:
            log.warning("%s %s. Trying again each second.", self._endpoint, cause)
        self._retry_at, self._has_warned = time.monotonic() + _RETRY_S, True

    def _retry(self) -> None:
        self._retry_at = math.inf
        with suppress(zmq.ZMQError):
            self._socket.disconnect(self._endpoint)
        connect(self._socket, self._endpoint)
