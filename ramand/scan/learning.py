"""What a scan has taught a model, as of any of its frames."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ramand.base.errors import InputError
from ramand.pipeline.core import Pipeline, as_it_stands, fork
from ramand.pipeline.model import Model
from ramand.protocol.events import Block
from ramand.protocol.rows import Rows

log = logging.getLogger(__name__)

Frames = Callable[[int], Iterable[Block]]
"""A scan's raw frames in order, from about a `seq` on."""

REVISABLE_FRAMES = 256
# A checkpoint costs about as much as fitting four frames, and a step should not hold up the feed.
LEG_FRAMES = 64
# A revision may fall this far behind, and the alerts can still follow it.
_MOST_STALE_FRAMES = 768
_MOST_CHECKPOINTS = 16
# An explanation may not keep a core from a running scan for longer than these take.
_MOST_REPLAYED_LIVE = 1024


class Answer(NamedTuple):
    block: Block
    rows: Rows
    is_revision: bool = False
    """Whether these frames had results, which a frame before them has since changed."""


class _Checkpoint(NamedTuple):
    seq: int
    pipeline: Pipeline
    """As the frames before `seq` left it. Only its forks learn on."""


@dataclass(eq=False)
class _Leg:
    """The frames whose `seq // LEG_FRAMES` is the same, with the results that they were given."""

    pipeline: Pipeline
    """As the frames before them left it. Only its forks learn on."""
    answers: list[Answer] = field(default_factory=list)
    is_stale: bool = False


class Learning:
    """It learns from each frame's last take, in order of `seq`. A retake or a late frame is
    answered at once by the model as it stands, and leaves its leg and the later ones to `revise`.
    """

    def __init__(self, model: Model, first: int, is_live: bool) -> None:
        self.model, self._is_live = model, is_live
        self._pipeline, self._next = model.pipeline.for_scan(), first
        self._checkpoints, self._stride = [_Checkpoint(0, fork(self._pipeline))], REVISABLE_FRAMES
        self._first = first
        self._legs: dict[int, _Leg] = {}

    @property
    def is_stale(self) -> bool:
        return any(leg.is_stale for leg in tuple(self._legs.values()))

    def is_past(self, block: Block) -> bool:
        return block.seq[0] < self._next

    def withdraw(self, seq: int) -> None:
        leg = self._legs.get(seq // LEG_FRAMES)
        if leg is not None and any(seq in each.block.seq for each in leg.answers):
            leg.answers = [part for each in leg.answers for part in _without(each, seq)]
            self._reopen(seq // LEG_FRAMES)

    def solve(self, block: Block) -> Answer:
        cut, rows = self._next - block.seq[0], list[Rows]()
        if cut > 0:
            rows += map(self._insert, _in_legs(block.between(0, cut)))
        new = block.from_seq(self._next) if cut > 0 else block
        rows += map(self._fit, _in_legs(new) if self._is_live else new.in_parts(REVISABLE_FRAMES))
        return Answer(block, Rows.joined(rows))

    def revise(self) -> list[Answer]:
        """Fit the oldest stale leg again. Returns the frames whose results have changed."""
        number = min(number for number, leg in self._legs.items() if leg.is_stale)
        leg, later = self._legs[number], self._after(number)
        self._keep(number * LEG_FRAMES, pipeline := fork(leg.pipeline))
        earlier = _joined(leg.answers)
        leg.answers = [self._answer(pipeline, each.block) for each in earlier]
        if later is None:
            self._pipeline = pipeline
        else:
            later.pipeline, later.is_stale = pipeline, True
        leg.is_stale = False
        return [part for pair in zip(leg.answers, earlier, strict=True) for part in _changed(*pair)]

    def as_it_stands(self) -> Pipeline:
        return as_it_stands(self._pipeline)

    def as_of(self, seq: int, frames: Frames) -> Pipeline:
        """What fitted a frame; or, if that would take too long to get back, what fits now.
        Any thread may call this."""
        legs = (_Checkpoint(n * LEG_FRAMES, leg.pipeline) for n, leg in tuple(self._legs.items()))
        known = (*self._checkpoints, *legs)
        first, pipeline = max((each for each in known if each.seq <= seq), key=lambda c: c.seq)
        first, pipeline = max(first, min(self._first, seq)), fork(pipeline)
        if self._is_live and seq - first > _MOST_REPLAYED_LIVE:
            return self.as_it_stands()
        for block in takewhile(
            lambda each: each.seq[0] < seq, frames(first) if first < seq else ()
        ):
            for part in block.between(0, seq - block.seq[0]).from_seq(first).in_parts(self._stride):
                self._keep(part.seq[0], pipeline)
                with suppress(InputError):  # it was rejected then too
                    pipeline.process(part.raw)
        return as_it_stands(pipeline)

    def _answer(self, pipeline: Pipeline, block: Block) -> Answer:
        return Answer(block, Rows.of(block, pipeline.process(block.raw), self.model.id))

    def _fit(self, part: Block) -> Rows:
        if not self.is_stale:
            self._keep(self._next, self._pipeline)
        number = part.seq[0] // LEG_FRAMES
        leg = (self._legs.get(number) or _Leg(fork(self._pipeline))) if self._is_live else None
        answer, self._next = self._answer(self._pipeline, part), part.seq[-1] + 1
        if leg is not None:
            leg.answers.append(answer)
            self._legs[number] = leg
            self._forget()
        return answer.rows

    def _insert(self, part: Block) -> Rows:
        answer, number = self._answer(self.as_it_stands(), part), part.seq[0] // LEG_FRAMES
        leg = self._legs.get(number)
        if leg is None and number >= (self._next - REVISABLE_FRAMES) // LEG_FRAMES:
            later = self._after(number)
            leg = self._legs[number] = _Leg(later.pipeline if later else fork(self._pipeline))
        if leg is not None:
            leg.answers.append(answer)
            self._first = min(self._first, part.seq[0])
            self._reopen(number)
        return answer.rows

    def _after(self, number: int) -> _Leg | None:
        return next((self._legs[each] for each in sorted(self._legs) if each > number), None)

    def _reopen(self, number: int) -> None:
        self._legs[number].is_stale = True
        self._checkpoints = [each for each in self._checkpoints if each.seq <= number * LEG_FRAMES]

    def _forget(self) -> None:
        for number in sorted(self._legs):
            is_stale, age = self._legs[number].is_stale, self._next - (number + 1) * LEG_FRAMES
            if age < (_MOST_STALE_FRAMES if is_stale else REVISABLE_FRAMES):
                return
            del self._legs[number]
            if is_stale:
                log.warning("there was no time to learn again from frame %d", number * LEG_FRAMES)

    def _keep(self, seq: int, pipeline: Pipeline) -> None:
        """Checkpoints stay evenly spread over a scan whose length is not known."""
        if seq >= max(self._checkpoints[-1].seq, self._first) + self._stride:
            kept = [*self._checkpoints, _Checkpoint(seq, fork(pipeline))]
            if len(kept) > _MOST_CHECKPOINTS:
                kept, self._stride = kept[::2], 2 * self._stride
            self._checkpoints = kept


def _in_legs(block: Block) -> Iterator[Block]:
    rows = range(-(block.seq[0] % LEG_FRAMES), len(block), LEG_FRAMES) if len(block) else ()
    return (block.between(max(row, 0), row + LEG_FRAMES) for row in rows)


def _between(answer: Answer, first: int, stop: int) -> Answer:
    block, start = answer.block, answer.block.seq[0]
    return Answer(block.between(first - start, stop - start), answer.rows.between(first, stop))


def _without(answer: Answer, gone: int) -> list[Answer]:
    first, stop = answer.block.seq[0], answer.block.seq[-1] + 1
    if not first <= gone < stop:
        return [answer]
    return [_between(answer, a, b) for a, b in ((first, gone), (gone + 1, stop)) if a < b]


def _joined(answers: list[Answer]) -> list[Answer]:
    """In order, and in as few as can be, since frames that came singly are fitted faster so."""
    runs: list[list[Answer]] = []
    for answer in sorted(answers, key=lambda each: each.block.seq[0]):
        if not (runs and answer.block.continues(runs[-1][-1].block)):
            runs.append([])
        runs[-1].append(answer)
    return [
        Answer(Block.joined([each.block for each in run]), Rows.joined([each.rows for each in run]))
        for run in runs
    ]


def _changed(now: Answer, before: Answer) -> Iterator[Answer]:
    edges = np.flatnonzero(np.diff(np.r_[False, now.rows.differs_from(before.rows), False]))
    for first, stop in (now.block.seq[0] + edges).reshape(-1, 2).tolist():
        yield _between(now, first, stop)._replace(is_revision=True)
