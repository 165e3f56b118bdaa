"""Spectra from any file, a recording among them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ramand import readers
from ramand.base.arrays import Counts
from ramand.base.errors import InputError
from ramand.protocol.events import Block, as_spectra
from ramand.recording.opening import is_recording, open_recording
from ramand.spectra import Spectra
from ramand.spectra.types import SpectraFile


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


@contextmanager
def open_any(path: Path) -> Iterator[SpectraFile]:
    """A recording's frames that are unlike its first in length are left out."""
    if not is_recording(path):
        with readers.open_spectra(path) as file:
            yield file
        return
    with open_recording(path) as recording:
        if (first := next(recording.frames(), None)) is None:
            raise InputError(f"{path} holds no frames.")
        pixels, axis = first.counts.shape[1], first.axis
        if is_bare := axis is None or len(axis) != pixels:
            axis = np.arange(pixels, dtype=np.float64)
        assert axis is not None

        def blocks() -> Iterator[Block]:
            return (each for each in recording.frames() if each.counts.shape[1] == pixels)

        def read(size: int) -> Iterator[Counts]:
            rows = (row for block in blocks() for row in block.counts)
            while part := list(islice(rows, size)):
                yield np.array(part)

        about = as_spectra([replace(b, counts=b.counts[:, :0].copy()) for b in blocks()], axis[:0])
        stated = {key: getattr(about, key) for key in ("x", "y", "z", "time", "exposure_s")}
        stated["linearity"] = about.linearity
        unit = "pixel" if is_bare else "cm-1"
        yield SpectraFile(len(about), axis, read, axis_unit=unit, format="recording", **stated)
