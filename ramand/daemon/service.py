"""The daemon: its parts wired together, from start to a clean stop."""

import asyncio
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack, ExitStack, closing, suppress
from typing import Any

import structlog
import zmq

from ramand.base.errors import InputError, concerning
from ramand.base.extras import require_extra
from ramand.base.system import RELOAD_SIGNALS, STOP_SIGNALS, is_on_network, on_signals
from ramand.daemon.commands import Commands
from ramand.daemon.control import ControlSocket
from ramand.daemon.feed import Feed, PushedFeed, Receiver, SubscribedFeed
from ramand.daemon.history import History
from ramand.daemon.ledger import Ledger
from ramand.daemon.publisher import Publisher
from ramand.daemon.recorder import Recorder
from ramand.daemon.stream import Stream
from ramand.daemon.systemd import Notifier
from ramand.daemon.tuning import tune_process
from ramand.pipeline.config.schema import FeedTable, PublishTable
from ramand.pipeline.model import Model
from ramand.protocol.wire import Body
from ramand.transport.security import Access, Credentials, Gate, is_local
from ramand.transport.sockets import Context

log = structlog.get_logger(__name__)

_STATUS_PERIOD_S = 1.0
_OPT_OUT = "insecure = true under [security] if the network is trusted."


class Daemon:
    def __init__(self, model: Model, feed: FeedTable, publish: PublishTable) -> None:
        self._first_model = model
        self._feed_table = feed
        self._publish_table = publish
        self._notifier = Notifier()
        self._stop = asyncio.Event()
        self._hang_up = asyncio.Event()
        self._failure: BaseException | None = None
        self._recorder: Recorder | None = None
        self._metrics: Any = None
        self._endpoints = {"feed": feed.connect}

    async def run(self, on_ready: Callable[[Mapping[str, str | None]], None]) -> None:
        """Serve until told to stop, then answer the frames in hand and close every scan."""
        asyncio.get_running_loop().set_exception_handler(self._on_failure)
        async with AsyncExitStack() as stack:
            stack.enter_context(on_signals(STOP_SIGNALS, self._stop.set))
            stack.enter_context(on_signals(RELOAD_SIGNALS, self._hang_up.set))
            self._open(stack)
            self._stream.warm_up()
            tune_process()
            log.info("ready", **self._endpoints, model=self._commands.model.id)
            self._notifier.send("READY=1")
            on_ready(self._endpoints)
            await self._serve()
            if self._recorder is not None:
                await asyncio.to_thread(self._recorder.close)
            self._report(state="stopped")
        if self._failure is not None:
            raise self._failure
        kept = {} if self._recorder is None else self._recorder.figures()
        if kept.get("unrecorded"):
            log.error("frames were not recorded", count=kept["unrecorded"], cause=kept["trouble"])
        log.info("stopped", **self._ledger.figures()["counters"], **kept)

    def _open(self, stack: AsyncExitStack) -> None:
        model = self._first_model
        config, security = model.config, model.config.security
        context = zmq.Context()
        stack.callback(context.destroy)
        with concerning("[security]"):
            remedy = f"Give [security] key and allowed_keys, or set {_OPT_OUT}"
            gate = Gate(Access(security.key, security.allowed_keys, security.insecure, remedy))
        stack.enter_context(gate.guarding(context))
        self._open_recorder(stack)
        with concerning("[publish] bind"):
            self._publisher = Publisher(
                context, gate, self._publish_table.bind, self._welcome, self._on_refusal
            )
        stack.callback(self._publisher.close)
        self._endpoints["publish"] = self._publisher.endpoint
        history = History(self._recorder)
        self._ledger = Ledger(self._publisher.publish, self._recorder, history)
        self._commands = Commands(
            model, self._ledger, history, gate, self._notifier, self._status, self._report
        )
        if config.control is not None:
            with concerning("[control] bind"):
                control = ControlSocket(
                    context, gate, config.control.bind, self._commands.carry_out, self._on_refusal
                )
            stack.push_async_callback(control.close)
            self._endpoints["control"] = control.endpoint
        remembered = None if config.control is None else history
        self._stream = Stream(
            self._feed_table, self._commands, self._ledger, self._recorder, remembered
        )
        self._receiving = stack.enter_context(ExitStack())  # closed early, at a stop
        with concerning("[feed]"):
            self._feed = self._open_feed(context)
        self._receiving.enter_context(closing(self._feed))
        if config.metrics is not None:  # last, since even the first scrape needs a status
            with concerning("[metrics] bind"):
                self._open_metrics(stack, config.metrics.bind, security.insecure)

    def _open_feed(self, context: Context) -> Feed:
        table, security = self._feed_table, self._first_model.config.security
        receiver = Receiver(self._stream.receive, self._ledger.malformed, self._stream.has_room)
        if table.connect is None:  # the plugin has no CURVE, so keys cannot vouch for it
            gate = Gate(Access(insecure=security.insecure, remedy=f"Set {_OPT_OUT}"))
            feed = PushedFeed(context, gate, str(table.bind), receiver)
            self._endpoints["feed"] = feed.endpoint
            return feed
        keys = Credentials(table.server_key, security.key) if table.server_key else Credentials()
        return SubscribedFeed(context, keys, table.connect, receiver)

    def _open_recorder(self, stack: AsyncExitStack) -> None:
        record = self._first_model.config.record
        if record is None:
            return
        with concerning(f"[record] directory: {record.directory}"):
            record.directory.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=record.directory).close()
        if is_on_network(record.directory):
            log.warning(
                "[record] directory is on a network share, where SQLite's log does not work: a "
                "recording that is read while it is written can be damaged. Record to a local "
                "disk, and move finished files",
                directory=str(record.directory),
            )
        loop = asyncio.get_running_loop()

        def on_trouble(cause: str | None) -> None:
            loop.call_soon_threadsafe(lambda: self._ledger.recording_trouble(cause))

        self._recorder = Recorder(record.directory, on_trouble)
        stack.callback(self._recorder.close)

    def _open_metrics(self, stack: AsyncExitStack, address: str, insecure: bool) -> None:
        require_extra("metrics", "prometheus_client")
        from ramand.daemon.metrics import serving_metrics

        if not (is_local(address) or insecure):
            raise InputError(
                f"{address} would be open to the network. Use 127.0.0.1, or set {_OPT_OUT}"
            )
        serving = serving_metrics(address, self._status())
        self._metrics, self._endpoints["metrics"] = stack.enter_context(serving)

    async def _serve(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            duties = self._tick, self._ping, self._reload, self._stream.run_asides
            chores = [tasks.create_task(duty()) for duty in duties]
            with self._receiving:
                await self._stop.wait()
            self._notifier.send("STOPPING=1")
            for chore in chores:
                chore.cancel()
            await self._stream.finish()

    def _on_failure(self, _: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        """A fault in a callback must not leave a daemon that looks alive and is not."""
        self._failure = context.get("exception") or RuntimeError(context["message"])
        self._stop.set()

    def _on_refusal(self, cause: str) -> None:
        self._ledger.refused(cause)

    async def _tick(self) -> None:
        while True:
            self._report()
            await asyncio.sleep(_STATUS_PERIOD_S)
            self._feed.resume()
            self._stream.expire(self._feed.has_more)
            self._ledger.end_period()
            if self._recorder is not None and not self._recorder.is_alive:
                raise RuntimeError("the recorder has died")

    async def _ping(self) -> None:
        """The loop is alive if this runs; the solver, unless one batch has held it too long."""
        while patience_s := self._notifier.watchdog_s:
            if self._stream.solving.busy_for_s < patience_s:
                self._notifier.send("WATCHDOG=1")
            await asyncio.sleep(patience_s / 2)

    async def _reload(self) -> None:
        while await self._hang_up.wait():
            self._hang_up.clear()
            with suppress(InputError):  # it has been logged
                await self._commands.reload()

    def _status(self) -> Body:
        return {
            "time": time.time(),
            **self._commands.model.description,
            "feed_connected": self._feed.connected,
            "drift": self._stream.drift.reading,
            "backlog": self._stream.waiting,
            "recording": None if self._recorder is None else self._recorder.figures(),
            **self._ledger.figures(),
            "captures": self._commands.captures,
        }

    def _welcome(self) -> None:
        self._report()
        self._commands.repeat_alert()

    def _report(self, **changes: str) -> None:
        status = self._status() | changes
        if self._metrics is not None:  # first, so that a scrape is never behind a subscriber
            self._metrics.status = status
        self._publisher.publish("status", status)
