"""The config and files that were in force at the end of a recording, as a zip archive."""

from pathlib import Path

from ramand.base.atomic import replacing
from ramand.base.errors import InputError
from ramand.recording.reader import Recording


def write_setup(path: Path, recording: Recording) -> None:
    if (last := recording.last_model()) is None:
        raise InputError(
            "the recording has no results, so no config. If its scan is running, try again later."
        )
    with replacing(path) as partial:
        partial.write_bytes(recording.setup(last))
