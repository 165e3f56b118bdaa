"""The queue between receiving and solving."""

from collections import deque

from ramand.protocol.events import Block, Event, Gap

MAX_BYTES = 128 << 20


class Backlog:
    """Events in order. When the solver falls behind, the oldest frames become `shed` gaps."""

    def __init__(self, max_lag_s: float, max_bytes: int = MAX_BYTES) -> None:
        self._max_lag_s = max_lag_s
        self._max_bytes = max_bytes
        self._overtaken: deque[Event] = deque()
        """What was ahead of the newest shed frame. It holds no frames."""
        self._waiting: deque[Event] = deque()
        self._bytes = 0
        self.frames = 0

    def add(self, events: list[Event], now: float) -> None:
        for event in events:
            self._waiting.append(event)
            if isinstance(event, Block):
                self._bytes += event.counts.nbytes
                self.frames += len(event)
        self._shed(now)

    def take(self, most: int) -> Event | None:
        """The next event, if any, with as many frames as have arrived, up to `most`."""
        if not (self._overtaken or self._waiting):
            return None
        if self._overtaken:
            return self._overtaken.popleft()
        if not isinstance(self._waiting[0], Block):
            return self._waiting.popleft()
        blocks: list[Block] = []
        count = 0
        while self._waiting and isinstance(block := self._waiting[0], Block):
            if count == most or (blocks and not block.continues(blocks[-1])):
                break
            if count + len(block) > most:
                self._waiting[0] = block.between(most - count, len(block))
                block = block.between(0, most - count)
                self._waiting.appendleft(block)
            self._remove_first(block)
            blocks.append(block)
            count += len(block)
        return Block.joined(blocks)

    def _remove_first(self, block: Block) -> None:
        self._waiting.popleft()
        self._bytes -= block.counts.nbytes
        self.frames -= len(block)

    def _shed(self, now: float) -> None:
        while self.frames:
            oldest = self._waiting[0]
            if not isinstance(oldest, Block):
                self._overtaken.append(self._waiting.popleft())
            elif self._bytes > self._max_bytes or now - oldest.received > self._max_lag_s:
                self._remove_first(oldest)
                self._note(oldest.as_gap("shed", "the solver could not keep up"))
            else:
                return

    def _note(self, gap: Gap) -> None:
        last = self._overtaken[-1] if self._overtaken else None
        if isinstance(last, Gap) and (longer := last.extended(gap)):
            self._overtaken[-1] = longer
        else:
            self._overtaken.append(gap)
