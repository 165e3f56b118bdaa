"""Publishing spectra as a feed."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import repeat

import zmq

from ramand.arrays import Floats
from ramand.protocol.feed import End, Frame, Start, encode, on_the_wire
from ramand.sockets import Context, bind, open_socket
from ramand.spectra import Spectra

_QUEUED_MESSAGES = 10_000
_LINGER_MS = 10_000


class Sender:
    """The instrument's end of the feed."""

    def __init__(self, context: Context, endpoint: str, lossless: bool) -> None:
        """If `lossless`, a slow subscriber holds the sender up; if not, it misses frames."""
        self._socket = open_socket(context, zmq.XPUB, linger_ms=_LINGER_MS)
        self._socket.sndhwm, self._socket.xpub_nodrop = _QUEUED_MESSAGES, lossless
        self.endpoint = bind(self._socket, endpoint)

    def wait_for_subscriber(self) -> None:
        """What is sent before anyone subscribes is dropped."""
        while not self._socket.recv().startswith(b"\x01"):
            pass

    def send_scan(self, start: Start, blocks: Iterable[Spectra], rate_hz: float = 0) -> int:
        """Send a whole scan, paced unless the rate is 0. Returns the number of frames."""
        self._socket.send_multipart(encode(start))
        began, seq = time.monotonic(), 0
        for block in blocks:
            dtype, counts = on_the_wire(block.counts)
            columns = map(_column, (block.exposure_s, block.x, block.y))
            for row, exposure_s, x, y in zip(counts, *columns, strict=False):
                if rate_hz and (early_s := began + seq / rate_hz - time.monotonic()) > 0:
                    time.sleep(early_s)
                frame = Frame(start.scan, seq, time.time(), exposure_s, dtype, row.tobytes(), x, y)
                self._socket.send_multipart(encode(frame))
                seq += 1
        self._socket.send_multipart(encode(End(start.scan, seq)))
        return seq

    def close(self) -> None:
        self._socket.close()


def _column(values: Floats | None) -> Iterable[float | None]:
    return repeat(None) if values is None else values.tolist()


@contextmanager
def open_sender(endpoint: str, *, lossless: bool) -> Iterator[Sender]:
    """A sender that, unless interrupted, delivers what it has queued before it closes."""
    context = zmq.Context()
    try:
        sender = Sender(context, endpoint, lossless)
        yield sender
        sender.close()
    finally:
        context.destroy(linger=0)
