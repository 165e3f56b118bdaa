"""Results with the frames that they belong to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ramand.base.arrays import Counts, Mask
from ramand.base.flags import Flag
from ramand.pipeline.result import Result, readings_of
from ramand.protocol.events import Block, concatenated, joined_depths


@dataclass(frozen=True, eq=False)
class Rows:
    """Consecutive frames' results, all by one model."""

    seq: Sequence[int]
    time: Sequence[float]
    x: Sequence[float | None]
    y: Sequence[float | None]
    result: Result
    model: str = ""
    z: Sequence[float | None] | None = None

    @classmethod
    def of(cls, block: Block, result: Result, model: str = "") -> Self:
        return cls(block.seq, block.time, block.x, block.y, result, model, block.z)

    def __len__(self) -> int:
        return len(self.seq)

    @property
    def arrays(self) -> dict[str, Counts]:
        """The result's fields that have a row a frame."""
        return {k: v for k, v in vars(self.result).items() if isinstance(v, np.ndarray)}

    @property
    def nbytes(self) -> int:
        """Roughly."""
        return len(self) * (64 + 25 * len(self.result.outputs))

    def between(self, first: int, stop: int) -> "Rows":
        """The rows with first <= seq < stop."""
        rows = slice(max(first - self.seq[0], 0), max(stop - self.seq[0], 0))
        parts: dict[str, Any] = {key: values[rows] for key, values in self.arrays.items()}
        result = replace(self.result, **parts)
        columns = self.seq[rows], self.time[rows], self.x[rows], self.y[rows]
        return Rows(*columns, result, self.model, self.z and self.z[rows])

    def continues(self, other: "Rows") -> bool:
        return self.model == other.model and self.seq[0] == other.seq[-1] + 1

    @classmethod
    def joined(cls, parts: list["Rows"]) -> "Rows":
        """One from several, each of which continues the one before."""
        first = parts[0]
        if len(parts) == 1:
            return first
        arrays: dict[str, Any] = {
            key: np.concatenate([getattr(part.result, key) for part in parts])
            for key in first.arrays
        }
        seq, time, x, y = (concatenated(parts, column) for column in ("seq", "time", "x", "y"))
        result = replace(first.result, **arrays)
        return cls(seq, time, x, y, result, first.model, joined_depths(parts))

    def differs_from(self, other: "Rows") -> Mask:
        """Of the same frames, those whose flags, values or errors are not as in `other`."""
        own = {each.name: k for k, each in enumerate(self.result.outputs)}
        places = [own.get(each.name, -1) for each in other.result.outputs]
        ours, theirs = (
            readings_of(self.result, places),
            readings_of(other.result, range(len(places))),
        )
        unequal = ~np.isclose(ours.value, theirs.value, rtol=0, atol=0, equal_nan=True)
        unequal |= (ours.stderr != theirs.stderr) & ~np.isnan(theirs.stderr)
        return np.asarray(unequal.any(axis=1) | (self.result.flags != other.result.flags))

    def worst_unknown(self) -> int | None:
        """Of the rows that hold an unknown substance, the one that fits worst."""
        flagged = self.result.flags & int(Flag.UNKNOWN)
        return int(np.where(flagged, self.result.chi2, 0).argmax()) if flagged.any() else None
