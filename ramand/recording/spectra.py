"""Spectra from any file, a recording among them."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ramand import readers
from ramand.base.errors import InputError
from ramand.protocol.events import as_spectra
from ramand.recording.opening import is_recording, open_recording
from ramand.spectra import Spectra


def read_spectra(path: str | os.PathLike[str], **options: Any) -> Spectra:
    """Read all the spectra in a file, a folder or a glob, or the raw frames of a recording.

    The options, which settle what a file leaves open, are in docs/files.md.

    Raises:
        InputError: the file cannot be read, or it could be read in two ways.
    """
    if not is_recording(Path(path)):
        return readers.read_spectra(path, **options)
    with open_recording(Path(path)) as recording:
        if recording.losses:
            raise InputError(
                f"{path} is not whole: it lacks {'; '.join(recording.losses)}. "
                "`ramand export` saves the rest as .npz or .h5."
            )
        blocks, axis = list(recording.frames()), recording.start.axis
    if axis is None or not all(np.array_equal(block.axis, axis) for block in blocks):  # type: ignore[arg-type]
        raise InputError(f"{path} holds no frames on one axis. Export it as .h5.")
    return as_spectra(blocks, axis.copy())
