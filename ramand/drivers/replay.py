"""A recording or a spectra file, as a driver."""

from collections.abc import Iterable, Iterator

import numpy as np

from ramand.drivers.interface import Acquisition, Acquisitions
from ramand.protocol.events import Block, as_spectra
from ramand.protocol.feed import Start
from ramand.spectra import Spectra
from ramand.spectra.linearity import keys_of


def replayed(start: Start, blocks: Iterable[Block]) -> Acquisitions:
    """Frames that a recording lacks are lost again, so that the rest keep their numbers."""
    yield Acquisition(
        start.scan,
        _spectra(blocks),
        frames=start.frames,
        geometry=start.geometry,
        saturation=start.saturation,
        **keys_of(start.linearity),
    )


def _spectra(blocks: Iterable[Block]) -> Iterator[Spectra | int]:
    next_seq = 0
    for block in blocks:
        if block.seq[0] > next_seq:
            yield block.seq[0] - next_seq
        next_seq = block.seq[-1] + 1
        pixels = np.arange(block.counts.shape[1], dtype=np.float64)
        axis = block.axis if block.axis is not None and len(block.axis) == len(pixels) else pixels
        yield as_spectra([block], axis)
