"""The owner of a scan. The daemon, `analyze`, `export` and the dashboard all go through it."""

import logging
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ramand.base.errors import InputError
from ramand.pipeline.core import Pipeline
from ramand.pipeline.insight import decompose
from ramand.pipeline.model import Model
from ramand.pipeline.result import most_frames
from ramand.protocol.events import Block
from ramand.protocol.published import results_body
from ramand.protocol.rows import Rows
from ramand.protocol.wire import Body
from ramand.scan.alerts import Alerts
from ramand.scan.learning import Answer, Frames, Learning
from ramand.scan.watch import Announcement
from ramand.spectra.geometry import grid_of
from ramand.unmix.interface import Decomposition

log = logging.getLogger(__name__)


class Explanation(NamedTuple):
    """One frame, with its result and what its fit is made of."""

    frame: Block
    rows: Rows
    parts: Decomposition

    def body(self, published: Rows | None) -> Body:
        """The result that the frame was `published` with is added, if it is another."""
        frame, rows, parts = self
        body = {
            "result": results_body(frame.scan, rows),
            "exposure_s": frame.exposure_s[0],
            "accumulations": frame.accumulations,
            "counts": frame.counts[0].tolist(),
            "axis": parts.axis.tolist(),
            "signal": parts.signal.tolist(),
            "used": parts.used.tolist(),
            "fit": None if parts.fit is None else parts.fit.tolist(),
            "residual": None if parts.fit is None else (parts.signal - parts.fit).tolist(),
            "components": {rows.result.names[k]: v.tolist() for k, v in parts.components.items()},
        }
        if published is not None and rows.differs_from(published)[0]:
            body["published"] = results_body(frame.scan, published)
        return body


class Reviser(NamedTuple):
    model: Model
    step: Callable[[], list[Answer]]


class Engine:
    """Takes a scan's blocks in order, and keeps what depends on that order.

    A live scan's frames may be retaken or come late. Its caller gives each block to a `solver`,
    and each answer to `judge`, as well as those of a `reviser` when it has the time. The frames of
    a stored scan are simply `run`.
    """

    def __init__(self, *, is_live: bool = False, since: int = 0) -> None:
        """To `explain` a stored scan, `since` is the frame at which the model came into force."""
        self._alerts, self._is_live = Alerts(None, is_live), is_live
        self._learning: Learning | None = None
        self._since, self._has_answered = since, False
        self._geometry: object = None

    @property
    def findings(self) -> list[Body]:
        return self._alerts.findings

    @property
    def raised(self) -> list[Body]:
        """The messages of the alerts that are raised now."""
        return self._alerts.raised

    @property
    def unjudged(self) -> dict[str, int]:
        """By alert, how many frames it could not judge, if any."""
        return self._alerts.unjudged

    def solver(self, model: Model, block: Block) -> Callable[[], list[Answer]]:
        """The work of the next block, for any thread. Where the model learns, it must be done
        before the engine is called again. Another model learns afresh."""
        if (geometry := block.scan.start.geometry) is not self._geometry:
            self._geometry = geometry
            self._alerts.place_on(grid_of(geometry))
        if not model.config.analysis.keep_learning:
            self._learning, process = None, model.pipeline.process
            return lambda: [Answer(block, Rows.of(block, process(block.raw), model.id))]
        learning = self._taught(model) or Learning(model, block.seq[0], self._is_live)
        self._learning = learning
        return lambda: [learning.solve(block)]

    def reviser(self, upcoming: Block | None = None) -> Reviser | None:
        """The next short step in learning again after a retake or a late frame, under the terms of
        `solver`. There is none while such frames are still `upcoming`, so a run of them costs one
        revision. Until the last step, new frames are fitted by what was learned before."""
        learning = self._learning
        if learning is None or not learning.is_stale or (upcoming and learning.is_past(upcoming)):
            return None
        return Reviser(learning.model, learning.revise)

    def judge(self, model: Model, rows: Rows) -> list[Announcement]:
        return self._alerts.follow(rows, model.config)

    def withdraw(self, seq: int) -> list[Announcement]:
        """Take back what a frame has raised and taught, since it is being measured again."""
        if self._learning is not None:
            self._learning.withdraw(seq)
        return self._alerts.withdraw(seq)

    def finish(self) -> list[Announcement]:
        return self._alerts.finish()

    def forget_learning(self) -> None:
        self._learning = None

    def run(
        self, model: Model, blocks: Iterable[Block], subject: object, with_alerts: bool = True
    ) -> Iterator[Answer]:
        """Frames that the daemon would reject are left out with a note, unless they all are."""
        most, rejected = most_frames(len(model.setup.outputs)), dict[str, int]()
        failed: tuple[Block, str] | None = None
        for block in (part for whole in blocks for part in whole.in_parts(most)):
            try:
                if failed is not None and block.continues(failed[0]):
                    raise InputError(failed[1])
                (answer,) = self.solver(model, block)()
            except InputError as error:
                failed = block, str(error)
                rejected[str(error)] = rejected.get(str(error), 0) + len(block)
                continue
            self._has_answered = True
            if with_alerts:
                self.judge(model, answer.rows)
            yield answer
        for cause, count in rejected.items():
            if not self._has_answered:
                raise InputError(f"{subject}: {cause}")
            log.warning("%s: %d of its frames have no result: %s", subject, count, cause)

    def pipeline_now(self, model: Model) -> Pipeline:
        """With all that the scan has taught. Using it teaches nothing."""
        learning = self._taught(model)
        return model.pipeline if learning is None else learning.as_it_stands()

    def explain(self, model: Model, frame: Block, frames: Frames) -> Explanation:
        """By the model as the frames before it had taught it. Any thread may call this."""
        if model.config.analysis.keep_learning and not self._is_live:
            self._learning = self._taught(model) or Learning(model, self._since, is_live=False)
        learning = self._taught(model)
        pipeline = model.pipeline if learning is None else learning.as_of(frame.seq[0], frames)
        rows = Rows.of(frame, pipeline.process(frame.raw), model.id)
        return Explanation(frame, rows, decompose(pipeline, frame.raw))

    def _taught(self, model: Model) -> Learning | None:
        learning = self._learning
        return learning if learning is not None and learning.model.id == model.id else None
