"""What an operator can ask of a running daemon."""

import asyncio
import secrets
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

import structlog

from ramand.base.errors import InputError
from ramand.daemon.capture import FrameCollector
from ramand.daemon.history import History
from ramand.daemon.ledger import Ledger
from ramand.daemon.models import Model, Override
from ramand.daemon.systemd import Notifier
from ramand.pipeline.config.bundle import WIRING
from ramand.pipeline.core import decompose
from ramand.protocol import control
from ramand.protocol.events import Block
from ramand.protocol.published import frame_body, results_body, scan_body
from ramand.protocol.rows import Rows
from ramand.protocol.wire import Body
from ramand.transport.security import Gate

log = structlog.get_logger(__name__)


class Commands:
    """Holds the model in force. A command that fails leaves it as it was."""

    def __init__(
        self,
        model: Model,
        ledger: Ledger,
        history: History,
        gate: Gate,
        notifier: Notifier,
        captures: Path,
        status: Callable[[], Body],
    ) -> None:
        self.model = model
        self.collector: FrameCollector | None = None
        self.newest: Block | None = None
        self._started_with = model.config
        self._ledger = ledger
        self._history = history
        self._gate = gate
        self._notifier = notifier
        self._captures = captures
        self._status = status
        self._changing = asyncio.Lock()

    async def carry_out(self, request: control.Request) -> Body:
        match request:
            case control.Reload():
                return await self.reload()
            case control.Capture():
                return await self._capture(request)
            case control.Inspect():
                return await self._inspect(request)
            case control.Results():
                return await self._results(request)
        return self._status()

    async def reload(self) -> Body:
        async with self._changing:
            with self._notifier.reloading():
                try:
                    self._gate.read_allowed_keys()
                    await self._change(self.model.reloaded)
                except InputError as error:
                    log.error("reload refused", cause=str(error), model=self.model.id)
                    raise
        config = self.model.config
        waiting = [
            key for key in WIRING if getattr(config, key) != getattr(self._started_with, key)
        ]
        log.info("reloaded", model=self.model.id, needs_restart=waiting)
        return {"model": self.model.id, "needs_restart": waiting}

    async def _capture(self, request: control.Capture) -> Body:
        if self.collector is not None:
            raise InputError("another capture is under way. Wait for it.")
        kind = type(request).__name__.lower()
        path = (
            self._captures / f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{kind}-{secrets.token_hex(2)}.npz"
        )
        if isinstance(request, control.Learn):
            override = Override("component", path, self.model.background_named(request.component))
        else:
            override = Override("dark" if isinstance(request, control.Dark) else "background", path)
        self.collector = collector = FrameCollector(request.frames)
        log.info("capturing", kind=kind, frames=request.frames)
        try:
            first = await collector.wait(request.timeout_s)
        finally:
            self.collector = None
        axis = self.model.setup.axis_for(first.counts.shape[1], first.axis)
        await asyncio.to_thread(collector.save, path, axis)
        async with self._changing:
            await self._change(lambda: self.model.with_override(override))
        log.info("captured", kind=kind, file=str(path), model=self.model.id)
        return {"model": self.model.id, "file": str(path)}

    async def _change(self, make: Callable[[], Model]) -> None:
        def make_and_try(newest: Block | None) -> Model:
            model = make()
            if newest is not None:  # a model that cannot serve the running scan is refused too
                model.pipeline.process(
                    newest.counts[-1], newest.exposure_s[-1], axis=newest.scan.start.axis
                )
            return model

        newest = self.newest
        is_running = newest is not None and newest.scan.is_open
        self.model = await asyncio.to_thread(make_and_try, newest if is_running else None)

    async def _inspect(self, request: control.Inspect) -> Body:
        scan, model = self._ledger.find(request.scan, request.run), self.model
        block, row = await self._history.frame(scan, request.seq)

        def explain() -> Body:
            frame = block.between(row, row + 1)
            arguments = frame.readings, frame.exposures
            result = model.pipeline.process(*arguments, axis=frame.axis)
            parts = decompose(model.pipeline, *arguments, frame.axis)
            return frame_body(scan, frame, Rows.of(frame, result, model.id), parts)

        return await asyncio.to_thread(explain)

    async def _results(self, request: control.Results) -> Body:
        scan = self._ledger.find(request.scan, request.run)
        stop = scan.next_seq if request.stop is None else request.stop
        page = await self._history.results(scan, request.first, stop)
        return {
            "scan": scan_body(scan),
            "results": [results_body(scan, rows) for rows in page.rows],
            "findings": list(scan.findings.values()) if page.next is None else [],
            "alerts": list(scan.raised.values()) if page.next is None else [],
            "next": page.next,
            "kept_from": page.kept_from,
        }
