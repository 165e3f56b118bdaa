"""Saving extracted spectra as references."""

import itertools
import logging
from pathlib import Path

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import concerning

log = logging.getLogger(__name__)

# The correlation above which two extractions are taken for one substance.
_SAME = 0.9
_HEADING = (
    "# Extracted by ramand. As a reference: corrected = true, exposure_s = 1\nwavenumber,unknown"
)


class UnknownFolder:
    """Keeps one file a substance, and overwrites none."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._saved: list[Floats] = []
        with concerning(folder):
            folder.mkdir(parents=True, exist_ok=True)

    def save(self, axis: Floats, counts_per_s: Floats, seq: int) -> None:
        if not np.ptp(counts_per_s) or any(
            len(each) == len(axis) and np.corrcoef(each, counts_per_s)[0, 1] > _SAME
            for each in self._saved
        ):
            return
        self._saved.append(counts_per_s)
        paths = (self._folder / f"unknown-{number}.csv" for number in itertools.count(1))
        path = next(each for each in paths if not each.exists())
        with concerning(path), path.open("x", encoding="utf-8") as stream:
            table = np.c_[axis, counts_per_s]
            np.savetxt(stream, table, fmt="%.10g", delimiter=",", header=_HEADING, comments="")
        log.info("saved the unknown substance in frame %d as %s", seq, path)
