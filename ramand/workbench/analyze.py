"""The pipeline over a file."""

import logging
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import click

from ramand.base.atomic import replacing
from ramand.base.errors import concerning
from ramand.base.notes import keeping_notes
from ramand.base.text import printable
from ramand.export import check_output, export_results
from ramand.export.findings import findings_csv, in_words
from ramand.export.results import Backing
from ramand.export.unknowns import UnknownFolder
from ramand.pipeline.config import load_config
from ramand.pipeline.model import Model
from ramand.protocol.rows import Rows
from ramand.recording.sources import Source, blocks_again, open_source
from ramand.scan.engine import Engine
from ramand.scan.verdicts import unjudged_in_words
from ramand.workbench.flagged.drift import note_drift
from ramand.workbench.flagged.false_alarms import note_false_alarms
from ramand.workbench.flagged.tally import Tally
from ramand.workbench.outputs import refuse_to_overwrite
from ramand.workbench.progress import tell, with_progress

log = logging.getLogger(__name__)

_MOST_TOLD = 10


def analyze_file(
    config: Path,
    source: Path,
    output: Path,
    exposure_s: float | None,
    save_unknown: Path | None,
    findings: Path | None = None,
) -> None:
    check_output(output, of_recording=False)
    tables = load_config(config)
    refuse_to_overwrite(output, config, source, *tables.files())
    if findings is not None:
        check_output(findings.with_suffix(".csv"), of_recording=False)
        refuse_to_overwrite(findings, config, source, *tables.files())
        if findings.resolve() == output.resolve():
            raise click.UsageError("give --findings and -o different files.")
    with keeping_notes() as notes, open_source(source, exposure_s, tables.detector) as scan:
        with concerning(config):
            model = Model.of(tables, is_bundled=False)
        if not scan.states_exposure:
            note_assumed_exposure()
        engine, tally = Engine(), Tally()
        unknowns = None if save_unknown is None else UnknownFolder(save_unknown)
        blocks = _analysed(engine, model, scan, unknowns, tally)
        frames = partial(blocks_again, source, exposure_s, tables.detector)
        backing = Backing(model, engine, frames, lambda: engine.findings, notes)
        export_results(output, scan, with_progress(blocks, scan.count, "Unmixing"), backing)
    for line in tally.lines(model.setup, engine.pipeline_now(model)):
        tell(line)
    found = engine.findings
    if findings is not None:
        with replacing(findings) as written:
            written.write_bytes(findings_csv(found))
    for each in found[:_MOST_TOLD]:
        tell(printable(f"Alert {in_words(each)}."))
    if tables.alert:
        tell(f"Findings: {len(found)}." + " --findings saves them all." * (len(found) > _MOST_TOLD))


def note_assumed_exposure() -> None:
    log.warning("the file states no exposure, so the references' is assumed. --exposure-s sets it.")


def _analysed(
    engine: Engine, model: Model, source: Source, unknowns: UnknownFolder | None, tally: Tally
) -> Iterator[Rows]:
    raw = None
    for block, rows, _ in engine.run(model, source.blocks, source.path):
        raw = block.raw
        if not tally.count:
            note_false_alarms(model, raw)
        tally.add(rows.result.flags, raw)
        if unknowns is not None and (row := rows.worst_unknown()) is not None:
            unknown = engine.pipeline_now(model).extract_unknown(raw.row(row))
            unknowns.save(unknown.axis, unknown.counts[0], block.seq[row])
        yield rows
    if raw is not None:
        note_drift(model.setup, model.pipeline, raw)
    for caution in unjudged_in_words(engine.unjudged, tally.count):
        log.warning("%s", caution)
