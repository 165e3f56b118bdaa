"""A scan with no map, along whichever of depth, place and time it follows."""

from dataclasses import dataclass

import numpy as np

from ramand.base.arrays import Floats
from ramand.export.frames import column
from ramand.export.table import Table
from ramand.spectra.geometry.course import course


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


def values_of(table: Table, field: str, wanted: list[int]) -> Floats:
    """(wanted, n)"""
    parts = (
        table.widened(getattr(rows.result, field), places)[:, wanted]
        for rows, places in table.blocks()
    )
    return np.concatenate(list(parts)).T
