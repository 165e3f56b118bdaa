"""The receiving end of a ZeroMQ connection without security: ZMTP 3 and 2, from bytes to messages.

libzmq bounds a queue in messages, which for a feed may be of 2 KB or of 16 MiB, and drops an
oversize one without a word. Read as a stream of bytes, a feed can be bounded in bytes.
"""

from typing import Literal

from ramand.protocol.feed import MAX_MESSAGE_BYTES
from ramand.protocol.wire import MalformedError, Parts, describe

Kind = Literal["SUB", "PULL"]

# Two parts are kept of a message. A part is in two places while its pieces are joined.
MAX_HELD_BYTES = 3 * MAX_MESSAGE_BYTES

_MORE, _LONG, _COMMAND = 1, 2, 4
_SIGNATURE = b"\xff" + bytes(7) + b"\x01\x7f"
_MECHANISM = b"NULL".ljust(20, b"\0")
_GREETING_BYTES, _OLD_GREETING_BYTES = 64, 12
_OLD_KINDS = {"SUB": 2, "PULL": 7}
_SENDERS = {"SUB": ("PUB", "XPUB"), "PULL": ("PUSH",)}
_SOCKET_TYPE = b"\x0bSocket-Type"
_PARTS_KEPT, _PARTS_COUNTED = 2, 5
_PING_CONTEXT = slice(7, 23)


class Connection:
    """`add` what arrives, `take` the messages, and send the peer whatever is in `outgoing`."""

    def __init__(self, kind: Kind) -> None:
        self.outgoing = bytearray(_SIGNATURE + b"\x03")
        self.is_ready = False
        self.refusals: list[str] = []
        """Why each message that has been passed over was."""
        self._kind = kind
        self._greeting: int | None = None
        """How long the peer's is, once its version shows."""
        self._is_greeted = False
        self._data, self._place = b"", 0
        self._pieces: list[bytes] = []
        self._missing = 1
        """Bytes that must come before there is more to do."""
        self._to_skip = 0
        self._parts: list[bytes] = []
        self._is_spoiled = False

    def add(self, piece: bytes) -> None:
        if self._to_skip:
            piece, self._to_skip = piece[self._to_skip :], max(self._to_skip - len(piece), 0)
        if piece:
            self._pieces.append(piece)
            self._missing -= len(piece)

    @property
    def has_more(self) -> bool:
        return self._missing <= 0

    def take(self, messages: list[Parts], most: int) -> None:
        """Append whole messages until there are `most`.

        Raises:
            MalformedError: the connection is of no further use.
        """
        if not self.has_more:
            return
        if self._pieces:
            self._data = b"".join([self._data[self._place :], *self._pieces])
            self._place, self._pieces = 0, []
        self._missing = 0
        if self._is_greeted or self._greet():
            self._split(messages, most)

    def _split(self, messages: list[Parts], most: int) -> None:
        data, place, end, parts = self._data, self._place, len(self._data), self._parts
        opening = None  # of the message in hand, if that lies in `data`
        while len(messages) < most:
            opening = opening if parts else place
            flags = data[place] if place < end else 0
            begin = place + (9 if flags & _LONG else 2)
            stop = begin + (int.from_bytes(data[place + 1 : begin]) if begin <= end else 0)
            if stop - begin > MAX_MESSAGE_BYTES and flags < _COMMAND and self.is_ready:
                self._spoil(stop - begin)
                self._to_skip, begin = max(stop - end, 0), min(stop, end)
                stop = begin
            elif stop - begin > MAX_MESSAGE_BYTES or flags > _COMMAND | _LONG:
                raise MalformedError("the sender breaks ZeroMQ's framing")
            elif stop > end:
                self._missing, data, place = stop - end, data[place:], 0
                break
            place = stop
            if flags & _COMMAND or not self.is_ready:
                self._obey(data[begin:stop])
                opening = None
                continue
            if len(parts) < _PARTS_KEPT:
                parts.append(data[begin:stop])
            elif len(parts) < _PARTS_COUNTED:
                parts.append(b"")
            if not flags & _MORE:
                if not self._is_spoiled:
                    messages.append(parts)
                    if opening is not None and len(parts) == _PARTS_KEPT:
                        place = _take_alike(data, opening, begin, stop, messages, most)
                parts, self._is_spoiled = [], False
        self._data, self._place, self._parts = data, place, parts

    def _spoil(self, size: int) -> None:
        if not self._is_spoiled:
            self._is_spoiled = True
            self.refusals.append(
                f"a part of {size} bytes is over {MAX_MESSAGE_BYTES >> 20} MiB. "
                "Bin or crop the image at the sender"
            )
            self._subscribe()  # a sender may wait for that, as after a new connection

    def _greet(self) -> bool:
        data, version = self._data, self._data[len(_SIGNATURE) :][:1]
        if data[0] != _SIGNATURE[0] or (version and not (data[9] & 1 and version[0])):
            raise MalformedError("the sender is not ZeroMQ, or is older than its version 3")
        if version and self._greeting is None:
            if version[0] < 3:
                self._greeting = _OLD_GREETING_BYTES
                self.outgoing += bytes([_OLD_KINDS[self._kind], 0, 0])
            else:
                self._greeting = _GREETING_BYTES
                self.outgoing += b"\0" + _MECHANISM + bytes(32)
        if self._greeting is None or len(data) < self._greeting:
            self._missing = 1
            return False
        if self._greeting == _GREETING_BYTES:
            if (mechanism := data[12:32]) != _MECHANISM:
                name = describe(mechanism.rstrip(b"\0").decode("latin-1"))
                raise MalformedError(f"the sender asks for {name}. For CURVE, give its server_key")
            self._send(_COMMAND, b"\x05READY" + _socket_type(self._kind))
        self._is_greeted, self._place = True, self._greeting
        return True

    def _obey(self, command: bytes) -> None:
        if self.is_ready:
            if command.startswith(b"\x04PING"):
                self._send(_COMMAND, b"\x04PONG" + command[_PING_CONTEXT])
            return
        # Version 2 begins with an identity instead, which is of no use here.
        if self._greeting == _GREETING_BYTES:
            senders = _SENDERS[self._kind]
            if not any(_socket_type(kind).lower() in command.lower() for kind in senders):
                raise MalformedError(f"the sender refused us, or its socket is not a {senders[0]}")
        self.is_ready = True
        self._subscribe()

    def _subscribe(self) -> None:
        if self._kind == "SUB":
            self._send(0, b"\x01")

    def _send(self, flags: int, body: bytes) -> None:
        self.outgoing += bytes([flags, len(body)]) + body


def _take_alike(
    data: bytes, opening: int, begin: int, stop: int, messages: list[Parts], most: int
) -> int:
    """Those next that have the last one's topic and size, as a feed's do. Returns their end."""
    head, topic, size, skip = data[opening:begin], messages[-1][0], stop - opening, begin - opening
    for _ in range(min(most - len(messages), (len(data) - stop) // size)):
        if not data.startswith(head, stop):
            break
        messages.append([topic, data[stop + skip : stop + size]])
        stop += size
    return stop


def _socket_type(kind: str) -> bytes:
    return _SOCKET_TYPE + len(kind).to_bytes(4) + kind.encode()
