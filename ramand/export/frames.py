"""A recording's raw frames, sorted into rectangular arrays."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ramand.base.arrays import Counts, Floats
from ramand.protocol.events import Block
from ramand.protocol.rows import Rows
from ramand.recording.reader import Recording

OPTIONAL_COLUMNS = ("time", "exposure_s", "x", "y", "z")


@dataclass(eq=False)
class Stack:
    """The frames that share a length and an axis."""

    pixels: int
    axis: Floats | None
    dtype: np.dtype[Any]
    """Holds all their values exactly: no integer on the wire is too long for a float64."""
    count: int = 0
    stated: set[str] = field(default_factory=set)
    """Those of `OPTIONAL_COLUMNS`, and `accumulations`, that some frame has."""


def column(part: Block | Rows, key: str) -> Counts:
    """(n,) with NaN for what a frame does not state."""
    return np.broadcast_to(np.array(getattr(part, key), np.float64), len(part))


def stack_key(block: Block) -> Hashable:
    axis = _axis(block)
    return block.counts.shape[1], None if axis is None else axis.tobytes()


def stacks_of(recording: Recording) -> dict[Hashable, Stack]:
    """By `stack_key`, the largest first."""
    stacks: dict[Hashable, Stack] = {}
    for block in recording.frames():
        empty = Stack(block.counts.shape[1], _axis(block), block.counts.dtype)
        stack = stacks.setdefault(stack_key(block), empty)
        stack.dtype = np.promote_types(stack.dtype, block.counts.dtype)
        stack.count += len(block)
        stack.stated |= {key for key in OPTIONAL_COLUMNS if np.isfinite(column(block, key)).any()}
        stack.stated |= {"accumulations"} if block.accumulations > 1 else set()
    return dict(sorted(stacks.items(), key=lambda item: -item[1].count))


def _axis(block: Block) -> Floats | None:
    """A frame of the wrong length is recorded under the scan's axis, which is not its own."""
    fits = block.axis is not None and len(block.axis) == block.counts.shape[1]
    return block.axis if fits else None
