"""The path of a frame: decode, track, record, queue, solve on another thread, publish."""

import asyncio
import time
from contextlib import suppress

import numpy as np

from ramand.base.errors import InputError
from ramand.daemon.backlog import Backlog
from ramand.daemon.commands import Commands
from ramand.daemon.drift import DriftGauge
from ramand.daemon.history import History
from ramand.daemon.ledger import Ledger
from ramand.daemon.recorder import Recorder
from ramand.daemon.solving import Solving
from ramand.daemon.unknowns import UnknownExtractor
from ramand.pipeline.config.schema import FeedTable
from ramand.pipeline.insight import measure_drift
from ramand.pipeline.model import Model
from ramand.protocol.coalescing import coalesced
from ramand.protocol.decoders import make_decoder
from ramand.protocol.events import Block, Closed, Event
from ramand.protocol.feed import BadFrame, Decoded, Frame, Image, on_the_wire
from ramand.protocol.scans import ScanTracker
from ramand.protocol.wire import MalformedError, Parts
from ramand.scan.learning import Answer
from ramand.spectra.types import Raw

# How long a decoder may keep frames back, in case earlier ones follow.
_HOLD_S = 0.25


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
        self._tracker = ScanTracker(
            feed.scan_timeout_s,
            first_run=time.time_ns() // 1000,
            can_restart=self._decoder.can_restart,
            silence="ended" if self._decoder.ends_in_silence else "aborted",
        )
        self._assume_exposure()
        self._last_expiry = time.monotonic()
        self._holding: asyncio.TimerHandle | None = None
        self._backlog = Backlog(feed.max_lag_s)
        self._unknowns = UnknownExtractor(ledger.publish)
        self.drift = DriftGauge()
        self.solving = Solving(self._backlog, ledger, lambda: commands.model, self._on_answer)

    @property
    def waiting(self) -> int:
        return self._backlog.frames

    def has_room(self) -> bool:
        return self._backlog.has_room

    def receive(self, messages: list[Parts]) -> None:
        now, wall, decode = time.monotonic(), time.time(), self._decoder.decode
        if self._is_native and (burst := coalesced(messages)) is not None:
            self._tracker.receive(burst, now)
            messages = []
        for parts in messages:
            try:
                if (decoded := decode(parts, wall)) is None:
                    self._ledger.ignored()
                else:
                    self._track(decoded, now)
            except MalformedError as error:
                self._ledger.malformed(str(error))
        if self._decoder.is_holding and self._holding is None:
            self._holding = asyncio.get_running_loop().call_later(_HOLD_S, self._release)
        self._pass_on(now)

    def expire(self, has_unread: bool) -> None:
        """Silence is judged as of the call before. What had been sent by then has had time to come
        through the kernel and ZeroMQ, even if the process was suspended until then."""
        then, self._last_expiry = self._last_expiry, time.monotonic()
        self._assume_exposure()
        if not has_unread:
            self._tracker.expire(then)
        for event in self._pass_on(self._last_expiry):
            if isinstance(event, Closed):
                self._decoder.fell_silent(event.scan.name)

    async def finish(self) -> None:
        """No more will be received: answer what is in hand, and close every scan."""
        self._release()
        self._tracker.interrupt()
        self._pass_on(time.monotonic())
        await self.solving.finish()

    def warm_up(self) -> None:
        """Compile what runs beside the stream now, or it would hold up the first scan."""
        model = self._commands.model
        axis = model.setup.likely_axis
        counts = np.arange(len(axis), dtype=np.uint16)[None]
        with suppress(InputError):  # the axis is only a guess
            measure_drift(model.pipeline, Raw(counts, np.ones(1), axis))
            if model.config.analysis.method == "sparse":
                model.pipeline.extract_unknown(counts, 1.0, axis=axis)

    async def run_asides(self) -> None:
        await asyncio.gather(self._unknowns.run(), self.drift.run())

    def _assume_exposure(self) -> None:
        assumed_s = self._exposure_s or self._commands.model.setup.exposure_s
        self._tracker.assumed_exposure_s = assumed_s or 0.0

    def _release(self) -> None:
        if self._holding is not None:
            self._holding.cancel()
        self._holding, now = None, time.monotonic()
        self._track(self._decoder.release(), now)
        self._pass_on(now)

    def _track(self, messages: list[Decoded], now: float) -> None:
        for message in messages:
            self._tracker.receive(
                self._binned(message) if isinstance(message, Image) else message, now
            )

    def _binned(self, image: Image) -> Frame | BadFrame:
        frame = image.frame
        try:
            level = self._tracker.start_of(frame.scan).saturation
            binned = self._commands.model.setup.binned(image.counts, level, frame.accumulations)
            dtype, counts = on_the_wire(binned)
        except InputError as error:
            return BadFrame(frame.scan, frame.seq, frame.time, str(error))
        return frame._replace(dtype=dtype, data=counts.tobytes())

    def _pass_on(self, now: float) -> list[Event]:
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
        return events

    def _on_answer(self, model: Model, answer: Answer) -> None:
        block, rows, is_revision = answer
        self._ledger.analysed(answer, model)
        if self._history is not None:
            self._history.add(block, rows)
        if is_revision:
            return
        if model.config.analysis.method == "sparse":
            self._unknowns.offer(model.pipeline, block, rows)
        self._commands.newest = block
        self.drift.offer(model.pipeline, block)
