"""Publishing spectra as a feed."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import zmq

from ramand.protocol.events import Block
from ramand.protocol.feed import End, Frame, Start, encode, on_the_wire
from ramand.security import Access, Gate
from ramand.sockets import Context, open_socket

_QUEUED_MESSAGES = 10_000
_LINGER_MS = 10_000


class Sender:
    """The instrument's end of the feed."""

    def __init__(self, context: Context, gate: Gate, endpoint: str, lossless: bool) -> None:
        """If `lossless`, a slow subscriber holds the sender up; if not, it misses frames."""
        self._socket = open_socket(context, zmq.XPUB, linger_ms=_LINGER_MS)
        self._socket.sndhwm, self._socket.xpub_nodrop = _QUEUED_MESSAGES, lossless
        self.endpoint = gate.bind(self._socket, endpoint)

    def wait_for_subscriber(self) -> None:
        """What is sent before anyone subscribes is dropped."""
        while not self._socket.recv().startswith(b"\x01"):
            pass

    def send_scan(self, start: Start, blocks: Iterable[Block], rate_hz: float = 0) -> None:
        """Send a whole scan, paced unless the rate is 0. Frames are stamped as they go."""
        self._socket.send_multipart(encode(start))
        began, sent, count = time.monotonic(), 0, 0
        for block in blocks:
            if block.axis is not start.axis:
                start = start._replace(axis=block.axis)
                self._socket.send_multipart(encode(start))
            dtype, counts = on_the_wire(block.counts)
            columns = block.seq, block.exposure_s, block.x, block.y
            for row, seq, exposure_s, x, y in zip(counts, *columns, strict=True):
                if rate_hz and (early_s := began + sent / rate_hz - time.monotonic()) > 0:
                    time.sleep(early_s)
                frame = Frame(start.scan, seq, time.time(), exposure_s, dtype, row.tobytes(), x, y)
                self._socket.send_multipart(encode(frame))
                sent, count = sent + 1, seq + 1
        self._socket.send_multipart(encode(End(start.scan, count)))

    def abandon(self) -> None:
        self._socket.close(linger=0)

    def close(self) -> None:
        self._socket.close()


@contextmanager
def open_sender(endpoint: str, access: Access, *, lossless: bool) -> Iterator[Sender]:
    """A sender that, unless interrupted, delivers what it has queued before it closes."""
    gate, context = Gate(access), zmq.Context()
    try:
        with gate.guarding(context):
            sender = Sender(context, gate, endpoint, lossless)
            try:
                yield sender
            except BaseException:
                sender.abandon()
                raise
            sender.close()
    finally:
        context.term()
