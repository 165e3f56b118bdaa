"""How many messages libzmq may queue for a socket, so that they fit a budget in bytes."""

from ramand.protocol.feed import MAX_MESSAGE_BYTES
from ramand.transport.sockets import Socket

QUEUED_BYTES = 128 << 20
# Enough of the largest messages to fill the budget, so it is safe before any size is known.
FIRST_DEPTH = QUEUED_BYTES // MAX_MESSAGE_BYTES
# However small a message is, it may keep one of libzmq's read buffers of about 16 KiB alive.
MAX_DEPTH = QUEUED_BYTES // (16 << 10)

# More than any one `start`, so that the frames behind it keep their deep queue.
_TOLERATED_BYTES = 4 << 20
_CUT_DEPTH = 2


class QueueDepth:
    """The receiving high-water mark of a socket with one peer, fitted to the messages read.

    libzmq applies a new mark to a live connection, but does not wake one that has stopped at the
    old mark. Only the reader does, whenever its count of messages is a multiple of half the mark.
    If the queue runs dry before that, the connection hangs for good. Two changes are safe:

    - Doubling a power of two, once half that many messages have been read under it. A stopped
      connection has then queued enough to reach the next multiple.
    - Cutting to 2 between two parts of a message, since the next part then wakes it.

    So the depth doubles step by step while messages are small, and starts again from 2 when they
    turn large. Either is done between two parts of a message, when the connection's end cannot have
    been read: libzmq 4.3.5 crashes if the mark is set just after it has dropped a connection for
    good. Messages of one part leave no such moment, so they never deepen the queue.
    """

    def __init__(self, socket: Socket) -> None:
        """Call before the socket connects."""
        self._socket = socket
        socket.rcvhwm = self._depth = FIRST_DEPTH
        self._messages = self._bytes = 0
        """Read since the depth was last judged."""
        self._excess_bytes = 0
        """By how much the latest messages have exceeded their shares of the budget."""
        self._may_double = False

    @property
    def is_due(self) -> bool:
        return self._may_double or self._excess_bytes > _TOLERATED_BYTES

    def adjust(self, is_first_of_batch: bool) -> None:
        """Call if it `is_due`, and only while a part of the message in hand is still unread."""
        if self._excess_bytes > _TOLERATED_BYTES:
            self._set(_CUT_DEPTH)
        elif is_first_of_batch:  # or `note` would count messages read under the old mark
            self._set(2 * self._depth)

    def note(self, messages: int, size_bytes: int) -> None:
        """Take account of a batch that has just been read."""
        share_bytes = QUEUED_BYTES // self._depth
        self._excess_bytes = max(self._excess_bytes + size_bytes - messages * share_bytes, 0)
        self._messages += messages
        self._bytes += size_bytes
        # More than half, since polling may have taken one from the queue under the last mark.
        if self._messages > self._depth // 2:
            would_fit = 2 * self._bytes <= self._messages * share_bytes
            self._messages = self._bytes = 0
            self._may_double = would_fit and self._depth < MAX_DEPTH

    def _set(self, depth: int) -> None:
        self._socket.rcvhwm = self._depth = depth
        self._messages = self._bytes = self._excess_bytes = 0
        self._may_double = False
