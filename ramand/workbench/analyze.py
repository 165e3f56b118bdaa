"""The pipeline over a file."""

from collections.abc import Iterator
from pathlib import Path

import click

from ramand.base.compiled import announcing_compilation
from ramand.base.errors import concerning
from ramand.export import check_output, export_results
from ramand.export.unknowns import UnknownFolder
from ramand.pipeline.assembly import assemble
from ramand.pipeline.config import load_config
from ramand.pipeline.core import Pipeline, as_it_stands
from ramand.pipeline.result import most_frames
from ramand.protocol.rows import Rows
from ramand.recording.sources import Source, open_source
from ramand.workbench.flagged.tally import Tally
from ramand.workbench.outputs import refuse_to_overwrite
from ramand.workbench.progress import with_progress


def analyze_file(
    config: Path, source: Path, output: Path, exposure_s: float | None, save_unknown: Path | None
) -> None:
    check_output(output, of_recording=False)
    tables = load_config(config)
    refuse_to_overwrite(output, config, source, *tables.files())
    with open_source(source, exposure_s, tables.detector) as scan:
        with concerning(config), announcing_compilation():
            setup = assemble(tables)
            pipeline = Pipeline(setup).for_scan()
        if not scan.states_exposure:
            click.echo(
                "Note: the file states no exposure, so the references' is assumed. "
                "--exposure-s sets it.",
                err=True,
            )
        unknowns = None if save_unknown is None else UnknownFolder(save_unknown)
        tally = Tally()
        blocks = analysed(pipeline, scan, unknowns, tally)
        export_results(output, scan.start, with_progress(blocks, scan.count, "Unmixing"))
    for line in tally.lines(setup, as_it_stands(pipeline)):
        click.echo(line, err=True)


def analysed(
    pipeline: Pipeline, source: Source, unknowns: UnknownFolder | None, tally: Tally
) -> Iterator[Rows]:
    most = most_frames(len(pipeline.names))
    parts = (each.between(n, n + most) for each in source.blocks for n in range(0, len(each), most))
    for block in parts:
        with concerning(source.path):
            result = pipeline.process(raw := block.raw)
        tally.add(result.flags, raw)
        rows = Rows.of(block, result)
        if unknowns is not None and (row := rows.worst_unknown()) is not None:
            unknown = pipeline.extract_unknown(raw.row(row))
            unknowns.save(unknown.axis, unknown.counts[0], block.seq[row])
        yield rows
