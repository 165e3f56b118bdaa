"""Analysing the scan on show again, by a config of the user's own. The daemon is not changed."""

import asyncio
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from ramand.alerts.thresholds import ScanAlerts
from ramand.base.errors import InputError
from ramand.dashboard.board import Board, ScanView
from ramand.dashboard.origin import Origin, abandonably
from ramand.pipeline.result import most_frames
from ramand.protocol.catch_up import Received
from ramand.protocol.published import results_body
from ramand.protocol.rows import Rows

if TYPE_CHECKING:
    from ramand.dashboard.drafts import Drafts
    from ramand.pipeline.model import Model

Outcome = TypeVar("Outcome")

# Between looks at a running scan, so that the daemon is asked for its frames in blocks.
_REST_S = 0.1


class Studio:
    def __init__(
        self,
        board: Board,
        origin: Origin,
        folder: Path,
        first: "Model | None",
        library: Path | None,
    ) -> None:
        self._board, self._origin, self._given = board, origin, (folder, first, library)
        self._model = first
        self._drafts: Drafts | None = None
        self._one_at_a_time, self._news = asyncio.Lock(), asyncio.Event()

    @property
    def is_in_force(self) -> bool:
        return self._model is not None

    def wake(self) -> None:
        self._news.set()

    async def work(self, task: Callable[["Drafts"], Outcome]) -> Outcome:
        async with self._one_at_a_time:
            # Shielded, so that a page that is closed meanwhile cannot leave a change half taken.
            return await asyncio.shield(self._carry_out(task))

    async def _carry_out(self, task: Callable[["Drafts"], Outcome]) -> Outcome:
        self._drafts = drafts = self._drafts or await abandonably(self._first_drafts)
        outcome = await abandonably(partial(task, drafts))
        self._model, self._board.can_undo = drafts.in_force, drafts.can_undo
        self._begin()
        self.wake()
        return outcome

    def _first_drafts(self) -> "Drafts":
        from ramand.dashboard.drafts import (
            Drafts,  # with Numba, which merely watching does not need
        )

        return Drafts(self._origin, *self._given)

    def _begin(self) -> None:
        self._board.draw_by(None if self._model is None else self._model.description)

    async def keep_up(self, announce: Callable[[], None]) -> None:
        again: _Again | None = None
        self._begin()
        while await self._news.wait():
            self._news.clear()
            scan, model = self._board.scan, self._model
            if scan is None or model is None:
                continue
            if again is None or again.table is not scan.redone:
                again = _Again(scan, model, self._origin)
            await self._catch_up(scan, again, announce)
            await asyncio.sleep(_REST_S * self._origin.is_live)

    async def _catch_up(
        self, scan: ScanView, again: "_Again", announce: Callable[[], None]
    ) -> None:
        steps, board = again.steps(), self._board
        try:
            while messages := await abandonably(lambda: next(steps, [])):
                if board.scan is not scan or scan.redone is not again.table:
                    return
                board.take_redone(messages)
                announce()
            trouble = again.trouble
        except (InputError, TimeoutError) as error:
            trouble = f"The scan cannot be analysed here: {error}"
        if scan.redone is again.table:
            scan.trouble, scan.replaced = trouble, None
            announce()


class _Again:
    """One pass over a scan, which goes on where it stopped when more frames have come."""

    def __init__(self, scan: ScanView, model: "Model", origin: Origin) -> None:
        self.table, self._run, self._model, self._origin = scan.redone, scan.run, model, origin
        self.trouble = ""
        self._pipeline, self._next = model.pipeline.for_scan(), 0
        # A daemon's alerts are its own, and stay on show.
        geometry = scan.geometry if isinstance(scan.geometry, dict) else None
        self._alerts = None if origin.is_live else ScanAlerts(geometry)

    def steps(self) -> Iterator[list[Received]]:
        most, model = most_frames(len(self._pipeline.names)), self._model
        for whole in self._origin.frames(self._run, self._next):
            if not self._next and whole.seq[0] and self._origin.is_live:
                self.trouble = f"Frames before {whole.seq[0]} are not kept, and are not drawn."
            for block in whole.in_parts(most):
                rows = Rows.of(block, self._pipeline.process(block.raw), model.id)
                self._next = block.seq[-1] + 1
                told = self._alerts.follow(rows, model.config.alert) if self._alerts else ()
                yield [("results", results_body(block.scan, rows)), *told]
        if self._alerts is not None and (last := list(self._alerts.finish())):
            yield last
