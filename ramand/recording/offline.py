"""The pipeline over a file."""

from collections.abc import Iterator

from ramand.errors import concerning
from ramand.pipeline import Pipeline
from ramand.protocol.rows import Rows
from ramand.recording.sources import Source
from ramand.recording.unknowns import UnknownFolder


def analysed(pipeline: Pipeline, source: Source, unknowns: UnknownFolder | None) -> Iterator[Rows]:
    for block in source.blocks:
        with concerning(source.path):
            result = pipeline.process(block.readings, block.exposures, axis=block.axis)
        rows = Rows.of(block, result)
        if unknowns is not None and (row := rows.worst_unknown()) is not None:
            unknown = pipeline.extract_unknown(
                block.readings[row], block.exposure_s[row], axis=block.axis
            )
            unknowns.save(unknown.axis, unknown.counts[0], block.seq[row])
        yield rows
