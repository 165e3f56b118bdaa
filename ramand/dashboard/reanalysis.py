"""Analysing the scan on show again, by a config of the user's own. The daemon is not changed."""

import asyncio
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar
from weakref import WeakKeyDictionary

from ramand.base.errors import InputError
from ramand.dashboard.board import Board, ScanView
from ramand.dashboard.health import is_silent
from ramand.dashboard.origin import Origin, abandonably
from ramand.dashboard.store import ResultStore
from ramand.dashboard.stored_rows import rows_in
from ramand.protocol.events import Block
from ramand.protocol.published import results_body
from ramand.protocol.wire import Body

if TYPE_CHECKING:  # these need Numba, which merely watching does not
    from ramand.dashboard.drafts import Drafts
    from ramand.pipeline.model import Model
    from ramand.scan.engine import Engine
    from ramand.scan.learning import Answer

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
        """Returns once the results on show are of every frame so far, by what is in force, or
        no more can be had."""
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
            engine = self._engine_of(scan, store)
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
                if scan.failure:  # another try would only keep them waiting
                    waiting, self._waiting = waiting + self._waiting, []
            if self._board.is_loading:
                self._waiting += waiting
            for waiter in [] if self._board.is_loading else waiting:
                if not waiter.done():
                    waiter.set_result(None)
            await asyncio.sleep(_REST_S * self._origin.is_live)

    async def _follow_the_daemon(self) -> None:
        """A capture or a reload changes what the user's changes were made to."""
        if not self._origin.is_live or is_silent(self._board, time.monotonic()):
            return
        self._built_on = self._board.status.get("model")
        if self._model is not None:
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

    def _engine_of(self, scan: ScanView, store: ResultStore) -> "Engine":
        from ramand.scan.engine import Engine

        since = self._origin.model_since if store is scan.published else 0
        return self._engines.setdefault(store, Engine(is_live=self._origin.is_live, since=since))

    async def _catch_up(self, scan: ScanView, model: "Model", announce: Callable[[], None]) -> None:
        """Goes on where it stopped, up to the frames that have come by now. It gives up if the scan
        on show is to be drawn afresh."""
        board, store, is_live = self._board, scan.shown, self._origin.is_live
        first = max(scan.redone_to, store.next_seq)
        ahead = range(first, scan.published.next_seq if is_live else sys.maxsize)
        if scan.replaced is None and not (is_live and (ahead or scan.changed)):
            return
        changed, scan.changed = sorted(seq for seq in scan.changed if seq < first), set()
        for seq in changed:
            scan.withdraw(store, seq)
        engine, failure = await abandonably(partial(self._engine_of, scan, store)), ""
        answers = self._answers(engine, model, scan, changed, ahead)
        try:
            while answer := await abandonably(partial(next, answers, None)):
                if board.scan is not scan or scan.redone is not store:
                    return
                for seq in answer.rows.seq if answer.is_revision else ():
                    scan.withdraw(store, seq)
                if not store.next_seq and answer.rows.seq[0] and is_live:
                    scan.trouble = f"Frames before {answer.rows.seq[0]} are not kept or drawn."
                elif not answer.rows.seq[0]:  # it was only late
                    scan.trouble = ""
                board.add(store, [results_body(answer.block.scan, answer.rows)])
                announce()
        except (InputError, TimeoutError) as error:
            failure = f"The scan cannot be analysed here: {error}"
        if scan.redone is store:
            if failure:
                scan.changed.update(changed)
            elif is_live:
                scan.redone_to = max(ahead.start, ahead.stop)
            scan.finish_redoing(engine.findings, engine.unjudged, failure)
            announce()

    def _answers(
        self, engine: "Engine", model: "Model", scan: ScanView, changed: list[int], ahead: range
    ) -> Iterator["Answer"]:
        def run(wanted: range) -> Iterator["Answer"]:
            # A daemon's alerts are its own, and stay on show.
            with_alerts = not self._origin.is_live
            return engine.run(model, self._frames(scan.run, wanted), scan.name, with_alerts)

        for seq in changed:
            engine.withdraw(seq)
        for _, group in groupby(enumerate(changed), lambda each: each[1] - each[0]):
            seqs = [seq for _, seq in group]
            yield from run(range(seqs[0], seqs[-1] + 1))
        while reviser := engine.reviser():
            yield from reviser.step()
        yield from run(ahead)

    def _frames(self, run: int, wanted: range) -> Iterator[Block]:
        """It asks for none beyond them, since a daemon may have stopped."""
        for block in self._origin.frames(run, wanted.start) if wanted else ():
            if block.seq[0] < wanted.stop:
                yield block.between(0, wanted.stop - block.seq[0])
            if block.seq[-1] >= wanted.stop - 1:
                return
