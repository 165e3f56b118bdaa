"""Publishing spectra as a feed."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import zmq

from ramand.protocol.events import Block
from ramand.protocol.feed import End, Frame, Start, encode, on_the_wire
from ramand.transport.security import Access, Gate
from ramand.transport.sockets import Context, open_socket

_QUEUED_MESSAGES = 10_000
_LINGER_MS = 10_000
_ABANDONING_MS = 250


class Sender:
    """The instrument's end of the feed."""

    def __init__(self, context: Context, gate: Gate, endpoint: str, lossless: bool) -> None:
        """If `lossless`, a slow subscriber holds the sender up; if not, it misses frames."""
        self._socket = open_socket(context, zmq.XPUB, linger_ms=_LINGER_MS)
        self._socket.sndhwm, self._socket.xpub_nodrop = _QUEUED_MESSAGES, lossless
        self._socket.xpub_verbose = True
        self._topics: set[bytes] = set()
        self.endpoint = gate.bind(self._socket, endpoint)

    def has_subscriber(self) -> bool:
        self._hear_subscribers()
        return bool(self._topics)

    def wait_for_subscriber(self) -> None:
        """What is sent before anyone subscribes is dropped."""
        while not self.has_subscriber():
            self._socket.poll()

    def send_scan(self, start: Start, blocks: Iterable[Block], rate_hz: float = 0) -> None:
        """Send a whole scan, paced unless the rate is 0. Frames are stamped as they go."""
        self._socket.send_multipart(encode(start))
        began, sent, count = time.monotonic(), 0, 0
        try:
            for block in blocks:
                # A daemon that starts in mid-scan needs the axis and the saturation level too.
                if self._hear_subscribers() or block.axis is not start.axis:
                    start = start._replace(axis=block.axis)
                    self._socket.send_multipart(encode(start))
                dtype, counts = on_the_wire(block.counts)
                columns = block.seq, block.exposure_s, block.x, block.y
                for row, seq, exposure_s, x, y in zip(counts, *columns, strict=True):
                    if rate_hz and (early_s := began + sent / rate_hz - time.monotonic()) > 0:
                        time.sleep(early_s)
                    frame = Frame(
                        start.scan, seq, time.time(), exposure_s, dtype, row.tobytes(), x, y
                    )
                    self._socket.send_multipart(encode(frame))
                    sent, count = sent + 1, seq + 1
        except KeyboardInterrupt:
            # A scan of no set length is whole wherever it is stopped.
            if start.frames is None:
                with suppress(zmq.Again):
                    self._socket.send_multipart(encode(End(start.scan, count)), zmq.NOBLOCK)
            raise
        self._socket.send_multipart(encode(End(start.scan, count)))

    def abandon(self) -> None:
        self._socket.close(linger=_ABANDONING_MS)

    def close(self) -> None:
        self._socket.close()

    def _hear_subscribers(self) -> bool:
        """Take note of who came and left. Returns whether anyone came."""
        has_come = False
        while self._socket.poll(0):
            notice = self._socket.recv()
            if notice.startswith(b"\x01"):
                self._topics.add(notice[1:])
                has_come = True
            elif notice.startswith(b"\x00"):
                self._topics.discard(notice[1:])
        return has_come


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
