"""The path of a frame: decode, track, record, queue, solve on another thread, publish."""

import asyncio
import time
from collections.abc import Iterable
from contextlib import suppress

from ramand.base.errors import InputError
from ramand.daemon.backlog import Backlog
from ramand.daemon.commands import Commands
from ramand.daemon.drift import DriftGauge
from ramand.daemon.history import History
from ramand.daemon.ledger import Ledger
from ramand.daemon.models import Model
from ramand.daemon.recorder import Recorder
from ramand.daemon.solving import Solving
from ramand.daemon.spotter import Spotter
from ramand.pipeline.config.schema import FeedTable
from ramand.protocol.coalescing import coalesced
from ramand.protocol.decoders import make_decoder
from ramand.protocol.events import Block
from ramand.protocol.feed import BadFrame, Decoded, Frame, Image, on_the_wire
from ramand.protocol.rows import Rows
from ramand.protocol.scans import ScanTracker
from ramand.protocol.wire import MalformedError, Parts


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
        self._is_native = feed.format == "ramand"
        self._exposure_s = feed.exposure_s
        # Runs are numbered from the clock, so that a restarted daemon does not repeat one.
        self._tracker = ScanTracker(feed.scan_timeout_s, first_run=time.time_ns() // 1000)
        self._backlog = Backlog(feed.max_lag_s)
        self._spotter = Spotter(ledger.publish)
        self.drift = DriftGauge()
        self.solving = Solving(
            self._backlog, ledger, lambda: commands.model, commands.learning, self._on_rows
        )

    @property
    def waiting(self) -> int:
        return self._backlog.frames

    def receive(self, messages: list[Parts]) -> None:
        now, wall, decode = time.monotonic(), time.time(), self._decoder.decode
        if self._is_native and (burst := coalesced(messages)) is not None:
            self._tracker.receive(burst, now)
            messages = []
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

    async def finish(self) -> None:
        """No more will be received: answer what is in hand, and close every scan."""
        self._tracker.interrupt()
        self._pass_on(time.monotonic())
        await self.solving.finish()

    async def run_asides(self) -> None:
        await asyncio.gather(self._spotter.run(), self.drift.run())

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
            level = self._tracker.start_of(frame.scan).saturation
            dtype, counts = on_the_wire(self._commands.model.setup.binned(image.counts, level))
        except InputError as error:
            return BadFrame(frame.scan, frame.seq, frame.time, str(error))
        return frame._replace(dtype=dtype, data=counts.tobytes())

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
        self.solving.proceed()

    def _on_rows(self, model: Model, block: Block, rows: Rows) -> None:
        self._ledger.analysed(block, rows, model)
        if model.config.analysis.method == "sparse":
            self._spotter.offer(model.pipeline, block, rows)
        self._commands.newest = block
        self.drift.offer(model.pipeline, block)
        if self._history is not None:
            self._history.add(block, rows)
