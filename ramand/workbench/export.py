"""`ramand export`: a recording in another format."""

import logging
from pathlib import Path

from ramand.base.notes import keeping_notes
from ramand.base.system import scratch_folder
from ramand.export import export_recording
from ramand.export.formats import is_report
from ramand.export.results import Backing
from ramand.pipeline.config.bundle import unbundled
from ramand.recording.opening import fail_if_partial, open_recording
from ramand.recording.reader import Recording
from ramand.scan.findings import standing
from ramand.scan.verdicts import unjudged_in_words
from ramand.workbench.outputs import refuse_to_overwrite

log = logging.getLogger(__name__)


def export_file(source: Path, output: Path) -> None:
    refuse_to_overwrite(output, source, Path(f"{source}-wal"))
    with keeping_notes() as notes, open_recording(source) as recording:
        for alert in recording.messages("alert"):
            if alert["kind"] == "findings" and alert["state"] == "raised":
                log.warning("%s", alert["cause"])
        about = recording.description
        for caution in unjudged_in_words(about.get("unjudged", {}), about["account"]["analysed"]):
            log.warning("%s", caution)
        backing = _backing(recording, notes) if is_report(output) else None
        export_recording(output, recording, backing)
    fail_if_partial(source, recording)


def _backing(recording: Recording, notes: list[str]) -> Backing | None:
    from ramand.pipeline.model import Model  # with Numba, which no other export needs
    from ramand.scan.engine import Engine

    if (last := recording.last_model()) is None:
        return None
    with scratch_folder() as folder:
        model = Model.of(unbundled(recording.setup(last), folder))
    findings = standing(recording.messages("finding"))
    engine = Engine(since=recording.last_model_since())
    return Backing(model, engine, recording.frames, lambda: findings, notes)
