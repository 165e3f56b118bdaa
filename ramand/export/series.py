"""A scan with no map, along whichever of depth, place and time it follows."""

from dataclasses import dataclass

import numpy as np

from ramand.base.arrays import Floats
from ramand.export.frames import column
from ramand.export.results import ScanResults
from ramand.spectra.geometry.course import course


@dataclass(frozen=True, eq=False)
class Series:
    label: str
    along: Floats
    flags: Floats

    @classmethod
    def of(cls, results: ScanResults) -> "Series":
        keys = "seq", "time", "x", "y", "z"
        blocks = [
            (*(column(rows, key) for key in keys), rows.result.flags) for rows in results.read()
        ]
        seq, time, x, y, z, flags = map(np.concatenate, zip(*blocks, strict=True))
        return cls(*course(seq, time, x, y, z), flags)


def values_of(results: ScanResults, field: str, wanted: list[int]) -> Floats:
    """(wanted, n)"""
    return np.concatenate([getattr(each, field) for _, each in results.blocks(wanted)]).T
