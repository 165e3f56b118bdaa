"""Bounding in bytes what ZeroMQ holds for the peers of a bound socket that do not read.

Its own bound is a number of messages for each peer. Those that stall together share their
messages, but each that stalls at another time holds its own.
"""

import selectors
import socket
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

import zmq

# Following a message until it is freed is slow, so one stands for this much of its topic.
_SAMPLE_BYTES = 2 << 20


class Stalled:
    """Beyond the bound, they are disconnected. ZeroMQ connects them again once they read."""

    def __init__(self, endpoint: str, max_bytes: int, on_refusal: Callable[[str], None]) -> None:
        self._endpoint, self._max_bytes, self._on_refusal = endpoint, max_bytes, on_refusal
        self._descriptors: set[int] = set()
        self._unsampled: Counter[str] = Counter()
        self._samples: list[tuple[zmq.MessageTracker, int]] = []

    def on_peer(self, descriptor: int, has_come: bool) -> None:
        (self._descriptors.add if has_come else self._descriptors.discard)(descriptor)

    def weighed(self, topic: str, payload: bytes) -> bytes | zmq.Frame:
        """What to send for the payload."""
        self._unsampled[topic] += len(payload)
        if self._unsampled[topic] < _SAMPLE_BYTES:
            return payload
        self._samples = [(sample, size) for sample, size in self._samples if not sample.done]
        if sum(size for _, size in self._samples) > self._max_bytes:
            for descriptor in self._descriptors:
                self._cut_if_stalled(descriptor)
        frame = zmq.Frame(payload, track=True, copy=False)
        assert frame.tracker is not None
        self._samples.append((frame.tracker, self._unsampled.pop(topic)))
        return frame

    def _cut_if_stalled(self, descriptor: int) -> None:
        with suppress(OSError):  # it has gone meanwhile
            peer = socket.socket(fileno=descriptor)
            try:
                if self._is_ours(peer) and _is_full(peer):
                    peer.shutdown(socket.SHUT_RDWR)
                    cause = f"over {self._max_bytes >> 20} MiB are unread, so a peer is cut off"
                    self._on_refusal(f"{self._endpoint}: {cause}")
            finally:
                peer.detach()  # it is libzmq's to close

    def _is_ours(self, peer: socket.socket) -> bool:
        """A descriptor that libzmq has just closed may already be another socket's."""
        name = peer.getsockname()
        if isinstance(name, tuple):
            return self._endpoint.endswith(f":{name[1]}")
        path = "@" + name[1:].decode() if isinstance(name, bytes) else name
        return self._endpoint == f"ipc://{path}"


def _is_full(peer: socket.socket) -> bool:
    with selectors.DefaultSelector() as selector:
        selector.register(peer, selectors.EVENT_WRITE)
        return not selector.select(0)
