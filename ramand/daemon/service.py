"""The daemon: its parts wired together, from start to a clean stop."""

import asyncio
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from typing import Any

import structlog
import zmq

from ramand.config.schema import FeedTable, PublishTable
from ramand.daemon.backlog import Backlog
from ramand.daemon.feed import FeedSocket
from ramand.daemon.ledger import Ledger
from ramand.daemon.publisher import Publisher
from ramand.daemon.spotter import Spotter
from ramand.daemon.throttle import ThrottledLog
from ramand.errors import InputError, concerning
from ramand.pipeline import Pipeline, Result
from ramand.protocol.events import Block
from ramand.protocol.feed import decode
from ramand.protocol.scans import ScanTracker
from ramand.protocol.wire import MalformedError, Parts

log = structlog.get_logger(__name__)

_STATUS_PERIOD_S = 1.0


class Daemon:
    """feed -> tracker -> backlog -> pipeline (on its own thread) -> ledger -> publisher"""

    def __init__(self, pipeline: Pipeline, feed: FeedTable, publish: PublishTable) -> None:
        self._pipeline = pipeline
        self._feed_table = feed
        self._publish_table = publish
        self._tracker = ScanTracker(feed.scan_timeout_s)
        self._backlog = Backlog(feed.max_lag_s)
        self._stop = asyncio.Event()
        self._failure: BaseException | None = None

    async def run(self) -> None:
        """Serve until SIGTERM or SIGINT, then answer the frames in hand and close every scan."""
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(self._on_failure)
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, self._stop.set)
        with ExitStack() as stack:
            context = zmq.Context()
            stack.callback(context.destroy)
            self._solver = stack.enter_context(ThreadPoolExecutor(1, "solver"))
            with concerning("[publish] bind"):
                self._publisher = Publisher(context, self._publish_table.bind, self._report)
            stack.callback(self._publisher.close)
            self._ledger = Ledger(self._publisher.publish, ThrottledLog())
            self._spotter = Spotter(self._publisher.publish)
            with concerning("[feed] connect"):
                self._feed = FeedSocket(
                    context, self._feed_table.connect, self._receive, self._ledger.malformed
                )
            log.info("ready", feed=self._feed_table.connect, publish=self._publisher.endpoint)
            await self._serve()
            self._report("stopped")
        if self._failure is not None:
            raise self._failure
        log.info("stopped", **self._ledger.figures()["counters"])

    async def _serve(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._work())
            chores = [tasks.create_task(self._tick()), tasks.create_task(self._spotter.run())]
            with closing(self._feed):
                await self._stop.wait()
            for chore in chores:
                chore.cancel()
            self._tracker.interrupt()
            self._pass_on(time.monotonic())
            self._backlog.close()

    def _on_failure(self, _: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        """A fault in a callback must not leave a daemon that looks alive and is not."""
        self._failure = context.get("exception") or RuntimeError(context["message"])
        self._stop.set()

    def _receive(self, messages: list[Parts]) -> None:
        now, receive = time.monotonic(), self._tracker.receive
        for parts in messages:
            try:
                message = decode(parts)
            except MalformedError as error:
                self._ledger.malformed(str(error))
                continue
            if message is None:
                self._ledger.ignored()
            else:
                receive(message, now)
        self._pass_on(now)

    def _pass_on(self, now: float) -> None:
        self._backlog.add(self._tracker.take(), now)

    async def _work(self) -> None:
        loop = asyncio.get_running_loop()
        while (event := await self._backlog.take()) is not None:
            if not isinstance(event, Block):
                self._ledger.enter(event)
                continue
            try:
                result = await loop.run_in_executor(self._solver, self._solve, event)
            except InputError as error:
                self._ledger.enter(event.as_gap("rejected", str(error)))
            else:
                self._ledger.analysed(event, result)
                self._spotter.offer(self._pipeline, event, result)

    def _solve(self, block: Block) -> Result:
        exposure_s: Any = None if block.exposure_s[0] is None else block.exposure_s
        return self._pipeline.process(block.counts, exposure_s, axis=block.axis)

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(_STATUS_PERIOD_S)
            now = time.monotonic()
            self._tracker.expire(now)
            self._pass_on(now)
            self._ledger.end_period()
            self._report()

    def _report(self, state: str | None = None) -> None:
        scans = self._tracker.open_scans
        body = {
            "time": time.time(),
            "state": state or ("scanning" if scans else "idle"),
            "feed_connected": self._feed.connected,
            "scans": [scan.name for scan in scans],
            "units": dict(zip(self._pipeline.names, self._pipeline.units, strict=True)),
            "backlog": self._backlog.frames,
            **self._ledger.figures(),
        }
        self._publisher.publish("status", body)
