"""The queue between receiving and solving."""

from collections import deque

from ramand.protocol.events import EVENT_BYTES, Block, Event, Gap, settings_bytes

MAX_BYTES = 128 << 20
# Of the events that hold no frames. They cannot be shed, so beyond this the feed must wait.
MAX_NOTICE_BYTES = 32 << 20
MAX_BATCH_BYTES = 4 << 20
_PACES_REMEMBERED = 3
# Of `max_lag_s`, what a frame may spend waiting for other work.
_SPARE = 0.1


class Backlog:
    """Events in order. When the solver falls behind, the oldest frames become `shed` gaps.

    A wait alone does not show that it has: it may have been laying out a new axis, or the process
    may have been suspended. So frames are kept as long as it can answer them all in `max_lag_s`.
    """

    def __init__(self, max_lag_s: float, max_bytes: int = MAX_BYTES) -> None:
        self._max_lag_s = max_lag_s
        self._max_bytes = max_bytes
        self._overtaken: deque[tuple[Event, int]] = deque()
        """What was ahead of the newest shed frame. It holds no frames."""
        self._waiting: deque[tuple[Event, int]] = deque()
        """Each with its size."""
        self._newest: Event | None = None
        self._frame_bytes = self._notice_bytes = 0
        self._paces_s: deque[float] = deque(maxlen=_PACES_REMEMBERED)
        self.frames = 0

    @property
    def has_room(self) -> bool:
        return self._notice_bytes < MAX_NOTICE_BYTES

    @property
    def next(self) -> Event | None:
        return queue[0][0] if (queue := self._overtaken or self._waiting) else None

    def can_wait(self, block: Block, now: float) -> bool:
        is_roomy = self._frame_bytes < self._max_bytes / 2
        return is_roomy and now - block.received < _SPARE * self._max_lag_s

    def note_pace(self, frame_s: float, now: float) -> None:
        """How long the solver has just taken for each frame of a batch."""
        self._paces_s.append(frame_s)
        self._shed(now)

    def add(self, events: list[Event], now: float) -> None:
        for event in events:
            size, self._newest = settings_bytes(event, self._newest), event
            if isinstance(event, Block):
                size += event.nbytes
                self._frame_bytes += size
                self.frames += len(event)
            else:
                size += EVENT_BYTES
                self._notice_bytes += size
            self._waiting.append((event, size))
        self._shed(now)

    def take(self, most: int) -> Event | None:
        """The next event, if any, with as many frames as have arrived, up to `most`."""
        if not (queue := self._overtaken or self._waiting):
            return None
        event, size = queue[0]
        if not isinstance(event, Block):
            self._notice_bytes -= size
            return queue.popleft()[0]
        most = min(most, max(MAX_BATCH_BYTES // event.counts[0].nbytes, 1))
        blocks: list[Block] = []
        count = 0
        while queue and isinstance(block := queue[0][0], Block):
            if count == most or (blocks and not block.continues(blocks[-1])):
                break
            if count + len(block) > most:
                # The rest is a view, which keeps all of the counts in memory.
                queue[0] = block.between(most - count, len(block)), queue[0][1]
                block = block.between(0, most - count)
                queue.appendleft((block, 0))
            self._remove_first(block)
            blocks.append(block)
            count += len(block)
        return Block.joined(blocks)

    @property
    def _work_s(self) -> float:
        """At the best recent pace. The very first batch says little."""
        return self.frames * min(self._paces_s) if len(self._paces_s) > 1 else 0.0

    def _remove_first(self, block: Block) -> None:
        self._frame_bytes -= self._waiting.popleft()[1]
        self.frames -= len(block)

    def _shed(self, now: float) -> None:
        while self.frames:
            oldest = self._waiting[0][0]
            if not isinstance(oldest, Block):
                self._overtaken.append(self._waiting.popleft())
                continue
            is_behind = now - oldest.received > self._max_lag_s and self._work_s > self._max_lag_s
            if not (is_behind or self._frame_bytes > self._max_bytes):
                return
            self._remove_first(oldest)
            self._note(oldest.as_gap("shed", "the solver could not keep up"))

    def _note(self, gap: Gap) -> None:
        last, size = self._overtaken[-1] if self._overtaken else (None, 0)
        if isinstance(last, Gap) and (longer := last.extended(gap)):
            self._overtaken[-1] = longer, size
        else:
            self._overtaken.append((gap, EVENT_BYTES))
            self._notice_bytes += EVENT_BYTES
