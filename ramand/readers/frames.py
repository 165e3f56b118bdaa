"""Files of camera frames, which may have more than one row."""

import logging
from collections.abc import Callable, Iterator

import numpy as np

from ramand.base.arrays import Counts
from ramand.readers.options import Options
from ramand.spectra.binning import bin_rows

log = logging.getLogger(__name__)

_VALUES_AT_ONCE = 1 << 22


def binned(
    read: Callable[[int], Iterator[Counts]], shape: tuple[int, ...], options: Options
) -> Callable[[int], Iterator[Counts]]:
    """Make a reader of spectra from one of frames, whose shape is (n, rows, pixels)."""
    _, height, pixels = shape
    if height == 1:
        return lambda size: (frames[:, 0] for frames in read(size))
    if options.rows is None:
        log.warning(
            "all %d rows of each frame are averaged. [detector] rows, or #rows=FIRST-LAST after "
            "the path, picks those that hold the signal.",
            height,
        )

    def read_binned(size: int) -> Iterator[Counts]:
        held: list[Counts] = []
        for frames in read(max(_VALUES_AT_ONCE // (height * pixels), 1)):
            for spectrum in bin_rows(frames, options.rows, options.saturation):
                held.append(spectrum)
                if len(held) == size:
                    yield np.array(held)
                    held = []
        if held:
            yield np.array(held)

    return read_binned
