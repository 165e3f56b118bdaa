"""Working through the backlog, one batch at a time and in order."""

import asyncio
import math
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from ramand.daemon.backlog import Backlog
from ramand.daemon.ledger import Ledger
from ramand.daemon.models import Model
from ramand.errors import InputError
from ramand.protocol.events import Block, Event
from ramand.protocol.rows import Rows

# Frames times components in one message, which bounds what a stalled subscriber's queue holds.
_VALUES_AT_ONCE = 3072
_FEWEST_AT_ONCE = 32
# A batch this quick stays on the loop: waking a thread and being woken would double its latency.
_QUICK_S = 1e-3
_EVENTS_A_TURN = 256


class _Solved(NamedTuple):
    model: Model
    block: Block
    outcome: Rows | InputError
    seconds: float
    """Of the processor's time, which waiting for a core does not swell."""


class Solving:
    """The solver has its own thread, so the loop goes on receiving while it works."""

    def __init__(
        self,
        backlog: Backlog,
        ledger: Ledger,
        model: Callable[[], Model],
        on_rows: Callable[[Model, Block, Rows], None],
    ) -> None:
        self._backlog, self._ledger, self._model, self._on_rows = backlog, ledger, model, on_rows
        self._loop = asyncio.get_running_loop()
        self._thread = ThreadPoolExecutor(1, "solver")
        self._last: _Solved | None = None
        self._since: float | None = None
        self._idle = asyncio.Event()

    @property
    def busy_for_s(self) -> float:
        return 0.0 if self._since is None else time.monotonic() - self._since

    def proceed(self) -> None:
        """Call whenever the backlog may have grown."""
        for _ in range(_EVENTS_A_TURN):
            if self._since is not None:
                return
            model, event = self._take()
            if event is None:
                self._idle.set()
                return
            if not isinstance(event, Block):
                self._ledger.enter(event)
            elif self._is_quick(model, event):
                self._deliver(_solve(model, event))
            else:
                self._submit(model, event)
        self._loop.call_soon(self.proceed)

    async def finish(self) -> None:
        """Returns once the backlog is empty."""
        self._idle.clear()
        self.proceed()
        await self._idle.wait()
        self._thread.shutdown()

    def _take(self) -> tuple[Model, Event | None]:
        model = self._model()
        most = max(_VALUES_AT_ONCE // len(model.pipeline.names), _FEWEST_AT_ONCE)
        return model, self._backlog.take(most)

    def _submit(self, model: Model, block: Block) -> None:
        self._since = time.monotonic()
        solving = self._thread.submit(_solve, model, block)
        solving.add_done_callback(lambda done: self._loop.call_soon_threadsafe(self._resume, done))

    def _is_quick(self, model: Model, block: Block) -> bool:
        """Only if it is like the batch before: a new axis or model may take seconds to lay out."""
        last = self._last
        return (
            last is not None
            and last.model is model
            and last.seconds * max(len(block) / len(last.block), 1) < _QUICK_S
            and block.continues(last.block)
        )

    def _resume(self, done: Future[_Solved]) -> None:
        self._since = None
        try:
            model, following = self._take()
            if isinstance(following, Block):  # first, so that the thread works while this publishes
                self._submit(model, following)
            self._deliver(done.result())
            if following is not None and not isinstance(following, Block):
                self._ledger.enter(following)
        finally:  # after a fault too, or the daemon could not stop
            self.proceed()

    def _deliver(self, solved: _Solved) -> None:
        model, block, outcome, _ = self._last = solved
        if isinstance(outcome, InputError):
            self._ledger.enter(block.as_gap("rejected", str(outcome)))
        else:
            self._on_rows(model, block, outcome)


def _solve(model: Model, block: Block) -> _Solved:
    began = time.thread_time()
    try:
        result = model.pipeline.process(block.readings, block.exposures, axis=block.axis)
    except InputError as error:
        return _Solved(model, block, error, math.inf)
    return _Solved(model, block, Rows.of(block, result, model.id), time.thread_time() - began)
