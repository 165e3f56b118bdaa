"""A recording or a spectra file as one scan, to analyse or replay."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from ramand.geometry import describe_positions
from ramand.protocol.events import Block, blocks_of
from ramand.protocol.feed import Start
from ramand.recording.reader import is_recording, open_recording
from ramand.spectra import open_spectra


@dataclass(frozen=True, eq=False)
class Source:
    path: Path
    start: Start
    count: int
    blocks: Iterator[Block]
    states_exposure: bool


@contextmanager
def open_source(path: Path, exposure_s: float | None = None) -> Iterator[Source]:
    """`exposure_s` overrides the file's."""
    if is_recording(path):
        with open_recording(path) as recording:
            blocks = recording.frames()
            if exposure_s is not None:
                blocks = (replace(each, exposure_s=[exposure_s] * len(each)) for each in blocks)
            yield Source(path, recording.start, recording.count("frames"), blocks, True)
        return
    with open_spectra(path) as file:
        start = Start(path.stem, file.axis, describe_positions(file.x, file.y), file.count)
        blocks = blocks_of(start, file.blocks(exposure_s=exposure_s))
        is_stated = exposure_s is not None or file.exposure_s is not None
        yield Source(path, start, file.count, blocks, is_stated)
