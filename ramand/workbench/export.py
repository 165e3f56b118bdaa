"""`ramand export`: a recording in another format."""

from pathlib import Path

from ramand.export import export_recording
from ramand.recording.opening import fail_if_partial, open_recording
from ramand.workbench.outputs import refuse_to_overwrite


def export_file(source: Path, output: Path) -> None:
    refuse_to_overwrite(output, source, Path(f"{source}-wal"))
    with open_recording(source) as recording:
        export_recording(output, recording)
    fail_if_partial(source, recording)
