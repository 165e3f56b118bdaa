"""The subscription to the instrument, read as a stream so that its queue is bounded in bytes."""

import asyncio
import socket
from collections import deque
from contextlib import suppress

from ramand.daemon.polling import MESSAGES_AT_ONCE, Receiver
from ramand.protocol.wire import MalformedError, Parts
from ramand.protocol.zmtp import MAX_HELD_BYTES, Connection
from ramand.transport.dialling import Destination

# Only a cushion: the loop empties it into the backlog, where shedding is accounted for.
_QUEUED_BYTES = 64 << 20
MAX_BYTES = _QUEUED_BYTES + MAX_HELD_BYTES

_PIECE_BYTES, _PIECE_OVERHEAD_BYTES = 1 << 20, 100
_PIECES_AT_ONCE = 4
_RECONNECT_S = 0.1


class SubscribedFeed:
    """It connects to a PUB socket, and comes back after anything that the sender does."""

    def __init__(self, endpoint: str, receiver: Receiver) -> None:
        self._session: _Session | None = None
        self._following = asyncio.create_task(self._follow(Destination.of(endpoint), receiver))

    @property
    def connected(self) -> bool:
        return self._session is not None and self._session.peer.is_ready

    @property
    def has_more(self) -> bool:
        return self._session is not None and self._session.has_more

    def resume(self) -> None:
        """Call when the receiver may have room again."""
        if self._session is not None:
            self._session.proceed_soon()

    def close(self) -> None:
        self._following.cancel()
        if self._session is not None:
            self._session.close()

    async def _follow(self, destination: Destination, receiver: Receiver) -> None:
        while True:
            if (line := await destination.dial()) is not None:
                self._session = _Session(line, receiver)
                await self._session.over.wait()
                self._session = None
            await asyncio.sleep(_RECONNECT_S)


class _Session:
    """One connection. Each turn of the loop reads what has come, and hands on a bounded batch."""

    def __init__(self, line: socket.socket, receiver: Receiver) -> None:
        self.peer = Connection("SUB")
        self.over = asyncio.Event()
        self._line, self._receiver = line, receiver
        self._loop = asyncio.get_running_loop()
        self._pieces: deque[bytes] = deque()
        self._bytes = 0
        self._is_reading = self._has_ended = False
        self._later: asyncio.Handle | None = None
        self._proceed()

    @property
    def has_more(self) -> bool:
        return bool(self._pieces) or self.peer.has_more

    def proceed_soon(self) -> None:
        if self._later is None and not self.over.is_set():
            self._later = self._loop.call_soon(self._proceed)

    def close(self) -> None:
        if self._later is not None:
            self._later.cancel()
        self._set_reading(False)
        self._line.close()
        self.over.set()

    def _read(self) -> None:
        for _ in range(_PIECES_AT_ONCE):
            try:
                piece = self._line.recv(_PIECE_BYTES)
            except BlockingIOError:
                break
            except OSError:
                piece = b""
            self._has_ended = not piece
            self._pieces.append(piece)
            self._bytes += len(piece) + _PIECE_OVERHEAD_BYTES
            if len(piece) < _PIECE_BYTES:
                break
        if self._later is None:
            self._proceed()
        else:
            self._set_reading(self._may_read)

    def _proceed(self) -> None:
        self._later, messages = None, list[Parts]()
        has_room, is_broken = self._receiver.has_room(), False
        try:
            if has_room:
                self._take(messages)
        except MalformedError as error:
            self.peer.refusals.append(str(error))
            is_broken = True
        if messages:
            self._receiver.on_messages(messages)
        while self.peer.refusals:
            self._receiver.on_refusal(self.peer.refusals.pop(0))
        self._answer()
        if is_broken or (self._has_ended and not self.has_more):
            self.close()
            return
        self._set_reading(self._may_read)
        if has_room and self.has_more:
            self.proceed_soon()

    def _take(self, messages: list[Parts]) -> None:
        size = 0
        while self.has_more and len(messages) < MESSAGES_AT_ONCE:
            if not self.peer.has_more:
                if size >= _PIECES_AT_ONCE * _PIECE_BYTES:
                    return
                piece = self._pieces.popleft()
                self._bytes, size = (
                    self._bytes - len(piece) - _PIECE_OVERHEAD_BYTES,
                    size + len(piece),
                )
                self.peer.add(piece)
            self.peer.take(messages, MESSAGES_AT_ONCE)

    def _answer(self) -> None:
        """Our words are few, so they find no room only with a sender that reads nothing."""
        if self.peer.outgoing:
            with suppress(OSError):
                self._line.send(self.peer.outgoing)
            self.peer.outgoing.clear()

    @property
    def _may_read(self) -> bool:
        room = _QUEUED_BYTES - self._bytes
        return not self._has_ended and room > _PIECES_AT_ONCE * _PIECE_BYTES

    def _set_reading(self, is_wanted: bool) -> None:
        if is_wanted and not self._is_reading:
            self._loop.add_reader(self._line, self._read)
        elif self._is_reading and not is_wanted:
            self._loop.remove_reader(self._line)
        self._is_reading = is_wanted
