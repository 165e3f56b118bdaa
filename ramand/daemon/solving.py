"""Working through the backlog, one batch at a time and in order."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from ramand.base.errors import InputError
from ramand.daemon.backlog import Backlog
from ramand.daemon.ledger import Ledger
from ramand.pipeline.model import Model
from ramand.protocol.events import Block, Closed, Event, Notice
from ramand.scan.engine import Reviser
from ramand.scan.learning import Answer

# Frames times components in one message, which bounds what a stalled subscriber's queue holds.
_VALUES_AT_ONCE = 6144
_FEWEST_AT_ONCE = 32
# A batch this quick stays on the loop: waking a thread and being woken would double its latency.
_QUICK_S = 1e-3
_EVENTS_A_TURN = 256
_THREADS = 2


class _Solved(NamedTuple):
    model: Model
    block: Block | None
    """None for a step of a revision."""
    outcome: list[Answer] | InputError
    seconds: float
    """Of the processor's time, which waiting for a core does not swell."""
    elapsed_s: float = 0.0


class _Underway(NamedTuple):
    solving: Future[_Solved]
    since: float


class Solving:
    """The solver has threads of its own, so the loop goes on receiving while it works."""

    def __init__(
        self,
        backlog: Backlog,
        ledger: Ledger,
        model: Callable[[], Model],
        on_answer: Callable[[Model, Answer], None],
    ) -> None:
        self._backlog, self._ledger, self._model = backlog, ledger, model
        self._on_answer = on_answer
        self._loop = asyncio.get_running_loop()
        self._threads = ThreadPoolExecutor(_THREADS, "solver")
        self._taken: deque[_Underway | Notice] = deque()
        """Out of the backlog and not yet published, in order."""
        self._last: _Solved | None = None
        self._idle = asyncio.Event()

    @property
    def busy_for_s(self) -> float:
        oldest = self._taken[0] if self._taken else None
        return time.monotonic() - oldest.since if isinstance(oldest, _Underway) else 0.0

    def proceed(self) -> None:
        """Call whenever the backlog may have grown."""
        for _ in range(_EVENTS_A_TURN):
            if not (self._take() or self._publish()):
                if not self._taken:
                    self._idle.set()
                return
        self._loop.call_soon(self.proceed)

    async def finish(self) -> None:
        """Returns once the backlog is empty."""
        self._idle.clear()
        self.proceed()
        await self._idle.wait()
        self._threads.shutdown()

    def _take(self, may_stay: bool = True) -> bool:
        """Start on the next event, if there is room. A further batch must be a full one."""
        model = self._model()
        most = max(_VALUES_AT_ONCE // len(model.setup.outputs), _FEWEST_AT_ONCE)
        threads = 1 if model.config.analysis.keep_learning else _THREADS
        if self._taken and (len(self._taken) >= threads or self._backlog.frames < most):
            return False
        if (event := self._backlog.next) is None:
            return False
        if reviser := self._reviser_before(event):
            if self._taken:
                return False
            self._start(reviser.model, None, reviser.step)
            return True
        if self._ledger.engine_of(event.scan).reviser():
            most = _FEWEST_AT_ONCE  # so that a retake does not take a long queue along unrevised
        event = self._backlog.take(most)
        if not isinstance(event, Block):
            self._taken.extend([] if event is None else [event])
            return event is not None
        solve = self._ledger.engine_of(event.scan).solver(model, event)
        if may_stay and not self._taken and self._is_quick(model, event):
            self._deliver(_timed(model, event, solve))
        else:
            self._start(model, event, solve)
        return True

    def _reviser_before(self, event: Event) -> Reviser | None:
        """Old frames are fitted again in the time that new ones can spare, or as a scan closes."""
        engine = self._ledger.engine_of(event.scan)
        if isinstance(event, Block) and self._backlog.can_wait(event, time.monotonic()):
            return engine.reviser(event)
        return engine.reviser() if isinstance(event, Closed) else None

    def _start(self, model: Model, block: Block | None, solve: Callable[[], list[Answer]]) -> None:
        solving = self._threads.submit(_timed, model, block, solve)
        self._taken.append(_Underway(solving, time.monotonic()))
        solving.add_done_callback(lambda _: self._loop.call_soon_threadsafe(self.proceed))

    def _publish(self) -> bool:
        """The oldest event, if it is ready."""
        oldest = self._taken[0] if self._taken else None
        if oldest is None or (isinstance(oldest, _Underway) and not oldest.solving.done()):
            return False
        self._taken.popleft()
        if not isinstance(oldest, _Underway):
            self._ledger.enter(oldest)
        elif (fault := oldest.solving.exception()) is not None:
            self._loop.call_exception_handler({"message": "the solver failed", "exception": fault})
        else:
            self._take(may_stay=False)  # first, so that a thread works while this publishes
            self._deliver(oldest.solving.result())
        return True

    def _is_quick(self, model: Model, block: Block) -> bool:
        """Only if it is like the batch before: a new axis or model may take seconds to lay out."""
        last = self._last
        return (
            last is not None
            and last.model is model
            and last.block is not None
            and last.seconds * max(len(block) / len(last.block), 1) < _QUICK_S
            and block.continues(last.block)
        )

    def _deliver(self, solved: _Solved) -> None:
        model, block, outcome, _, elapsed_s = self._last = solved
        if not isinstance(outcome, InputError):
            for answer in outcome:
                self._on_answer(model, answer)
            if block is not None:
                self._backlog.note_pace(elapsed_s / len(block), time.monotonic())
        elif block is None:
            raise outcome  # a fault, since these frames were all fitted before
        else:
            self._ledger.enter(block.as_gap("rejected", str(outcome)))


def _timed(model: Model, block: Block | None, solve: Callable[[], list[Answer]]) -> _Solved:
    began, since = time.thread_time(), time.monotonic()
    try:
        answers = solve()
    except InputError as error:
        return _Solved(model, block, error, math.inf)
    return _Solved(model, block, answers, time.thread_time() - began, time.monotonic() - since)
