"""The pipeline over a file."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ramand.errors import concerning
from ramand.pipeline import Pipeline
from ramand.recording.rows import Rows
from ramand.spectra import Spectra


def analysed(pipeline: Pipeline, blocks: Iterable[Spectra], source: Path) -> Iterator[Rows]:
    first = 0
    for block in blocks:
        with concerning(source):
            result = pipeline.process(block.counts, block.exposure_s, axis=block.axis)
        x, y = (
            np.full(len(block), np.nan) if each is None else each for each in (block.x, block.y)
        )
        yield Rows(first + np.arange(len(block)), x, y, result)
        first += len(block)
