"""Results with the frames that they belong to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ramand.base.arrays import Counts, Floats
from ramand.base.flags import Flag
from ramand.pipeline.result import Result, table_columns
from ramand.protocol.events import Block, concatenated, joined_depths

MANY_COMPONENTS = 32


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
        return len(self) * (64 + 25 * len(self.result.names) + 16 * len(self.result.ratio_names))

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

    def worth_listing(self) -> Sequence[int]:
        """The components to report: all of a few, and of many those not zero throughout."""
        if len(self.result.names) <= MANY_COMPONENTS:
            return range(len(self.result.names))
        listed: list[int] = np.flatnonzero(
            (abs(self.result.concentration) > 0).any(axis=0)
        ).tolist()
        return listed

    def series(self, name: str) -> tuple[Floats, Floats]:
        """The values and standard errors of a component or a ratio."""
        result = self.result
        if name in result.ratio_names:
            k = result.ratio_names.index(name)
            return result.ratio[:, k], result.ratio_stderr[:, k]
        k = result.names.index(name)
        return result.concentration[:, k], result.stderr[:, k]

    def with_ratios_as_components(self) -> "Rows":
        """For tables and maps. A ratio is `detected` where it is defined."""
        result = self.result
        if not result.ratio_names:
            return self
        merged = replace(
            result,
            names=result.names + result.ratio_names,
            units=result.units + ("",) * len(result.ratio_names),
            concentration=np.hstack([result.concentration, result.ratio]),
            stderr=np.hstack([result.stderr, result.ratio_stderr]),
            detected=np.hstack([result.detected, np.isfinite(result.ratio)]),
            detection_limit=np.hstack([result.detection_limit, np.full_like(result.ratio, np.nan)]),
            ratio_names=(),
            ratio=result.ratio[:, :0],
            ratio_stderr=result.ratio[:, :0],
        )
        return replace(self, result=merged)

    def worst_unknown(self) -> int | None:
        """Of the rows that hold an unknown substance, the one that fits worst."""
        flagged = self.result.flags & int(Flag.UNKNOWN)
        return int(np.where(flagged, self.result.chi2, 0).argmax()) if flagged.any() else None

    def columns(self) -> dict[str, Counts]:
        """As in a table: a missing position is NaN."""
        places = {"x": np.array(self.x, float), "y": np.array(self.y, float)}
        return {"seq": np.array(self.seq), **places, **table_columns(self.result)}
