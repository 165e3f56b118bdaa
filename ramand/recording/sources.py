"""A recording or a spectra file as one scan, to analyse or replay."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from ramand.base.errors import concerning
from ramand.pipeline.config.detector import DetectorTable
from ramand.pipeline.config.inputs import reading_options, refuse_second_subtraction
from ramand.protocol.events import Block, blocks_of
from ramand.protocol.feed import Start
from ramand.protocol.wire import Body
from ramand.readers import open_spectra
from ramand.readers.notes import noted_together, say
from ramand.readers.paths import plain_name
from ramand.recording.opening import fail_if_partial, is_recording, open_recording
from ramand.spectra.geometry import geometry_of, why_no_map
from ramand.spectra.types import linearity_of


@dataclass(frozen=True, eq=False)
class Source:
    path: Path
    start: Start
    count: int
    blocks: Iterator[Block]
    states_exposure: bool
    map_geometry: Callable[[], Body | None]
    corrected: bool = False
    """Whether the file says that its dark has been subtracted."""
    names: tuple[str, ...] | None = None


@contextmanager
def open_source(
    path: Path,
    exposure_s: float | None = None,
    detector: DetectorTable | None = None,
    *,
    is_sample: bool = False,
) -> Iterator[Source]:
    """`exposure_s` overrides the file's. `detector` is the one that will correct the counts.

    A recording that is not whole is an error once the block has used what there is, unless only a
    sample of it was wanted.
    """
    detector = detector or DetectorTable()
    if is_recording(path):
        with open_recording(path) as recording:
            _say_stated(path, recording.start, detector)
            blocks = recording.frames()
            if exposure_s is not None:
                blocks = (replace(each, exposure_s=[exposure_s] * len(each)) for each in blocks)
            count = recording.count("frames")
            yield Source(path, recording.start, count, blocks, True, recording.map_geometry)
        if not is_sample:
            fail_if_partial(path, recording)
        return
    with open_spectra(path, **reading_options(detector)) as file:
        if file.corrected:
            with concerning(path):
                refuse_second_subtraction(detector)
        if (geometry := geometry_of(file)) is None and (note := why_no_map(file.x, file.y)):
            say(path, [note])
        start = Start(
            plain_name(path).stem, file.axis, geometry, file.count, None, linearity_of(file)
        )
        _say_stated(path, start, detector)
        blocks = blocks_of(start, file.blocks(exposure_s=exposure_s))
        is_stated = exposure_s is not None or file.exposure_s is not None
        yield Source(
            path, start, file.count, blocks, is_stated, lambda: geometry, file.corrected, file.names
        )


def _say_stated(path: Path, start: Start, detector: DetectorTable) -> None:
    if (stated := start.linearity) is None:
        return
    given = (key for key, values in vars(detector.linearity).items() if values is not None)
    used = replace(stated, **dict.fromkeys(given))
    if str(used):
        say(path, [f"the detector states {used}, which the analysis corrects for unless it warns"])


def blocks_again(
    path: Path, exposure_s: float | None, detector: DetectorTable, first: int
) -> Iterator[Block]:
    """From a `seq` on, of a file whose notes have been said."""
    with ExitStack() as stack:
        with noted_together(is_silent=True):
            source = stack.enter_context(open_source(path, exposure_s, detector, is_sample=True))
        yield from (block.from_seq(first) for block in source.blocks if block.seq[-1] >= first)
