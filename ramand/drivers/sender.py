"""Publishing spectra as a feed."""

import logging
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import zmq

from ramand.protocol.events import Block, depths
from ramand.protocol.feed import End, Frame, Start, encode, on_the_wire
from ramand.protocol.wire import Parts
from ramand.transport.security import Access, Gate
from ramand.transport.sockets import Context, open_socket

_QUEUED_MESSAGES = 10_000
_LINGER_MS = 10_000
_ABANDONING_MS = 250
# A subscriber whose queue stays full for this long has stalled.
_STALLED_S, _STALL_POLL_MS = 3.0, 100
_REMINDER_S = 1.0
_READABLE = int(zmq.POLLIN)  # asked before every frame, and arithmetic on an enum is slow

log = logging.getLogger(__name__)


class Sender:
    """The instrument's end of the feed."""

    def __init__(self, context: Context, gate: Gate, endpoint: str, lossless: bool) -> None:
        """If `lossless`, a slow subscriber is waited for, unless it stalls and others wait too."""
        self._socket = open_socket(context, zmq.XPUB, linger_ms=_LINGER_MS)
        self._socket.sndhwm, self._socket.xpub_nodrop = _QUEUED_MESSAGES, lossless
        self._socket.xpub_verboser, self._socket.sndtimeo = True, _STALL_POLL_MS
        self._topics: Counter[bytes] = Counter()
        self._has_newcomer = self._has_left_behind = False
        self._lossless, self._announced_at = lossless, 0.0
        self.endpoint = gate.bind(self._socket, endpoint)

    def has_subscriber(self) -> bool:
        self._hear_subscribers()
        return bool(self._topics)

    def wait_for_subscriber(self) -> None:
        """What is sent before anyone subscribes is dropped."""
        while not self.has_subscriber():
            self._socket.poll(_STALL_POLL_MS)  # on Windows, no signal ends an endless wait

    def send_scan(self, start: Start, blocks: Iterable[Block], rate_hz: float = 0) -> None:
        """Send a whole scan, paced unless the rate is 0. Frames with no time get the clock's."""
        self._announce(start)
        began, sent, count = time.monotonic(), 0, 0
        try:
            for block in blocks:
                if block.axis is not start.axis:
                    start = start._replace(axis=block.axis)
                    self._announce(start)
                dtype, counts = on_the_wire(block.counts)
                columns = block.seq, block.time, block.exposure_s, block.x, block.y, depths(block)
                for row, seq, taken, exposure_s, x, y, z in zip(counts, *columns, strict=True):
                    if rate_hz and (early_s := began + sent / rate_hz - time.monotonic()) > 0:
                        time.sleep(early_s)
                    if self._may_lack_start():
                        self._announce(start)
                    stamp = start.scan, seq, taken if taken == taken else time.time()
                    frame = Frame(
                        *stamp, exposure_s, dtype, row.tobytes(), x, y, z, block.accumulations
                    )
                    self._send(encode(frame))
                    sent, count = sent + 1, seq + 1
        except KeyboardInterrupt:
            # A scan of no set length is whole wherever it is stopped.
            if start.frames is None:
                self._send_to_those_with_room(encode(End(start.scan, count)))
            raise
        self._send(encode(End(start.scan, count)))

    def abandon(self) -> None:
        self._socket.close(linger=_ABANDONING_MS)

    def close(self) -> None:
        self._socket.close()

    def _announce(self, start: Start) -> None:
        self._has_newcomer, self._announced_at = False, time.monotonic()
        self._send(encode(start))

    def _may_lack_start(self) -> bool:
        """A daemon that starts, or wakes, in mid-scan needs the axis and the saturation level."""
        self._hear_subscribers()
        is_due = self._has_left_behind and time.monotonic() - self._announced_at > _REMINDER_S
        return self._has_newcomer or is_due

    def _send(self, parts: Parts) -> None:
        stalled_at, has_told = time.monotonic() + _STALLED_S, False
        while not self._try_sending(parts):
            if time.monotonic() < stalled_at:
                continue
            self._hear_subscribers()
            if sum(n for topic, n in self._topics.items() if parts[0].startswith(topic)) > 1:
                log.warning("A subscriber has stalled. It misses frames until it reads again.")
                self._send_to_those_with_room(parts)
                self._has_left_behind = True
                return
            if not has_told:
                log.warning("The only subscriber has stalled. Waiting for it; a laser stays on.")
                has_told = True

    def _try_sending(self, parts: Parts) -> bool:
        try:
            self._socket.send_multipart(parts)
        except zmq.Again:
            return False
        return True

    def _send_to_those_with_room(self, parts: Parts) -> None:
        """libzmq then leaves the others out, and does not wait for them, until they read again."""
        self._socket.xpub_nodrop = False
        self._socket.send_multipart(parts)
        self._socket.xpub_nodrop = self._lossless

    def _hear_subscribers(self) -> None:
        while int(self._socket.getsockopt(zmq.EVENTS)) & _READABLE:
            notice = self._socket.recv()
            if notice.startswith(b"\x01"):
                self._topics[notice[1:]] += 1
                self._has_newcomer = True
            elif notice.startswith(b"\x00"):
                self._topics -= Counter([notice[1:]])


@contextmanager
def open_sender(endpoint: str, access: Access, *, lossless: bool) -> Iterator[Sender]:
    """A sender that, unless interrupted, delivers what it has queued before it closes."""
    gate, context = Gate(access, follows_folder=True), zmq.Context()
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
