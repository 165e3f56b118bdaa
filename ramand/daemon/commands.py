"""What an operator can ask of a running daemon."""

import asyncio
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeVar

import structlog

from ramand.base.errors import InputError
from ramand.daemon.captures.collector import FrameCollector
from ramand.daemon.captures.journal import Capture, in_force
from ramand.daemon.history import History
from ramand.daemon.ledger import Ledger
from ramand.daemon.models import Approve, ModelManager
from ramand.daemon.systemd import Notifier
from ramand.pipeline.config.bundle import WIRING
from ramand.pipeline.model import Model
from ramand.protocol import control
from ramand.protocol.events import Block
from ramand.protocol.published import block_body, results_body, scan_body
from ramand.protocol.wire import Body
from ramand.transport.security import Gate

log = structlog.get_logger(__name__)

Outcome = TypeVar("Outcome")


class Commands:
    """Holds the model in force. A command that fails leaves it as it was."""

    def __init__(
        self,
        model: Model,
        ledger: Ledger,
        history: History,
        gate: Gate,
        notifier: Notifier,
        status: Callable[[], Body],
        report: Callable[[], None],
    ) -> None:
        self._models = ModelManager(model)
        self.collector: FrameCollector | None = None
        self.newest: Block | None = None
        self._started_with = model.config
        self._ledger = ledger
        self._history = history
        self._gate = gate
        self._notifier = notifier
        self._status, self._report = status, report
        self._changing = asyncio.Lock()
        self._tell_of_trouble()

    @property
    def model(self) -> Model:
        return self._models.model

    async def carry_out(self, request: control.Request, is_waiting: Callable[[Body], bool]) -> Body:
        match request:
            case control.Reload():
                return await self.reload()
            case control.Capture():
                return await self._capture(request, is_waiting)
            case control.Cancel():
                return await self._cancel()
            case control.Undo():
                return await self._undo()
            case control.Inspect():
                return await self._inspect(request)
            case control.Results():
                return await self._results(request)
            case control.Frames():
                scan = self._ledger.find(request.scan, request.run)
                blocks = await self._history.frames(scan, request.first)
                return {"blocks": [block_body(block) for block in blocks]}
            case control.Setup():
                return {"model": self.model.id, "archive": self.model.bundle}
        return self._status()

    async def reload(self) -> Body:
        with self._notifier.reloading():
            try:
                self._gate.read_allowed_keys()
                await self._change(self._models.reload)
            except InputError as error:
                log.error("reload refused", cause=str(error), model=self.model.id)
                raise
        config = self.model.config
        waiting = [
            key for key in WIRING if getattr(config, key) != getattr(self._started_with, key)
        ]
        log.info("reloaded", model=self.model.id, needs_restart=waiting)
        return {"model": self.model.id, "needs_restart": waiting}

    @property
    def captures(self) -> Body:
        """Its part of a `status` message."""
        models = self._models
        return {
            "taking": None if self.collector is None else self.collector.progress,
            "in_force": [_described(each) for each in in_force(models.captures)],
            "undo": _described(models.captures[-1]) if models.captures else None,
            "trouble": models.trouble,
        }

    def repeat_alert(self) -> None:
        """It may have been raised before anyone listened."""
        if (cause := self._models.trouble) is not None:
            self._ledger.publish("alert", {"kind": "capture", "state": "raised", "cause": cause})

    async def _capture(self, request: control.Capture, is_waiting: Callable[[Body], bool]) -> Body:
        if self.collector is not None:
            raise InputError("another capture is under way. Wait for it, or cancel it.")
        kind, component = request.kind, ""
        if isinstance(request, control.Learn):
            component = self.model.background_named(request.component)
        is_wanted = is_waiting if request.attended else lambda _: True
        self.collector = collector = FrameCollector(kind, request.frames, is_wanted)
        log.info("capturing", kind=kind, frames=request.frames)
        try:
            frames = await collector.wait(request.timeout_s, self.model.setup.axis_for)
            change = partial(self._models.capture, kind, component, frames, request.force)
            reply = await self._change(change, collector.require_wanted)
        except InputError as error:
            log.warning("capture refused", kind=kind, cause=str(error))
            raise
        finally:
            self.collector = None
        log.info("captured", kind=kind, model=self.model.id, **reply)
        return {"model": self.model.id, **reply}

    async def _cancel(self) -> Body:
        if (collector := self.collector) is None:
            raise InputError("no capture is under way. To take the last one back, undo it.")
        async with self._changing:
            if self.collector is not collector:
                raise InputError("the capture has just ended. To take it back, undo it.")
            collector.cancel()
        return {"model": self.model.id, "cancelled": collector.progress}

    async def _undo(self) -> Body:
        undone = _described(await self._change(self._models.undo))
        log.info("undone", model=self.model.id, **undone)
        return {"model": self.model.id, "undone": undone}

    async def _change(
        self, change: Callable[[Approve], Outcome], confirm: Callable[[], None] = lambda: None
    ) -> Outcome:
        """`confirm` has the last word, just before the new model is put in force."""
        loop = asyncio.get_running_loop()

        async def confirm_here() -> None:
            confirm()

        def approve(model: Model) -> None:
            newest = self.newest
            if newest is not None and newest.scan.is_open:  # it must serve the running scan too
                model.pipeline.process(
                    newest.counts[-1], newest.exposure_s[-1], axis=newest.scan.start.axis
                )
            asyncio.run_coroutine_threadsafe(confirm_here(), loop).result()

        async with self._changing:
            before = self._models.trouble
            outcome = await asyncio.to_thread(change, approve)
        if before is not None and self._models.trouble is None:
            self._ledger.publish("alert", {"kind": "capture", "state": "cleared", "cause": None})
        self._tell_of_trouble()
        loop.call_soon(self._report)  # so that subscribers know the new model at once
        return outcome

    def _tell_of_trouble(self) -> None:
        if self._models.trouble is not None:
            log.error("capture lost", cause=self._models.trouble)
            self.repeat_alert()

    async def _inspect(self, request: control.Inspect) -> Body:
        scan, model = self._ledger.find(request.scan, request.run), self.model
        block, row = await self._history.frame(scan, request.seq)
        frame, loop = block.between(row, row + 1), asyncio.get_running_loop()
        page = await self._history.results(scan, frame.seq[0], frame.seq[0] + 1)

        def frames(first: int) -> Iterator[Block]:
            fetch = partial(self._history.frames, scan)
            while blocks := asyncio.run_coroutine_threadsafe(fetch(first), loop).result():
                yield from blocks
                first = blocks[-1].seq[-1] + 1

        explain = self._ledger.engine_of(scan).explain
        explanation = await asyncio.to_thread(explain, model, replace(frame, scan=scan), frames)
        return explanation.body(next(filter(len, page.rows), None))

    async def _results(self, request: control.Results) -> Body:
        scan = self._ledger.find(request.scan, request.run)
        stop = scan.next_seq if request.stop is None else request.stop
        page = await self._history.results(scan, request.first, stop)
        return {
            "scan": scan_body(scan),
            "results": [results_body(scan, rows) for rows in page.rows],
            **(
                self._ledger.standing(scan) if page.next is None else {"findings": [], "alerts": []}
            ),
            "next": page.next,
            "kept_from": page.kept_from,
        }


def _described(capture: Capture) -> Body:
    return {"kind": capture.kind, "component": capture.component or None, "file": str(capture.file)}
