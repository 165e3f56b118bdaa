"""Reading plain ZeroMQ sockets from the event loop.

Awaiting each message through zmq.asyncio costs three times as much as this, and under a backlog
never lets another task run.
"""

import asyncio
from collections.abc import Callable

import zmq
from zmq.utils.monitor import parse_monitor_message

from ramand.daemon.depth import QueueDepth
from ramand.protocol.wire import Parts
from ramand.transport.sockets import Socket

_MESSAGES_AT_ONCE = 256
_BYTES_AT_ONCE = 8 << 20
# One more than any message has: enough to see that there are too many, without keeping them.
_PARTS_KEPT = 5

# As plain integers, since arithmetic on enums would show in the cost of a frame.
_EVENTS, _POLLIN, _NOBLOCK = int(zmq.EVENTS), int(zmq.POLLIN), int(zmq.NOBLOCK)


class Reader:
    """Hands a socket's messages to a callback, a bounded batch at each turn of the loop."""

    def __init__(
        self,
        socket: Socket,
        on_messages: Callable[[list[Parts]], None],
        has_room: Callable[[], bool] = lambda: True,
        depth: QueueDepth | None = None,
    ) -> None:
        """It reads only while `has_room`. Call `check` once there is room again."""
        self._has_room, self._depth = has_room, depth
        self._socket = socket
        self._on_messages = on_messages
        self._loop = asyncio.get_running_loop()
        self._descriptor = socket.fileno()
        self._scheduled = False
        self._is_reading = True
        self._loop.add_reader(self._descriptor, self._read)
        self.check()

    def check(self) -> None:
        """Call after any other use of the socket: its descriptor signals only edges."""
        if not self._scheduled and self.has_more and self._has_room():
            self._scheduled = True
            self._loop.call_soon(self._read_scheduled)

    @property
    def has_more(self) -> bool:
        return self._is_reading and bool(int(self._socket.get(_EVENTS)) & _POLLIN)

    def stop(self) -> None:
        """Read no more, but leave the socket open."""
        if self._is_reading:
            self._is_reading = False
            self._loop.remove_reader(self._descriptor)

    def close(self) -> None:
        self.stop()
        self._socket.close()

    def _read_scheduled(self) -> None:
        self._scheduled = False
        self._read()

    def _read(self) -> None:
        if not self._has_room():
            self.check()  # or the descriptor would go on signalling
            return
        messages: list[Parts] = []
        receive, size = self._socket.recv, 0
        due = self._depth if self._depth is not None and self._depth.is_due else None
        while self._is_reading and len(messages) < _MESSAGES_AT_ONCE and size < _BYTES_AT_ONCE:
            # Asking costs less than one failed read, but far more than a successful one.
            if len(messages) < 2 and not self.has_more:
                break
            try:
                part = receive(_NOBLOCK, False)
            except zmq.Again:
                break
            parts = [part.bytes]
            size += len(part)
            while part.more:
                if due is not None:
                    due.adjust(is_first_of_batch=not messages)
                    due = None
                part = receive(_NOBLOCK, False)
                size += len(part)
                if len(parts) < _PARTS_KEPT:
                    parts.append(part.bytes)
            messages.append(parts)
        if messages:
            if self._depth is not None:
                self._depth.note(len(messages), size)
            self._on_messages(messages)
            self.check()


class Monitor:
    """Hands a socket's connection events to a callback. Close it before the socket."""

    def __init__(self, socket: Socket, events: int, on_event: Callable[[int, int], None]) -> None:
        """`on_event` gets the event and its value, which for most is a descriptor."""
        self._watched = socket
        self._on_event = on_event
        # Its own address: the default is made of a descriptor, which the next socket may reuse.
        address = f"inproc://monitor-{id(self)}-{asyncio.get_running_loop().time()}"
        self._reader = Reader(socket.get_monitor_socket(events, address), self._deliver)

    def close(self) -> None:
        self._watched.disable_monitor()
        self._reader.close()

    def _deliver(self, messages: list[Parts]) -> None:
        for parts in messages:
            notice = parse_monitor_message(list(parts))
            self._on_event(notice["event"], int(notice["value"]))


def watch_refusals(
    socket: Socket,
    name: str,
    on_refusal: Callable[[str], None],
    on_peer: Callable[[int, bool], None] = lambda descriptor, has_come: None,
) -> Monitor:
    """Report each peer that fails the handshake of a bound socket, and each that comes or goes."""
    causes: dict[int, str] = {
        zmq.EVENT_HANDSHAKE_FAILED_AUTH: "its key is not allowed",
        zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "it has no key or the wrong one, or is not ZeroMQ",
        zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: "it broke off the handshake",
    }

    def on_event(event: int, value: int) -> None:
        if event in causes:
            on_refusal(f"{name}: {causes[event]}")
        else:
            on_peer(value, event == zmq.EVENT_ACCEPTED)

    return Monitor(socket, sum(causes) | zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED, on_event)
