"""A scan with no map, along whichever of depth, place and time it follows."""

from dataclasses import dataclass

import numpy as np

from ramand.base.arrays import Floats
from ramand.export.frames import column
from ramand.export.table import Table


@dataclass(frozen=True, eq=False)
class Series:
    label: str
    along: Floats
    flags: Floats

    @classmethod
    def of(cls, table: Table) -> "Series":
        keys = "seq", "time", "x", "y", "z"
        blocks = [
            (*(column(rows, key) for key in keys), rows.result.flags) for rows, _ in table.blocks()
        ]
        seq, time, x, y, z, flags = map(np.concatenate, zip(*blocks, strict=True))
        return cls(*course(seq, time, x, y, z), flags)


def course(seq: Floats, time: Floats, x: Floats, y: Floats, z: Floats) -> tuple[str, Floats]:
    """The true axis of a series, and its name. A value that is not stated is NaN."""
    if _is_steady(z):
        return "z", z
    if (_is_steady(x) or _is_steady(y)) and np.isfinite(x + y).all():
        return "distance", np.hypot(x - x[0], y - y[0])
    return ("time (s)", time - time.min()) if np.ptp(time) > 0 else ("frame", seq)


def values_of(table: Table, field: str, wanted: list[int]) -> Floats:
    """(wanted, n)"""
    parts = (
        table.widened(getattr(rows.result, field), places)[:, wanted]
        for rows, places in table.blocks()
    )
    return np.concatenate(list(parts)).T


def _is_steady(values: Floats) -> bool:
    """Whether they move one way throughout, so that a stage's jitter is not taken for an axis."""
    steps = np.diff(values)
    return bool(np.ptp(values) > 0 and ((steps >= 0).all() or (steps <= 0).all()))
