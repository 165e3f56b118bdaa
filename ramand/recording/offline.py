"""The pipeline over a file."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ramand.errors import concerning
from ramand.flags import Flag
from ramand.pipeline import Pipeline
from ramand.recording.rows import Rows
from ramand.recording.unknowns import UnknownFolder
from ramand.spectra import Spectra


def analysed(
    pipeline: Pipeline,
    blocks: Iterable[Spectra],
    source: Path,
    unknowns: UnknownFolder | None = None,
) -> Iterator[Rows]:
    first = 0
    for block in blocks:
        with concerning(source):
            result = pipeline.process(block.counts, block.exposure_s, axis=block.axis)
        flagged = result.flags & Flag.UNKNOWN
        if unknowns is not None and flagged.any():
            row = int(np.where(flagged, result.chi2, 0).argmax())
            exposure_s = None if block.exposure_s is None else block.exposure_s[row]
            unknown = pipeline.extract_unknown(block.counts[row], exposure_s, axis=block.axis)
            unknowns.save(unknown.axis, unknown.counts[0], first + row)
        x, y = (
            np.full(len(block), np.nan) if each is None else each for each in (block.x, block.y)
        )
        yield Rows(first + np.arange(len(block)), x, y, result)
        first += len(block)
