"""The path of a frame: decode, track, record, queue, solve on another thread, publish."""

import asyncio
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from ramand.config.schema import FeedTable
from ramand.daemon.backlog import Backlog
from ramand.daemon.commands import Commands
from ramand.daemon.drift import DriftGauge
from ramand.daemon.history import History
from ramand.daemon.ledger import Ledger
from ramand.daemon.models import Model
from ramand.daemon.recorder import Recorder
from ramand.daemon.spotter import Spotter
from ramand.errors import InputError
from ramand.protocol.decoders import make_decoder
from ramand.protocol.events import Block
from ramand.protocol.feed import BadFrame, Decoded, Frame, Image, on_the_wire
from ramand.protocol.rows import Rows
from ramand.protocol.scans import ScanTracker
from ramand.protocol.wire import MalformedError, Parts

# Frames times components in one message, which bounds what a stalled subscriber's queue holds.
_VALUES_AT_ONCE = 3072
_FEWEST_AT_ONCE = 32


class Stream:
    def __init__(
        self,
        feed: FeedTable,
        commands: Commands,
        ledger: Ledger,
        recorder: Recorder | None,
        history: History | None,
    ) -> None:
        self._commands = commands
        self._ledger = ledger
        self._recorder = recorder
        self._history = history
        self._decoder = make_decoder(feed)
        self._exposure_s = feed.exposure_s
        # Runs are numbered from the clock, so that a restarted daemon does not repeat one.
        self._tracker = ScanTracker(feed.scan_timeout_s, first_run=time.time_ns() // 1000)
        self._backlog = Backlog(feed.max_lag_s)
        self._spotter = Spotter(ledger.publish)
        self.drift = DriftGauge()
        self._solving_since: float | None = None

    @property
    def waiting(self) -> int:
        return self._backlog.frames

    @property
    def solving_for_s(self) -> float:
        return 0.0 if self._solving_since is None else time.monotonic() - self._solving_since

    def receive(self, messages: list[Parts]) -> None:
        now, wall, decode = time.monotonic(), time.time(), self._decoder.decode
        for parts in messages:
            try:
                if not self._track(decode(parts, wall), now):
                    self._ledger.ignored()
            except MalformedError as error:
                self._ledger.malformed(str(error))
        self._pass_on(now)

    def expire(self) -> None:
        now = time.monotonic()
        self._track(self._decoder.expire(time.time()), now)
        self._tracker.expire(now)
        self._pass_on(now)

    def finish(self) -> None:
        """No more will be received: `run` ends once what is in hand has been answered."""
        self._tracker.interrupt()
        self._pass_on(time.monotonic())
        self._backlog.close()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            asides = [tasks.create_task(each.run()) for each in (self._spotter, self.drift)]
            with ThreadPoolExecutor(1, "solver") as solver:
                while (event := await self._backlog.take(self._batch_size())) is not None:
                    if isinstance(event, Block):
                        await self._answer(event, solver)
                    else:
                        self._ledger.enter(event)
            for aside in asides:
                aside.cancel()

    def _track(self, messages: Iterable[Decoded], now: float) -> bool:
        """Returns whether there were any."""
        message = None
        for message in messages:
            self._tracker.receive(
                self._binned(message) if isinstance(message, Image) else message, now
            )
        return message is not None

    def _binned(self, image: Image) -> Frame | BadFrame:
        frame = image.frame
        try:
            dtype, counts = on_the_wire(self._commands.model.setup.binned(image.counts))
        except InputError as error:
            return BadFrame(frame.scan, frame.seq, frame.time, str(error))
        return frame._replace(dtype=dtype, data=counts.tobytes())

    def _batch_size(self) -> int:
        return max(_VALUES_AT_ONCE // len(self._commands.model.pipeline.names), _FEWEST_AT_ONCE)

    def _pass_on(self, now: float) -> None:
        events = self._tracker.take()
        for event in events:
            if isinstance(event, Block):  # before the backlog, so that shed frames are kept too
                if event.exposure_s[0] is None:
                    event.exposure_s = [self._exposure_s] * len(event)
                if event.axis is None:
                    with suppress(InputError):  # the solver will say so
                        setup = self._commands.model.setup
                        event.axis = setup.axis_for(event.counts.shape[1], None)
                if self._recorder is not None:
                    self._recorder.add_frames(event)
                if self._commands.collector is not None:
                    self._commands.collector.offer(event)
        self._backlog.add(events, now)

    async def _answer(self, block: Block, solver: ThreadPoolExecutor) -> None:
        model, self._solving_since = self._commands.model, time.monotonic()
        try:
            rows = await asyncio.get_running_loop().run_in_executor(solver, _solve, model, block)
        except InputError as error:
            self._ledger.enter(block.as_gap("rejected", str(error)))
            return
        finally:
            self._solving_since = None
        self._ledger.analysed(block, rows, model)
        self._spotter.offer(model.pipeline, block, rows)
        self.drift.offer(model.pipeline, block)
        if self._history is not None:
            self._history.add(block, rows)


def _solve(model: Model, block: Block) -> Rows:
    result = model.pipeline.process(block.readings, block.exposures, axis=block.axis)
    return Rows.of(block, result, model.id)
