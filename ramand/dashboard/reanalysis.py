"""Analysing the scan on show again, by a config of the user's own. The daemon is not changed."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar
from weakref import WeakKeyDictionary

from ramand.base.errors import InputError
from ramand.dashboard.board import Board, ScanView
from ramand.dashboard.origin import Origin, abandonably
from ramand.dashboard.store import ResultStore
from ramand.dashboard.stored_rows import rows_in
from ramand.protocol.published import results_body
from ramand.protocol.wire import Body

if TYPE_CHECKING:  # these need Numba, which merely watching does not
    from ramand.dashboard.drafts import Drafts
    from ramand.pipeline.model import Model
    from ramand.scan.engine import Engine

Outcome = TypeVar("Outcome")

# Between looks at a running scan, so that the daemon is asked for its frames in blocks.
_REST_S = 0.1


class Reanalysis:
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
        self._engines: WeakKeyDictionary[ResultStore, Engine] = WeakKeyDictionary()
        self._built_on: str | None = None
        self._waiting: list[asyncio.Future[None]] = []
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

    async def caught_up(self) -> None:
        """Returns once the results on show are of every frame so far, by what is in force."""
        await self._follow_the_daemon()
        self._waiting.append(waiter := asyncio.get_running_loop().create_future())
        self.wake()
        await waiter

    def explainer(self, scan: ScanView, seq: int) -> Callable[["Drafts"], Body]:
        store, frames = scan.shown, partial(self._origin.frames, scan.run)
        on_show = rows_in(self._board, store, only=seq)

        def explain(drafts: "Drafts") -> Body:
            block = next(frames(seq), None)
            if block is None or block.seq[0] != seq:
                raise InputError(f"frame {seq} is not kept.")
            engine = self._engine_of(store)
            explanation = engine.explain(drafts.model(), block.between(0, 1), frames)
            return explanation.body(next(on_show(), None))

        return explain

    async def keep_up(self, announce: Callable[[], None]) -> None:
        self._begin()
        while await self._news.wait():
            self._news.clear()
            waiting, self._waiting = self._waiting, []
            if self._board.status.get("model") != self._built_on:
                await self._follow_the_daemon()
            scan, model = self._board.scan, self._model
            if scan is not None and model is not None:
                await self._catch_up(scan, model, announce)
            if self._board.is_loading:
                self._waiting += waiting
            for waiter in [] if self._board.is_loading else waiting:
                if not waiter.done():
                    waiter.set_result(None)
            await asyncio.sleep(_REST_S * self._origin.is_live)

    async def _follow_the_daemon(self) -> None:
        """A capture or a reload changes what the user's changes were made to."""
        self._built_on = self._board.status.get("model")
        if self._model is not None and self._origin.is_live:
            with suppress(InputError, TimeoutError):  # the page shows that it is stale
                await self.work(lambda drafts: drafts.model())

    async def _carry_out(self, task: Callable[["Drafts"], Outcome]) -> Outcome:
        self._drafts = drafts = self._drafts or await abandonably(self._first_drafts)
        try:
            return await abandonably(partial(task, drafts))
        finally:
            self._model, self._board.can_undo = drafts.in_force, drafts.can_undo
            self._board.dropped = drafts.dropped
            self._begin()
            self.wake()

    def _first_drafts(self) -> "Drafts":
        from ramand.dashboard.drafts import Drafts

        return Drafts(self._origin, *self._given)

    def _begin(self) -> None:
        self._board.draw_by(None if self._model is None else self._model.description)

    def _engine_of(self, store: ResultStore) -> "Engine":
        from ramand.scan.engine import Engine

        return self._engines.setdefault(store, Engine())

    async def _catch_up(self, scan: ScanView, model: "Model", announce: Callable[[], None]) -> None:
        """Goes on where it stopped, and gives up if the scan on show is to be drawn afresh."""
        board, store, origin = self._board, scan.shown, self._origin
        if scan.replaced is None and not origin.is_live:
            return
        engine = await abandonably(partial(self._engine_of, store))
        # A daemon's alerts are its own, and stay on show.
        frames = origin.frames(scan.run, store.next_seq)
        answers = engine.run(model, frames, scan.name, with_alerts=not origin.is_live)
        try:
            while answer := await abandonably(partial(next, answers, None)):
                if board.scan is not scan or scan.redone is not store:
                    return
                if not store.count and answer.rows.seq[0] and origin.is_live:
                    scan.trouble = f"Frames before {answer.rows.seq[0]} are not kept or drawn."
                board.add(store, [results_body(answer.block.scan, answer.rows)])
                announce()
            failure = ""
        except (InputError, TimeoutError) as error:
            failure = f"The scan cannot be analysed here: {error}"
        if scan.redone is store:
            scan.finish_redoing(engine.findings, engine.unjudged, failure)
            announce()
