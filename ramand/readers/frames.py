"""Files of camera frames, which may have more than one row."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ramand.base.arrays import Counts
from ramand.readers.options import Options
from ramand.spectra.binning import bin_rows
from ramand.spectra.types import SpectraFile

_VALUES_AT_ONCE = 1 << 22


def binned(file: SpectraFile, height: int, options: Options) -> SpectraFile:
    """Spectra, from a file whose `read` yields frames (n, height, pixels)."""
    read, pixels = file.read, len(file.axis)
    if height == 1:
        return replace(file, read=lambda size: (frames[:, 0] for frames in read(size)))
    if options.rows is None:
        file = file.noting(
            f"all {height} rows of each frame are averaged. [detector] rows, or #rows=FIRST-LAST "
            "after the path, picks those that hold the signal."
        )
    level = options.saturation
    if level is not None and file.readouts is not None:
        level *= float((file.readouts.count * file.readouts.scale).min())

    def read_binned(size: int) -> Iterator[Counts]:
        held: list[Counts] = []
        for frames in read(max(_VALUES_AT_ONCE // (height * pixels), 1)):
            for spectrum in bin_rows(frames, options.rows, level):
                held.append(spectrum)
                if len(held) == size:
                    yield np.array(held)
                    held = []
        if held:
            yield np.array(held)

    return replace(file, read=read_binned)
