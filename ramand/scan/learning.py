"""What a scan has taught a model, as of any of its frames."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ramand.base.errors import InputError
from ramand.pipeline.core import Pipeline, as_it_stands, fork
from ramand.pipeline.model import Model
from ramand.protocol.events import Block
from ramand.protocol.rows import Rows

Frames = Callable[[int], Iterable[Block]]
"""A scan's raw frames in order, from about a `seq` on."""

REVISABLE_FRAMES = 256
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


class Learning:
    """It learns from each frame's last take, in order of `seq`. So a retake or a late frame sends
    it back to a checkpoint, from which it fits the frames after that one again."""

    def __init__(self, model: Model, first: int, is_live: bool) -> None:
        self.model, self._is_live = model, is_live
        self._pipeline, self._next = model.pipeline.for_scan(), first
        self._checkpoints, self._stride = [_Checkpoint(0, fork(self._pipeline))], REVISABLE_FRAMES
        self._first = first
        self._legs = deque([(self._checkpoints[0], list[Answer]())], maxlen=2)
        """The newest frames, in two parts, each with the checkpoint at its beginning."""
        self._leg_frames = 0
        self._withdrawn: set[int] = set()

    def withdraw(self, seq: int) -> None:
        """It takes effect with the next block, which is most likely the new take."""
        self._withdrawn.add(seq)

    def solve(self, block: Block) -> list[Answer]:
        """The block's own answer is first."""
        if block.seq[0] >= self._next and not self._withdrawn:
            return [self._fit(block)]
        self.model.pipeline.process(block.raw.row(0))  # to reject it before anything changes
        reach = self._legs[0][0].seq
        gone = {seq for seq in (*self._withdrawn, *block.seq) if seq >= reach}
        self._withdrawn = set()
        if block.seq[0] < reach:
            own = self._answer(self.as_it_stands(), block)
            return [own, *self._revise(gone - set(block.seq), [])]
        return sorted(self._revise(gone, [block]), key=lambda each: each.is_revision)

    def as_it_stands(self) -> Pipeline:
        return as_it_stands(self._pipeline)

    def as_of(self, seq: int, frames: Frames) -> Pipeline:
        """What fitted a frame; or, if that would take too long to get back, what fits now.
        Any thread may call this."""
        known = (*self._checkpoints, *(checkpoint for checkpoint, _ in tuple(self._legs)))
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

    def _fit(self, block: Block) -> Answer:
        parts = []
        for part in block.in_parts(REVISABLE_FRAMES):
            self._keep(self._next, self._pipeline)
            if self._is_live and self._leg_frames >= REVISABLE_FRAMES:
                self._legs.append((_Checkpoint(self._next, fork(self._pipeline)), []))
                self._leg_frames = 0
            answer = self._answer(self._pipeline, part)
            self._legs[-1][1].extend([answer] * self._is_live)
            self._next, self._leg_frames = part.seq[-1] + 1, self._leg_frames + len(part)
            parts.append(answer.rows)
        return Answer(block, Rows.joined(parts))

    def _keep(self, seq: int, pipeline: Pipeline) -> None:
        """Checkpoints stay evenly spread over a scan whose length is not known."""
        if seq >= max(self._checkpoints[-1].seq, self._first) + self._stride:
            kept = [*self._checkpoints, _Checkpoint(seq, fork(pipeline))]
            if len(kept) > _MOST_CHECKPOINTS:
                kept, self._stride = kept[::2], 2 * self._stride
            self._checkpoints = kept

    def _revise(self, gone: set[int], new: list[Block]) -> Iterator[Answer]:
        if not gone:
            return
        earlier: list[Answer] = []
        while self._legs[-1][0].seq > min(gone):
            earlier += self._legs.pop()[1]
        checkpoint, answers = self._legs[-1]
        earlier += answers
        answers.clear()
        self._pipeline, self._next, self._leg_frames = fork(checkpoint.pipeline), checkpoint.seq, 0
        self._checkpoints = [each for each in self._checkpoints if each.seq <= checkpoint.seq]
        self._first = min([self._first, *(block.seq[0] for block in new)])
        parts = [*((block, None) for block in new), *_without(earlier, gone)]
        for block, before in sorted(parts, key=lambda part: part[0].seq[0]):
            answer = self._fit(block)
            if before is None:
                yield answer
                continue
            for row in np.flatnonzero(answer.rows.differs_from(before)).tolist():
                rows = answer.rows.between(block.seq[row], block.seq[row] + 1)
                yield Answer(block.between(row, row + 1), rows, is_revision=True)


def _without(answers: list[Answer], gone: set[int]) -> Iterator[tuple[Block, Rows | None]]:
    for block, rows, _ in answers:
        start, stop = block.seq[0], block.seq[-1] + 1
        holes = sorted(seq for seq in gone if start <= seq < stop)
        for first, end in zip([start, *(seq + 1 for seq in holes)], [*holes, stop], strict=True):
            if first < end:
                yield block.between(first - start, end - start), rows.between(first, end)
